"""Holds, and their capture."""

import base64
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.messages import digest, itn
from tests.support.scripts import (
    CANCEL,
    CLEAR,
    CONFIRM,
    RATE_LIMITED,
    STATUS,
    error,
    gateway_time,
    has_no_checks,
    later,
    listing,
    not_confirmed,
    page_state,
    row,
    run_all_checks,
)
from tests.support.world import lost

LINES = [{"amount": amount, "params": {"productID": id}} for id, amount in (("A", 60), ("B", 40))]


def held(world, hold="card", **fields):
    return world.paid(amount="100.00", hold=hold, **fields)


def capture(world, **body):
    return world.act("capture", **body)


def test_only_the_gateways_success_pays_a_captured_order(world):
    remote_id = held(world)
    reply = capture(world)
    expected = {"status": "PENDING", "amount": "100.00", "remote_id": remote_id, "reason": None}
    assert (reply.status, reply.json.items() >= expected.items()) == (202, True)
    signed = digest("1", reply.json["message_id"], remote_id, "100.00|1test1")
    assert (world.gateway.sent(CLEAR)[0]["Hash"], world.order()["status"]) == (signed, "ON_HOLD")
    assert world.act("cancel").status == 409
    world.deliver()
    order = world.order()
    assert (order["status"], order["hold"], order["capture"]["status"]) == (
        *("SUCCESS", None, "SUCCEEDED"),
    )
    assert [capture(world, amount=a).status for a in (None, "100", "99")] == [200, 200, 409]
    assert (len(world.gateway.sent(CLEAR)), has_no_checks(world)) == (1, True)


@pytest.mark.parametrize(
    "said",
    [
        {"amount": "60.00"},
        {"amount": "100.00"},
        {"amount": "60.00", "startAmount": "100.00"},
    ],
)
def test_partial_capture_gives_the_captured_amount_whichever_sum_the_itn_names(world, said):
    remote_id = held(world)
    assert capture(world, amount="60").status == 202
    for details in ("AUTHORIZED", "ACCEPTED"):
        assert world.notify(itn(remote=remote_id, paymentStatusDetails=details, **said)) == (
            "CONFIRMED"
        )
    (paid,), order = world.events("payment.succeeded"), world.act("sync").json
    assert (paid["data"]["amount"], order["refundable"], order["amount"]) == (
        *("60.00", "60.00", "100.00"),
    )
    assert (order["payment"]["amount"], order["needs_review"]) == ("60.00", False)


@pytest.mark.parametrize(
    "said", [{"amount": "50.00"}, {"amount": "59.99", "startAmount": "100.00"}]
)
def test_any_other_sum_is_reviewed(world, said):
    remote_id = held(world)
    capture(world, amount="60")
    assert world.notify(itn(remote=remote_id, **said)) == "NOTCONFIRMED"
    order = world.order()
    assert (order["status"], order["needs_review"], order["capture"]["status"]) == (
        *("ON_HOLD", True, "PENDING"),
    )
    order = world.act("review", remote_id=remote_id, decision="dismiss").json
    assert (order["status"], order["capture"]["reason"]) == ("FAILURE", "HOLD_ENDED")


def test_part_that_was_never_asked_for_pays_nothing(world):
    remote_id = held(world)
    world.gateway.script(CLEAR, RATE_LIMITED)
    capture(world, amount="60")
    assert world.notify(itn(remote=remote_id, amount="60.00")) == "NOTCONFIRMED"


def test_conflicts(world):
    world.link("12")
    assert world.act("capture", "12").json["code"] == "nothing_held"
    held(world)
    assert capture(world, amount="100.01").json["code"] == "capture_exceeds_hold"
    assert [list(capture(world, amount=a).faults) for a in ("", 0)] == [["amount"]] * 2
    assert [capture(world, amount=a).status for a in ("60", "60,00", None)] == [202, 200, 409]


