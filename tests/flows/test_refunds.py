from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from urllib.parse import urlencode

import pytest
from urllib3.exceptions import NewConnectionError

from autopay.sandbox import dispatcher
from tests.support.messages import digest, istn, itn
from tests.support.scripts import (
    DETAILS,
    RATE_LIMITED,
    REFUND,
    after_the_work,
    details,
    error,
    has_no_checks,
    later,
    run_all_checks,
)
from tests.support.world import lost

REFUSAL = "<error><name>BALANCE_ERROR</name><description>No funds</description></error>"


@pytest.fixture(autouse=True)
def remote_id(world):
    return world.paid(amount="10000.00")


def refund(world, refund_id="r1", **fields):
    return world.act("refunds", refund_id=refund_id, **fields)


def endings(world):
    found = [e for e in world.events() if e["type"].startswith(("refund", "settlement"))]
    return [(event["type"], event["data"]["amount"]) for event in found]


def test_refund_is_queued_then_followed_to_one_event(world, remote_id):
    reply = refund(world, amount="4,5")
    assert (reply.status, reply.json["status"], endings(world)) == (202, "PENDING", [])
    signed = digest("1", reply.json["message_id"], remote_id, "4.50|PLN|1test1")
    assert world.gateway.sent(REFUND)[0]["Hash"] == signed
    world.clock.advance(minutes=2)
    world.reconcile()
    world.deliver()
    order = world.act("sync").json
    assert (order["refunds"][0]["status"], order["refundable"]) == ("SUCCEEDED", "9995.50")
    assert endings(world) == [("refund.succeeded", "4.50")]
    assert not any("due_at" in item for item in world.items())


def test_repeats_and_conflicts(world):
    assert [refund(world, amount=a).status for a in ("4", "4.00", "5", None)] == [
        202,
        200,
        409,
        409,
    ]
    assert refund(world, amount="4", remote_id="other").status == 409
    assert refund(world, "r2", amount="9996.01").status == 409
    assert [refund(world, "r2").json["amount"] for _ in range(2)] == ["9996.00"] * 2
    assert refund(world, "r3").status == 409
    assert list(refund(world, "r4", amount=0).faults) == ["amount"]
    assert len(world.gateway.sent(REFUND)) == 2


def test_blank_amount_does_not_refund_everything(world):
    assert "must be a number" in refund(world, amount="").faults["amount"]


def test_unpaid_order_has_nothing_to_refund(world):
    world.link("12")
    assert world.act("refunds", "12", refund_id="r").status == 409
    assert world.act("refunds", "13", refund_id="r").status == 404


def test_double_payment_is_returned_apart_from_the_first(world):
    world.notify(itn(remote="92", amount="10000.00"))
    assert refund(world, remote_id="92").json["amount"] == "10000.00"
    assert world.gateway.sent(REFUND)[0]["RemoteID"] == "92"
    assert (refund(world, "r2", remote_id=92).status, world.order()["refundable"]) == (
        409,
        "10000.00",
    )


def test_concurrent_refunds_never_exceed_the_payment(world):
    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(lambda n: refund(world, f"r{n % 8}", amount="3000"), range(16)))
    assert sorted(reply.status for reply in replies) == [200] * 3 + [202] * 3 + [409] * 10
    assert len({call["MessageID"] for call in world.gateway.sent(REFUND)}) == 3


@pytest.mark.parametrize(
    ("failure", "status"),
    [
        *((lost, 504), (TimeoutError(), 504), ("ERROR", 202), ((500, REFUSAL), 202)),
        *((error("TEMPORARY_DISABLED"), 202), (error("ON_DEMAND_ERROR"), 202), (RATE_LIMITED, 202)),
        *((after_the_work(error("INTERNAL_ERROR")), 202), (NewConnectionError(None, ""), 202)),
    ],
)
@pytest.mark.parametrize("resumed_by", ["caller", "reconciler"])
def test_message_id_is_reused_until_the_gateway_takes_it(world, failure, status, resumed_by):
    world.gateway.script(REFUND, failure)
    reply = refund(world)
    expected = (
        {"retry_safe": True, "refund_status": "PENDING"} if status == 504 else {"status": "PENDING"}
    )
    assert (reply.status, reply.json.items() >= expected.items()) == (status, True)
    assert world.order()["refundable"] == "0.00"
    if resumed_by == "caller":
        assert refund(world).status == 200
    world.clock.advance(minutes=2)
    world.reconcile()
    first, second = world.gateway.sent(REFUND)
    assert (first, endings(world)) == (second, [("refund.succeeded", "10000.00")])


