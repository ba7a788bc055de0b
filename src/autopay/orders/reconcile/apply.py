"""Applies the gateway's answer to "what became of this order?"."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from autopay.orders import lifecycle, replacements, terms
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts, history
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.records import Entry
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment
from autopay.protocol.times import parse_time


def apply_listed(order: Order, listed: Sequence[Payment], now: datetime, *, model: str) -> Order:
    """Feeds each listed attempt to the rules for ITNs, unless the list says too little of it."""
    for payment in listed:
        payment = _with_start_amount(order, payment)
        entry = history.entry_for(payment, Source.STATUS_QUERY, now, order.order_id)
        attempt = attempts.find(order, payment.remote_id)
        if _is_of_an_older_order(order, attempt, entry):
            order = replacements.mark_id_unusable_if_cancelled(order, attempt, entry)
            order = order if order.is_paid else _flag(order, attempt, entry, "older_than_order")
        elif _may_include_commission(order, entry):
            order = replacements.mark_id_unusable_if_cancelled(order, attempt, entry)
            if entry.status != Status.SUCCESS:
                order = payments.note_only(order, attempt, entry)
            order = _flag(order, attempt, entry, "higher_amount")
        else:
            order = payments.apply_payment(
                order, payment, now, model=model, source=Source.STATUS_QUERY
            ).record
    return payments.settle(order, now)


def reconcile(order: Order, listed: Sequence[Payment], asked_at: datetime, *, model: str) -> Order:
    """Applies the list, expires the order if it is over, and plans the next check.

    `asked_at` is from before the question, so an answer never outlives what it knew.
    """
    order = apply_listed(replace(order, unlisted=False), listed, asked_at, model=model)
    if schedule.may_expire(order, asked_at) and not attempts.holding(order, listed):
        order = lifecycle.close(order, Status.EXPIRED, asked_at)
    return schedule.after_check(order, asked_at)


def give_up(order: Order, listed: Sequence[Payment], asked_at: datetime, *, model: str) -> Order:
    """The gateway will never list the newest OrderID again. Its ITNs still count."""
    order = apply_listed(order, listed, asked_at, model=model)
    return schedule.after_check(replace(order, unlisted=True), asked_at)


def _with_start_amount(order: Order, payment: Payment) -> Payment:
    """The list has no startAmount, but an ITN of the same attempt and total may have had."""
    # A capture changes the total, and leaves startAmount as it was.
    any_total = history.captured(order, payment.remote_id) is not None
    known = (
        entry.start_amount
        for entry in order.history
        if entry.remote_id == payment.remote_id and (any_total or entry.amount == payment.amount)
    )
    return dataclasses.replace(
        payment, start_amount=payment.start_amount or next(filter(None, known), None)
    )


def _is_of_an_older_order(order: Order, attempt: Attempt | None, entry: Entry) -> bool:
    """The gateway lets an OrderID be reused, and lists every attempt that it ever had."""
    if attempt is None or attempt.is_stray:
        with suppress(ValueError):
            return attempts.predates(order, parse_time(entry.payment_date))
    return False


def _may_include_commission(order: Order, entry: Entry) -> bool:
    """Without startAmount, more than the attempt was started for may be right or wrong."""
    asked = terms.under(order, entry.alias)
    return (
        entry.currency == asked.currency
        and entry.start_amount is None
        and entry.amount > asked.amount
    )


def _flag(order: Order, attempt: Attempt | None, entry: Entry, reason: str) -> Order:
    judged = attempt is not None and (attempt.is_stray or attempt.state is State.PAID)
    if judged or entry.status != Status.SUCCESS:
        return order
    flagged = replace(entry, outcome=Outcome.FLAGGED, reason=reason)
    return history.record(order, order, flagged).record