def test_held_payment_is_confirmed_whole(world):
    remote_id = held(world, "confirmation")
    assert capture(world, amount="60").json["code"] == "partial_capture_not_allowed"
    message_id = capture(world, amount="100").json["message_id"]
    assert world.gateway.sent(CONFIRM)[0]["Hash"] == digest("1", message_id, remote_id, "1test1")
    world.deliver()
    assert world.order()["status"] == "SUCCESS"


def test_hold_in_gateway_params_is_captured_under_the_simplified_model_too(world):
    world.configure(status_model="simplified")
    world.paid(gateway_params={"Hold": True})
    assert capture(world).status == 202
    world.deliver()
    assert world.types()[-2:] == ["payment.on_hold", "payment.succeeded"]


def test_concurrent_captures_make_one_call(world):
    held(world)
    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(pool.map(lambda _: capture(world).status, range(8)))
    assert (statuses, len(world.gateway.sent(CLEAR))) == ([200] * 7 + [202], 1)


@pytest.mark.parametrize(
    ("failure", "status", "calls"),
    [(lost, 504, 1), (TimeoutError(), 504, 2), (RATE_LIMITED, 202, 2), (error("WHAT"), 202, 2)],
)
@pytest.mark.parametrize("resumed_by", ["caller", "reconciler"])
def test_capture_is_sent_again_only_while_the_money_is_still_held(
    world, failure, status, calls, resumed_by
):
    held(world)
    world.gateway.script(CLEAR, failure)
    assert capture(world, amount="60").status == status
    capture(world, amount="60") if resumed_by == "caller" else later(world, minutes=2)
    assert [call["Amount"] for call in world.gateway.sent(CLEAR)] == ["60.00"] * calls
    assert len({call["MessageID"] for call in world.gateway.sent(CLEAR)}) == 1
    run_all_checks(world)
    assert world.events("payment.succeeded")[0]["data"]["amount"] == "60.00"


def test_capture_in_doubt_is_not_sent_again_blind(world):
    held(world)
    world.gateway.script(CLEAR, TimeoutError())
    world.gateway.script(STATUS, TimeoutError())
    problems = [capture(world).json for _ in range(2)]
    assert [(p["status"], p["capture_status"]) for p in problems] == [(504, "PENDING")] * 2
    assert len(world.gateway.sent(CLEAR)) == 1


def test_refused_capture_has_failed_and_another_may_follow(world, logs):
    held(world)
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    problem = capture(world).json
    assert (problem["status"], problem["capture_status"], problem["reason"]) == (
        *(502, "FAILED", "DECLINED"),
    )
    assert (logs.outcomes.count("CaptureFailed"), capture(world, amount="60").status) == (1, 202)


def test_refused_retry_fails_only_when_the_money_is_still_held_a_day_later(world, logs):
    held(world)
    world.gateway.script(CLEAR, TimeoutError(), not_confirmed("DECLINED"))
    capture(world)
    later(world, hours=23)
    later(world, minutes=59)
    assert world.order()["capture"]["status"] == "PENDING"
    later(world, hours=1)
    assert (world.order()["capture"]["status"], logs.outcomes.count("CaptureFailed")) == (
        "FAILED",
        1,
    )


def test_capture_fails_with_its_attempt_and_the_order_is_payable_again(world, logs):
    remote_id = held(world)
    capture(world)
    world.notify(itn("FAILURE", remote_id, amount="100.00", paymentStatusDetails="REJECTED"))
    order = world.order()
    assert (order["capture"]["status"], order["capture"]["reason"]) == ("FAILED", "REJECTED")
    assert logs.outcomes.count("CaptureFailed") == 1
    assert (page_state(world), order["gateway_order_id"] != "11") == ("pay", True)


