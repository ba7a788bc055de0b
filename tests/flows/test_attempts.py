"""Each remote id has its own state, in whatever order its ITNs come."""

from datetime import timedelta
from itertools import permutations

import pytest

from tests.support.messages import document, itn
from tests.support.scripts import (
    CANCEL,
    START,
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

DAY = 24 * 60


@pytest.fixture(autouse=True)
def order(world):
    world.link()


def states(world):
    return {attempt["remote_id"]: attempt["state"] for attempt in world.order()["attempts"]}


@pytest.mark.parametrize(
    "statuses", list(permutations(["PENDING", "ON_HOLD", "FAILURE"])), ids="-".join
)
def test_ended_attempt_stays_ended_unless_it_succeeds(world, statuses):
    assert {world.notify(itn(status)) for status in statuses} == {"CONFIRMED"}
    assert (world.order()["status"], states(world)) == ("FAILURE", {"91": "FAILED"})
    assert (world.types()[-1], page_state(world)) == ("payment.failed", "pay")
    world.notify(itn())
    assert (world.order()["status"], states(world)) == ("SUCCESS", {"91": "PAID"})


def test_stale_itn_of_an_ended_attempt_does_not_touch_a_live_one(world):
    for status, remote in (("FAILURE", "90"), ("PENDING", "91")):
        world.notify(itn(status, remote))
    world.notify(itn("FAILURE", "90", paymentStatusDetails="EXPIRED"))
    assert (world.order()["status"], world.order()["remote_id"]) == ("PENDING", "91")
    world.notify(itn("FAILURE", "91"))
    world.notify(itn("PENDING", "90"))
    assert world.types() == ["payment.failed", "payment.pending", "payment.failed"]


def test_hold_that_is_reported_after_the_cancel_that_released_it_stays_released(world):
    world.link("12", hold="confirmation")
    world.act("start", "12", blik_code="123456")
    assert world.act("cancel", "12").json["status"] == "CANCELLED"
    world.deliver()
    assert (world.order("12")["status"], world.order("12")["hold"]) == ("CANCELLED", None)


def test_order_stays_on_hold_while_any_attempt_is(world):
    for status, remote in (("ON_HOLD", "91"), ("ON_HOLD", "92"), ("FAILURE", "92")):
        world.notify(itn(status, remote))
    assert (world.order()["status"], world.order()["hold"]["remote_id"]) == ("ON_HOLD", "91")
    last = world.events()[-1]
    assert (last["type"], last["data"]["remote_id"]) == ("payment.on_hold", "91")


def test_held_payment_that_is_listed_as_pending_stays_on_hold(world):
    world.notify(itn("ON_HOLD"))
    world.clock.advance(days=7)
    world.gateway.script(STATUS, listing(row("PENDING")))
    assert world.act("sync").json["status"] == "ON_HOLD"
    assert world.types() == ["payment.on_hold"]


def test_commission_that_an_itn_showed_is_recognised_in_the_list(world):
    world.notify(itn("PENDING", amount="12.11", startAmount="11.11"))
    world.gateway.script(STATUS, listing(row(amount="12.11")))
    order = world.act("sync").json
    assert (order["status"], order["needs_review"], order["refundable"]) == (
        "SUCCESS",
        False,
        "11.11",
    )


@pytest.mark.parametrize("known_by", ["itn", "start"])
def test_open_attempt_that_cannot_be_cancelled_is_followed_to_its_end(world, known_by):
    world.gateway.script(CANCEL, error("INCORRECT_PAYMENT_STATUS"))
    other = world.gateway.ledger.attempts[world.act("start").json["remote_id"]]
    if known_by == "itn":
        world.gateway.ledger.move(other, "PENDING")
        world.deliver()
    world.notify(itn())
    later(world, days=1)
    world.gateway.ledger.pay(other)
    later(world, days=1)
    assert world.types()[-2:] == ["payment.succeeded", "payment.duplicated"]
    assert has_no_checks(world)


@pytest.mark.parametrize("started_by", ["shop", "link"])
@pytest.mark.parametrize("paid_after", [5, 3 * DAY])
def test_attempt_of_the_last_moment_is_found_without_its_itn(world, started_by, paid_after):
    form = world.link().json["form"]["fields"]
    later(world, days=6, minutes=-2)
    ledger = world.gateway.ledger
    by_shop = started_by == "shop"
    attempt = (
        ledger.attempts[world.act("start").json["remote_id"]] if by_shop else ledger.start(form)
    )
    later(world, minutes=2)
    later(world, minutes=paid_after)
    ledger.pay(attempt)
    run_all_checks(world)
    awaited = by_shop and paid_after < 60
    assert world.types() == ["order.expired"] * (not awaited) + ["payment.succeeded"]


def test_attempt_that_never_ends_is_given_up_with_an_alarm(world, logs):
    attempt = world.gateway.ledger.attempts[world.act("start").json["remote_id"]]
    world.gateway.ledger.move(attempt, "PENDING")
    world.deliver()
    assert 31 * DAY < run_all_checks(world)[-1] < 34 * DAY
    alarms = [line["reason"] for line in logs.lines if line["message"] == "ReconcileAbandoned"]
    assert (alarms, world.order()["status"]) == (["ATTEMPT_NEVER_ENDED"], "EXPIRED")


def test_start_that_has_failed_already_says_so(world):
    said = {"orderID": "11", "remoteID": "91", "confirmation": "CONFIRMED"}
    said |= {"reason": "INSUFFICIENT_FUNDS", "paymentStatus": "FAILURE"}
    world.gateway.script(START, document("transaction", said))
    reply = world.act("start", blik_code="123456")
    assert reply.json.items() >= {"status": "FAILURE", "reason": "INSUFFICIENT_FUNDS"}.items()
    assert (reply.status, states(world)) == (200, {"91": "FAILED"})
    world.notify(itn("FAILURE", paymentStatusDetails="INSUFFICIENT_FUNDS"))
    assert world.events("payment.failed")[0]["data"]["details"] == "INSUFFICIENT_FUNDS"
    assert world.act("start", blik_code="123456").json["status"] == "PENDING"


@pytest.mark.parametrize("model", ["full", "simplified"])
@pytest.mark.parametrize("source", ["itn", "list", "refusal"])
def test_order_outlives_an_id_that_the_gateway_blocked(world, source, model):
    world.configure(status_model=model)
    before, ledger = world.order(), world.gateway.ledger
    ledger.cancel(ledger.attempts[world.act("start").json["remote_id"]])
    {"itn": world.deliver, "list": lambda: world.act("sync"), "refusal": lambda: None}[source]()

    assert world.act("start", blik_code="123456").status == 200
    world.deliver()
    order = world.order()
    assert order["gateway_order_id"] == world.gateway.sent(START)[-1]["OrderID"] != "11"
    assert [order[name] for name in ("status", "pay_url", "valid_until")] == [
        *("SUCCESS", before["pay_url"], before["valid_until"])
    ]
    assert {event["data"]["order_id"] for event in world.events()} == {"11"}


def test_repeat_of_the_cancellation_changes_the_id_no_further(world):
    cancelled = itn("FAILURE", paymentStatusDetails="CANCELLED")
    world.notify(cancelled)
    alias, stored = world.order()["gateway_order_id"], world.items()
    assert (world.notify(cancelled), world.items()) == ("CONFIRMED", stored)
    assert world.link().json["form"]["fields"]["OrderID"] == alias


def test_order_that_has_run_out_of_ids_closes_its_page(world):
    for number in range(21):
        assert page_state(world) == "pay"
        alias = world.order()["gateway_order_id"]
        world.notify(itn("FAILURE", str(number), alias, paymentStatusDetails="CANCELLED"))
    assert (page_state(world), world.link(replace=True).status) == ("expired", 409)


def test_ordinary_failure_keeps_the_id(world):
    world.notify(itn("FAILURE", paymentStatusDetails="REJECTED"))
    world.gateway.script(START, not_confirmed("WRONG_TICKET"))
    assert world.act("start", blik_code="123456").status == 502
    assert (world.order()["gateway_order_id"], len(world.items())) == ("11", 1)


def test_last_years_payment_under_the_same_id_is_reviewed_and_not_taken(world):
    old = gateway_time(world.clock() - timedelta(days=1, seconds=1))
    rows = row("FAILURE", "90", paymentDate=old), row(paymentDate=old)
    world.gateway.script(STATUS, *[listing(*rows)] * 2)
    order = [world.act("sync").json for _ in range(2)][-1]
    assert (order["status"], order["needs_review"], world.types()) == ("NEW", True, [])
    assert [(e["outcome"], e["reason"]) for e in order["history"]] == [
        ("flagged", "older_than_order")
    ]


def test_payment_of_up_to_a_day_before_the_order_is_its_own(world):
    world.gateway.script(
        STATUS, listing(row(paymentDate=gateway_time(world.clock() - timedelta(days=1))))
    )
    assert world.act("sync").json["status"] == "SUCCESS"


def test_last_years_payment_is_no_double_payment(world):
    world.notify(itn())
    world.gateway.script(STATUS, listing(row(remote="7", paymentDate="20250101000000")))
    assert (world.act("sync").json["needs_review"], world.types()) == (True, ["payment.succeeded"])


def test_hold_is_released_by_its_remote_id(world):
    remote_id = world.paid("12", hold="card")
    assert world.act("cancel", "12").json["status"] == "CANCELLED"
    assert world.gateway.sent(CANCEL)[0]["RemoteID"] == remote_id


@pytest.mark.parametrize(("code", "finished"), [("900504", False), ("900401", True)])
def test_start_of_unknown_outcome_is_followed_though_a_retry_has_paid(world, code, finished):
    world.act("start", blik_code=code)
    world.gateway.outbox.clear()
    world.act("start", blik_code="123456")
    world.deliver()
    assert has_no_checks(world) is finished
    run_all_checks(world)
    assert len(world.events("payment.duplicated")) == (not finished)
