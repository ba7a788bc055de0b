"""Applies the reply to a status query, which lists an order's attempts."""

import dataclasses
from collections.abc import Sequence
from datetime import datetime

from autopay.orders import imports, lifecycle, replacements, terms
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempt_states, attempts, history, leftovers, screening
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import EARLIEST_REAL_DATE, ReviewReason, gateway_time
from autopay.orders.reconcile import recovery, schedule
from autopay.orders.records import Order
from autopay.orders.states import Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment


def apply_listed(order: Order, listed: Sequence[Payment], now: datetime, *, model: str) -> Order:
    """Applies each listed attempt like an ITN, or flags it if it may not match the order."""
    before = order
    for payment in _oldest_payment_first(listed, now):
        payment = _with_start_amount(order, payment)
        entry = history.entry_for(payment, Source.STATUS_QUERY, now, order.order_id)
        attempt = attempts.find(order, payment.remote_id)
        if imports.screen(order, entry):
            continue
        if screening.is_of_an_older_order(order, entry):
            order = replacements.mark_id_unusable_if_cancelled(order, attempt, entry)
            order = screening.flag(order, entry, ReviewReason.OLDER_THAN_ORDER).record
        elif _may_include_commission(order, entry):
            order = replacements.mark_id_unusable_if_cancelled(order, attempt, entry)
            if entry.status != Status.SUCCESS:
                order = payments.note_only(order, attempt, entry)
            order = screening.flag(order, entry, ReviewReason.HIGHER_AMOUNT).record
        else:
            order = payments.apply_entry(order, entry, model=model).record
    return payments.settle(leftovers.check_soon_if_new(before, order, now), now)


def reconcile(order: Order, listed: Sequence[Payment], asked_at: datetime, *, model: str) -> Order:
    """Applies the list, expires the order if it is over, and plans the next check.

    `asked_at` is the time before the query was sent. The list says nothing of any later time.
    """
    cancelled = recovery.shows_lost_cancel(order, listed)
    order = apply_listed(replace(order, unlisted=False), listed, asked_at, model=model)
    if cancelled:
        order = recovery.cancel_again(order, listed, asked_at)
    if schedule.may_expire(order, asked_at) and not attempts.holding(order, listed):
        order = lifecycle.close(order, Status.EXPIRED, asked_at)
    return schedule.after_check(order, asked_at)


def give_up(order: Order, listed: Sequence[Payment], asked_at: datetime, *, model: str) -> Order:
    """Stops asking about an OrderID with too many attempts to list. Its ITNs are still applied."""
    order = apply_listed(order, listed, asked_at, model=model)
    return schedule.after_check(replace(order, unlisted=True), asked_at)


def _oldest_payment_first(listed: Sequence[Payment], now: datetime) -> list[Payment]:
    """Sorts the successes by date, and leaves the other attempts in their places.

    After a restore, the payment that paid the order must pay it again. If the two of a double
    payment changed roles, the shop would refund both.
    """

    def date_of(payment: Payment) -> tuple[datetime, str]:
        return gateway_time(payment.payment_date, now) or EARLIEST_REAL_DATE, payment.payment_date

    paid = (payment for payment in listed if payment.status == Status.SUCCESS)
    by_date = iter(sorted(paid, key=date_of))
    return [next(by_date) if p.status == Status.SUCCESS else p for p in listed]


def _with_start_amount(order: Order, payment: Payment) -> Payment:
    """The list has no startAmount, but an ITN of the same attempt and total may have had."""
    # A capture changes the total, and leaves startAmount as it was.
    any_total = screening.captured(order, payment.remote_id) is not None
    known = (
        entry.start_amount
        for entry in attempt_states.entries_of(order, payment.remote_id)
        if any_total or entry.amount == payment.amount
    )
    return dataclasses.replace(
        payment, start_amount=payment.start_amount or next(filter(None, known), None)
    )


def _may_include_commission(order: Order, entry: Entry) -> bool:
    """Without startAmount, more than the attempt was started for may be right or wrong."""
    asked = terms.under(order, entry.alias)
    return (
        entry.currency == asked.currency
        and entry.start_amount is None
        and entry.amount > asked.amount
    )
