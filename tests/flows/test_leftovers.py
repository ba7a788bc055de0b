"""A paid order has no live attempts, and expiry waits for a payment in progress."""

from datetime import timedelta

import pytest

from tests.support.messages import itn
from tests.support.scripts import (
    CANCEL,
    STATUS,
    error,
    has_no_checks,
    later,
    listing,
    row,
    run_all_checks,
)


def start(world, status=None):
    """An attempt at the sandbox, whose notifications have been delivered."""
    ledger = world.gateway.ledger
    attempt = ledger.attempts[world.act("start").json["remote_id"]]
    if status:
        ledger.move(attempt, status)
    world.deliver()
    return attempt


def cancelled(world):
    return [call.get("RemoteID") for call in world.gateway.sent(CANCEL)]


def states(world):
    return {attempt["remote_id"]: attempt["state"] for attempt in world.order()["attempts"]}


def test_second_hold_is_released_after_a_capture(world):
    world.link(amount="500", hold="card")
    first, second = start(world), start(world)
    for attempt in (first, second):
        world.gateway.ledger.pay(attempt)
    world.deliver()
    later(world, days=1)
    assert cancelled(world) == []
    world.act("capture", amount="420")
    world.deliver()
    assert run_all_checks(world) == [2]
    assert (cancelled(world), first.status) == ([first.remote_id], "FAILURE")
    assert states(world) == {first.remote_id: "FAILED", second.remote_id: "PAID"}
    world.deliver()
    assert world.types()[-1] == "payment.succeeded"


@pytest.mark.parametrize("status", [None, "PENDING"])
@pytest.mark.parametrize("paid_by", ["itn", "review"])
def test_open_attempt_is_cancelled_two_minutes_after_the_payment(world, status, paid_by):
    world.link()
    card = start(world, status)
    for _ in range(7):
        later(world, hours=13)
    world.notify(itn(amount="11.11" if paid_by == "itn" else "12.00"))
    if paid_by == "review":
        world.act("review", remote_id="91", decision="accept")
    assert cancelled(world) == []
    assert run_all_checks(world) == [2]
    assert (cancelled(world), card.details) == ([card.remote_id], "CANCELLED")


def test_check_that_finds_the_payment_cancels_the_other_attempt_at_once(world):
    world.link()
    card, blik = start(world), start(world)
    world.gateway.ledger.pay(blik)
    order = world.act("sync").json
    assert [a["state"] for a in order["attempts"] if a["remote_id"] == card.remote_id] == ["FAILED"]
    assert (order["status"], has_no_checks(world)) == ("SUCCESS", True)


@pytest.mark.parametrize("failure", [TimeoutError(), error("INCORRECT_PAYMENT_STATUS")])
def test_cancel_that_fails_is_tried_again_at_doubling_waits(world, failure):
    world.link()
    card = start(world, "PENDING")
    world.notify(itn())
    world.gateway.script(CANCEL, failure, failure)
    assert run_all_checks(world) == [2, 6, 14]
    assert states(world)[card.remote_id] == "FAILED"


def test_sync_reports_a_cancel_that_failed(world):
    world.link()
    start(world)
    world.notify(itn())
    world.gateway.script(CANCEL, TimeoutError())
    assert world.act("sync").status == 504


@pytest.mark.parametrize(
    ("listed", "state"), [("SUCCESS", "PAID"), ("ON_HOLD", "HELD"), ("PENDING", "FAILED")]
)
def test_confirmed_cancel_ends_an_attempt_unless_the_list_then_shows_money(world, listed, state):
    world.link()
    card = start(world, "PENDING")
    world.notify(itn())
    world.gateway.script(STATUS, listing(), listing(row(listed, card.remote_id)))
    later(world, minutes=2)
    assert states(world)[card.remote_id] == state


@pytest.mark.parametrize(("amount", "state"), [("20", "FAILED"), ("11.11", "HELD")])
def test_hold_under_earlier_terms_is_released_if_it_cannot_pay_the_order(world, amount, state):
    world.link(hold="card")
    card = start(world, "PENDING")
    world.link(amount=amount, hold="card", description="New", replace=True)
    for _ in range(3):
        later(world, hours=13)
    world.gateway.ledger.pay(card)
    world.notify(itn("ON_HOLD", card.remote_id))
    later(world, minutes=2)
    assert states(world) == {card.remote_id: state}
    assert cancelled(world) == [card.remote_id] * (state == "FAILED")


def test_hold_of_an_amount_that_was_never_asked_is_left_alone_while_unpaid(world):
    world.link(hold="card")
    world.notify(itn("ON_HOLD", amount="5.00"))
    later(world, minutes=2)
    assert cancelled(world) == []


def test_hold_of_an_older_sale_is_not_released(world):
    world.notify(itn("ON_HOLD", "7"))
    world.clock.advance(days=2)
    world.link()
    world.notify(itn())
    world.act("sync")
    assert cancelled(world) == []


def test_payment_begun_just_before_the_end_is_not_late(world):
    world.link(validity_time="2026-06-20T13:00Z")
    later(world, minutes=170)
    attempt = start(world, "PENDING")
    later(world, minutes=69)
    assert world.order()["status"] == "PENDING"
    world.gateway.ledger.pay(attempt)
    world.deliver()
    assert world.types() == ["payment.pending", "payment.succeeded"]
    assert "late" not in world.events()[-1]["data"]


@pytest.mark.parametrize(("began", "expired"), [(119, "13:00"), (120, "14:00"), (170, "14:00")])
@pytest.mark.parametrize("sign", ["start", "itn", "start with no reply"])
def test_expiry_waits_an_hour_for_a_payment_begun_in_the_last_hour(world, sign, began, expired):
    world.link(validity_time="2026-06-20T13:00Z")
    later(world, minutes=began)
    if sign == "start with no reply":
        world.gateway.script("/payment", TimeoutError())
    world.notify(itn("PENDING")) if sign == "itn" else world.act("start")
    run_all_checks(world)
    assert [e["time"] for e in world.events("order.expired")] == [f"2026-06-20T{expired}:00Z"]


def test_order_expires_soon_after_the_awaited_payment_fails(world):
    world.link(validity_time="2026-06-20T13:00Z")
    later(world, minutes=179)
    world.notify(itn("PENDING"))
    later(world, minutes=1)
    world.notify(itn("FAILURE"))
    later(world, minutes=4)
    assert world.order()["status"] == "EXPIRED"


@pytest.mark.parametrize("paid_after_hours", [0.1, 5, 40, 143, 31 * 24])
def test_open_attempt_that_is_paid_without_an_itn_is_always_found(world, paid_after_hours):
    world.link()
    attempt, ledger = start(world, "PENDING"), world.gateway.ledger
    paid_at = world.clock() + timedelta(hours=paid_after_hours)
    while (due := world.store.order("1", "11").check_at) < paid_at:
        world.clock.time = due
        world.reconcile()
    world.clock.time = paid_at
    ledger.pay(attempt)
    assert run_all_checks(world)[0] <= 3 * 24 * 60
    assert len(world.events("payment.succeeded")) == 1
