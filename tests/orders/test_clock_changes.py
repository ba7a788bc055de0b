"""A Warsaw time that occurs twice, or not at all, is read so that it fits when we received it."""

from datetime import UTC, datetime, timedelta

import pytest

from autopay.orders.events import cloud_events
from autopay.orders.money import captures, settlements
from autopay.orders.payments import attempts, review, review_reasons
from autopay.orders.reconcile import apply as reconciliation
from autopay.protocol.times import parse_time
from autopay.reporting import entries
from tests.orders.making import after, link, said, transfer

TWICE, NEVER = "20261025024000", "20260329024000"
SUMMER = datetime(2026, 10, 25, 0, 40, tzinfo=UTC)
SPRING = datetime(2026, 3, 29, 0, 40, tzinfo=UTC)
HOUR = timedelta(hours=1)
ORDER = link(created_at=SUMMER - HOUR)


@pytest.mark.parametrize(("text", "first"), [(TWICE, SUMMER), (NEVER, SPRING)])
@pytest.mark.parametrize(
    ("seconds_later", "hours"), [(-30, 0), (2, 0), (3540, 0), (3541, 1), (3602, 1), (10**6, 1)]
)
def test_reading_is_the_latest_that_had_come(text, first, seconds_later, hours):
    assert parse_time(text, first + timedelta(seconds=seconds_later)) == first + hours * HOUR


def test_a_deadline_keeps_the_later_reading_and_an_offset_decides():
    assert parse_time(TWICE) == parse_time("2026-10-25T02:40+01:00", SUMMER) == SUMMER + HOUR


@pytest.mark.parametrize("paid_at", [SUMMER, SUMMER + HOUR])
def test_payment_and_transfer_are_booked_when_they_happened(paid_at):
    now = paid_at + timedelta(seconds=5)
    order = after(said(payment_date=TWICE), order=ORDER, now=now)
    order = settlements.settle_refund(order, transfer(transfer_date=TWICE), now)
    payout = transfer(transfer_date=TWICE, order_id=None, is_refund=False)
    settlement = settlements.blank_settlement(payout)
    settlement = settlements.report(settlement, payout, now, announce=True).record
    booked = [*entries.of(order), *entries.of(settlement)]
    assert [entry.occurred_at for entry in booked] == [paid_at] * 3
    assert attempts.paying(order).paid_at == review_reasons.happened_at(order.history[0]) == paid_at
    assert cloud_events(order)[0]["data"]["payment_date"] == TWICE


def test_accepting_a_payment_later_does_not_move_it():
    order = after(said(amount=101, payment_date=TWICE), order=ORDER, now=SUMMER)
    assert attempts.paying(review.accept(order, "91", SUMMER + 9 * HOUR)).paid_at == SUMMER


def test_commission_that_is_learned_later_is_booked_with_its_payment():
    listed = [said(amount=102, payment_date=TWICE)]
    order = reconciliation.apply_listed(ORDER, listed, SUMMER, model="full")
    order = after(*listed, order=order, now=SUMMER + 9 * HOUR)
    assert [(e.amount, e.occurred_at) for e in entries.of(order)] == [(100, SUMMER), (2, SUMMER)]


def test_hold_lapses_from_when_it_was_placed():
    order = link(created_at=SUMMER, params={"MerchantConfirmationRequired": "true"})
    held = after(said("ON_HOLD", payment_date=TWICE), order=order, now=SUMMER)
    assert captures.hold(held).lapses_at == SUMMER + 2 * HOUR


def test_earlier_of_two_listed_payments_pays_though_its_clock_time_is_later():
    listed = [said(remote_id="92", payment_date="20261025021000"), said(payment_date=TWICE)]
    now = SUMMER + timedelta(minutes=40)
    assert reconciliation.apply_listed(ORDER, listed, now, model="full").remote_id == "91"