def test_refusal_fails_the_refund_and_frees_its_amount(world):
    world.gateway.script(REFUND, REFUSAL)
    problem = {"status": 502, "reason": "BALANCE_ERROR", "refund_status": "FAILED"}
    assert refund(world).json.items() >= problem.items()
    assert refund(world).json.items() >= {"status": "FAILED", "reason": "BALANCE_ERROR"}.items()
    assert (endings(world), refund(world, "r2").status) == ([("refund.failed", "10000.00")], 202)


@pytest.mark.parametrize(("first", "status"), [(lost, "SUCCEEDED"), (TimeoutError(), "PENDING")])
def test_refusal_of_a_retry_frees_nothing_that_got_through(world, first, status):
    world.gateway.script(REFUND, first, REFUSAL)
    refund(world)
    refund(world)
    assert world.order()["refunds"][0]["status"] == status


def test_first_try_that_lands_after_its_retry_was_refused_is_found(world):
    world.gateway.script(REFUND, TimeoutError(), REFUSAL)
    assert [refund(world).status for _ in range(3)] == [504, 200, 200]
    later(world, hours=12)
    assert (world.order()["refundable"], endings(world)) == ("0.00", [])
    first, _ = world.gateway.sent(REFUND)
    dispatcher.dispatch(
        world.gateway.ledger, "/settlementapi" + REFUND, None, urlencode(first).encode()
    )
    run_all_checks(world)
    assert endings(world) == [("refund.succeeded", "10000.00")]


def test_refund_in_doubt_fails_once_the_gateway_has_not_had_it_for_a_day(world):
    world.gateway.script(REFUND, TimeoutError(), REFUSAL)
    refund(world)
    refund(world)
    world.clock.advance(days=1, seconds=-1)
    assert world.act("sync").json["refundable"] == "0.00"
    world.clock.advance(seconds=1)
    world.gateway.script(DETAILS, TimeoutError())
    assert world.act("sync").json["refund_status"] == "PENDING"
    assert world.act("sync").json["refundable"] == "10000.00"
    assert world.events("refund.failed")[0]["data"]["reason"] == "BALANCE_ERROR"


@pytest.mark.parametrize(("name", "days"), [("TEMPORARY_DISABLED", 3), ("INTERNAL_ERROR", 4)])
def test_refund_that_the_gateway_never_takes_comes_to_an_end(world, name, days):
    world.gateway.script(REFUND, *[error(name)] * 99)
    assert refund(world).json["reason"] == name
    assert days <= run_all_checks(world)[-1] / 60 / 24 < days + 0.5
    assert world.events("refund.failed")[0]["data"]["reason"] == name


def test_gateway_that_already_has_the_message_id_has_the_refund(world):
    world.gateway.script(REFUND, error("MESSAGE_ID_NOT_UNIQUE"))
    assert [refund(world).status for _ in range(2)] == [202, 200]
    world.clock.advance(days=9)
    assert (world.act("sync").json["refund_status"], len(world.gateway.sent(REFUND))) == (
        "PENDING",
        1,
    )


@pytest.mark.parametrize(
    "status",
    [
        *("NEW", "WAITING_FOR_TRANSFER_DATA", "COMMISSIONS_CALCULATED", "PROCESSING"),
        *("FAILED_ATTEMPT_OF_BALANCE_CHANGE", "A_FUTURE_STATUS"),
    ],
)
def test_refund_in_progress_has_not_ended(world, status):
    world.gateway.script(DETAILS, details(refund(world).json["message_id"], status))
    later(world, minutes=2)
    assert (endings(world), world.order()["refunded"], has_no_checks(world)) == ([], "0.00", False)


def test_refund_that_fails_later_frees_its_amount(world):
    assert refund(world, amount="9004.02").status == 202
    assert world.act("sync").json["refundable"] == "10000.00"
    assert world.events("refund.failed")[0]["data"]["reason"] == "CANCELED_NO_FUNDS_ON_BALANCE"