@pytest.mark.parametrize(
    ("terms", "said", "lapses_at"),
    [
        ({"hold": "confirmation"}, {}, "2026-06-20T12:00:00Z"),
        ({"hold": "card"}, {}, "2026-06-30T10:00:00Z"),
        ({"hold": "card"}, {"cardData": {"issuer": "VISA"}}, "2026-06-30T10:00:00Z"),
        ({"hold": "card"}, {"cardData": {"issuer": "MASTERCARD"}}, "2026-07-20T10:00:00Z"),
        ({"gateway_params": {"Hold": True, "RecurringAction": "AUTO"}}, {}, "2026-06-25T10:00:00Z"),
        ({"hold": "card"}, {"paymentDate": "20010101111111"}, "2026-06-30T11:00:00Z"),
    ],
)
def test_order_shows_when_its_hold_lapses(world, terms, said, lapses_at):
    world.link(**terms)
    placed = {"paymentDate": gateway_time(), **said}
    world.clock.advance(hours=1)
    world.notify(itn("ON_HOLD", **placed))
    kind = terms.get("hold", "card")
    hold = {"kind": kind, "remote_id": "91", "amount": "11.11", "lapses_at": lapses_at}
    assert world.order()["hold"] == hold


def test_whole_basket_is_captured_with_its_lines(world):
    held(world, products=LINES)
    capture(world)
    assert world.gateway.sent(CLEAR)[0]["Products"] == world.gateway.sent("/payment")[0]["Products"]


@pytest.mark.parametrize(
    ("products", "cause"),
    [
        (None, "each productID"),
        ({"A": "70"}, "each productID"),
        ({"A": "29", "B": "41"}, "more of a line"),
        ({"A": "30", "B": "30"}, "add up to 60.00"),
    ],
)
def test_part_of_a_basket_is_never_spread_by_guessing(world, products, cause):
    held(world, products=LINES)
    assert cause in capture(world, amount="70", products=products).faults["products"]


def test_lines_of_a_partial_capture_bound_their_refunds(world):
    held(world, products=LINES)
    assert capture(world, amount="70", products={"A": "30", "B": "40"}).status == 202
    basket = base64.b64decode(world.gateway.sent(CLEAR)[0]["Products"]).decode()
    assert '<subAmount>30.00</subAmount><params><param name="productID" value="A" />' in basket
    world.deliver()
    assert world.act("refunds", refund_id="r", product_id="A").json["amount"] == "30.00"


def test_part_of_a_hold_with_a_commission_pays_though_the_list_reports_it_first(world):
    world.link(amount="100", hold="card")
    world.notify(itn("ON_HOLD", amount="102.00", startAmount="100.00"))
    world.gateway.script(CLEAR, TimeoutError())
    capture(world, amount="60")
    world.gateway.script(STATUS, listing(row(amount="62.00")))
    assert world.act("sync").json["payment"]["amount"] == "60.00"


@pytest.mark.parametrize("model", ["full", "simplified"])
def test_hold_that_a_start_asked_for_is_taken_as_its_kind_needs(world, model):
    world.configure(status_model=model)
    world.link()
    world.act("start", blik_code="123456", gateway_params={"MerchantConfirmationRequired": True})
    world.deliver()
    assert (world.order()["hold"]["kind"], capture(world).status) == ("confirmation", 202)
    assert len(world.gateway.sent(CONFIRM)) == 1


@pytest.mark.parametrize("told", [True, False])
def test_hold_that_does_not_match_the_order_is_released_by_its_remote_id_too(world, told):
    form = world.link(hold="card").json["form"]["fields"]
    world.link(amount="20", replace=True)
    attempt = world.gateway.ledger.start(form)
    world.gateway.ledger.pay(attempt)
    for notice in world.gateway.outbox * told:
        world.request("POST", "/itn", notice.form.encode())
    # This gateway releases nothing by OrderID.
    by_order_id = [not_confirmed("INCORRECT_PAYMENT_STATUS")] * 2
    world.gateway.script(CANCEL, *[lambda real: real] * told, *by_order_id)
    assert (world.act("cancel").json["status"], attempt.details) == ("CANCELLED", "CANCELLED")
    assert len(world.gateway.sent(CANCEL)) == 3