def test_unsigned_status_ends_nothing(world):
    refund(world, amount="9004.02")
    world.gateway.script(DETAILS, lambda real: real.replace("CANCELED_NO_FUNDS_ON_BALANCE", "DONE"))
    assert (world.act("sync").json["reason"], endings(world)) == ("INVALID_REPLY", [])


@pytest.mark.parametrize("order_id", ["11", None])
def test_istn_settles_its_refund_once(world, order_id):
    ids = {"isRefund": "true", "orderID": order_id, "orderOutID": refund(world).json["message_id"]}
    for status in ("PENDING", "SUCCESS", "SUCCESS", "PENDING"):
        assert world.notify(istn(status, amount="10000.00", **ids)) == "CONFIRMED"
    assert endings(world) == [("refund.succeeded", "10000.00")]
    assert world.order()["refunds"][0]["remote_out_id"] == "OUT1"


@pytest.mark.parametrize(
    ("said", "refundable", "paid_late"),
    [
        ("FAILURE SUCCESS SUCCESS", "9988.89", True),
        ("SUCCESS FAILURE FAILURE", "10000.00", False),
        ("SUCCESS FAILURE SUCCESS", "9988.89", True),
    ],
)
def test_order_and_newest_event_give_the_newest_state(world, said, refundable, paid_late):
    ids = {"orderID": "11", "orderOutID": refund(world, amount="11.11").json["message_id"]}
    for status in said.split():
        world.notify(istn(status, **ids))
    states = [{"S": "succeeded", "F": "failed"}[status[0]] for status, _ in groupby(said.split())]
    assert endings(world) == [(f"refund.{state}", "11.11") for state in states]
    order = world.order()
    assert (order["refunds"][0]["status"], order["refundable"]) == (states[-1].upper(), refundable)
    assert order["refunds"][0]["paid_late"] is paid_late


def test_old_failure_that_is_sent_again_frees_nothing_until_it_is_checked(world):
    ids = {"orderID": "11", "orderOutID": refund(world, amount="11.11").json["message_id"]}
    for status in ("FAILURE", "SUCCESS", "FAILURE"):
        world.notify(istn(status, **ids))
    assert world.order()["refundable"] == "9988.89"
    assert run_all_checks(world) == [2]
    assert (endings(world)[-1], world.order()["refunded"]) == (
        ("refund.succeeded", "11.11"),
        "11.11",
    )


def test_reversal_that_overtook_its_success_is_put_right_by_the_next_check(world):
    ids = {"orderID": "11", "orderOutID": refund(world, amount="9004.02").json["message_id"]}
    for status in ("FAILURE", "SUCCESS"):
        world.notify(istn(status, amount="9004.02", **ids))
    assert world.act("sync").json["refunded"] == "9004.02"
    assert (run_all_checks(world), world.order()["refundable"]) == ([2], "10000.00")
    assert endings(world)[-1] == ("refund.failed", "9004.02")


def test_settlement_announces_its_newest_state(world):
    for status in ("PENDING", "SUCCESS", "PENDING", "FAILURE", "FAILURE", "SUCCESS"):
        world.notify(istn(status))
    told = [event["data"]["status"] for event in world.events("settlement.updated")]
    assert told == ["PENDING", "SUCCESS", "FAILURE", "SUCCESS"]


@pytest.mark.parametrize("named", [True, False])
def test_refund_made_in_the_panel_counts(world, remote_id, named):
    panel = {"isRefund": "true", "orderID": "11", "remoteID": remote_id if named else None}
    for status, refunded, refundable in (
        ("PENDING", "0.00", "9970.00"),
        ("SUCCESS", "30.00", "9970.00"),
        ("PENDING", "30.00", "9970.00"),
        ("FAILURE", "0.00", "10000.00"),
        ("SUCCESS", "30.00", "9970.00"),
    ):
        world.notify(istn(status, amount="30.00", **panel))
        assert (world.order()["refunded"], world.order()["refundable"]) == (refunded, refundable)
    assert refund(world).json["amount"] == "9970.00"


def test_settlement_of_the_payment_is_no_refund(world, remote_id):
    for is_refund in (None, "false"):
        world.notify(istn(isRefund=is_refund, orderID="11", remoteID=remote_id))
    assert world.order()["refundable"] == "10000.00"


def test_our_refund_is_counted_once_though_its_istn_did_not_name_it(world):
    message_id = refund(world, amount="11.11").json["message_id"]
    out_id = "ZWTR_6063048773"
    assert world.notify(istn(isRefund="true", orderID="11", remoteOutID=out_id)) == "CONFIRMED"
    world.gateway.script(DETAILS, details(message_id, "DONE", out_id))
    assert world.act("sync").json.items() >= {"refunded": "11.11", "refundable": "9988.89"}.items()


def test_returned_double_payment_leaves_the_sale_unrefunded(world):
    world.notify(itn(remote="92", amount="10000.00"))
    refund(world, remote_id="92")
    assert world.act("sync").json["refunded"] == "0.00"
    assert endings(world) == [("refund.succeeded", "10000.00")]


def test_product_is_refunded_up_to_its_line(world):
    lines = [{"amount": amount, "params": {"productID": id}} for id, amount in ("A6", "B4")]
    remote_id = world.paid("12", "10", products=lines)

    def of_product(refund_id, product_id="A", **fields):
        return world.act("refunds", "12", refund_id=refund_id, product_id=product_id, **fields)

    assert of_product("r", amount="6.01").status == 409
    assert [list(of_product("r", id).faults) for id in ("C", "")] == [["product_id"]] * 2
    first = of_product("r", amount="2", note="Zwrot: pęknięty")
    signed = digest("1", first.json["message_id"], remote_id, "A|2.00|PLN|1test1")
    assert world.gateway.sent("/productRefund")[0]["Hash"] == signed
    assert [of_product("r", id, amount="2").status for id in "AB"] == [409, 409]
    assert (of_product("s").json["amount"], of_product("t").status) == ("4.00", 409)
    world.act("refunds", "12", refund_id="u", amount="1")
    assert of_product("v", "B").json["amount"] == "3.00"
    assert world.act("sync", "12").json["refunded"] == "10.00"
    told = world.events("refund.succeeded")[0]["data"]
    assert told.items() >= {"product_id": "A", "note": "Zwrot: pęknięty"}.items()
    assert "Zwrot" not in str(world.gateway.calls)


@pytest.mark.parametrize("ids", [{}, {"isRefund": "true", "orderID": "11"}, {"orderID": "unknown"}])
def test_other_istn_is_announced_once_and_echoes_its_own_id(world, ids):
    refund(world, amount="11.11")
    xml = istn(**ids, receiverName="Łucja Żak", receiverNRB="1" * 26)
    assert world.post_itn(xml).body == world.post_itn(xml).body
    assert "<remoteOutID>OUT1</remoteOutID>" in world.post_itn(xml).body
    assert digest("1|OUT1|CONFIRMED|1test1") in world.post_itn(xml).body
    assert endings(world) == [("settlement.updated", "11.11")]
    assert "ucja" not in f"{world.items()}{world.events()}"


def test_transfer_that_the_bank_returned_stays_failed_though_the_gateway_still_says_done(world):
    ids = {"orderID": "11", "orderOutID": refund(world, amount="11.11").json["message_id"]}
    for status in ("SUCCESS", "FAILURE"):
        world.notify(istn(status, **ids))
    run_all_checks(world)
    assert (world.act("sync").json["refunded"], endings(world)[-1][0]) == ("0.00", "refund.failed")


def test_istn_with_no_id_of_its_own_is_not_counted_beside_the_refund_that_it_equals(world):
    refund(world, amount="11.11")
    world.notify(istn(isRefund="true", orderID="11", remoteOutID=None))
    assert world.act("sync").json["refunded"] == "11.11"


def test_refund_in_the_panel_that_gets_its_id_late_counts_once(world):
    for status, out_id in (("PENDING", None), ("SUCCESS", "OUT1")):
        world.notify(
            istn(status, isRefund="true", orderID="11", remoteOutID=out_id, amount="30.00")
        )
    assert (world.order()["refunded"], world.order()["refundable"]) == ("30.00", "9970.00")


def test_refund_that_has_not_ended_in_a_week_raises_the_alarm(world, logs):
    world.gateway.script(DETAILS, *[details(refund(world).json["message_id"], "PROCESSING")] * 2)
    later(world, days=7)
    assert "ReconcileAbandoned" not in logs.outcomes
    later(world, days=1)
    assert logs.outcomes.count("ReconcileAbandoned") == 1
