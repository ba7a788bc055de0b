"""Applies the gateway's answer to "what became of this order?"."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from autopay.orders import history, lifecycle, schedule
from autopay.orders.payments import apply_payment
from autopay.orders.records import Order, Outcome, Source, Status
from autopay.protocol.messages import Payment

_LIVE = (Status.PENDING, Status.ON_HOLD)


def apply_attempts(
    order: Order, attempts: Sequence[Payment], now: datetime, *, model: str
) -> Order:
    """Feeds each attempt to the rules for ITNs."""
    for attempt in attempts:
        if _may_include_commission(order, attempt):
            order = _flag(order, attempt, now)
        else:
            order = apply_payment(
                order, attempt, now, model=model, source=Source.STATUS_QUERY
            ).record
    return order


def reconcile(
    order: Order, attempts: Sequence[Payment], asked_at: datetime, *, model: str
) -> Order:
    """Applies the attempts, expires the order if it is over, and plans the next check.

    `asked_at` is from before the question, so an answer never outlives what it knew.
    """
    order = apply_attempts(order, attempts, asked_at, model=model)
    live = live_attempts(order, attempts)
    over = asked_at >= schedule.valid_until(order)
    undecided = lifecycle.needs_review(order) or Status.ON_HOLD in live.values()
    if over and not order.is_paid and not undecided:
        order = lifecycle.close(order, order.closed_as or Status.EXPIRED, asked_at)
    if _is_settled(order, bool(live), asked_at):
        order = schedule.rest(order)
        if order.check_at is None:
            return order
    return schedule.back_off(order, asked_at)


def live_attempts(order: Order, attempts: Sequence[Payment]) -> dict[str, str]:
    """The status, by remote id, of each attempt that could still pay."""
    statuses: dict[str, str] = {}
    for entry in order.history:
        stale = statuses.get(entry.remote_id, Status.PENDING) != Status.PENDING
        if entry.source is not Source.IPN and not (stale and entry.status in _LIVE):
            statuses[entry.remote_id] = entry.status
    statuses |= {attempt.remote_id: attempt.status for attempt in attempts}
    return {remote_id: status for remote_id, status in statuses.items() if status in _LIVE}


def _is_settled(order: Order, has_live_attempt: bool, now: datetime) -> bool:
    # A cancelled order is watched to the end of its validity: a link that the gateway had not
    # seen when it was cancelled still works there.
    over = order.closed_as and now >= schedule.valid_until(order)
    if order.is_paid or (over and not has_live_attempt):
        return True
    # No attempt lives longer than the gateway's longest validity.
    last_news = max([schedule.valid_until(order), *(e.received_at for e in order.history)])
    return now > last_news + schedule.LONGEST_VALIDITY


def _may_include_commission(order: Order, attempt: Payment) -> bool:
    """A status reply has no startAmount, so a higher amount may be right or wrong."""
    same_currency = attempt.currency == order.currency
    return same_currency and attempt.start_amount is None and attempt.amount > order.amount


def _flag(order: Order, attempt: Payment, now: datetime) -> Order:
    known = any(
        (entry.remote_id, entry.status) == (attempt.remote_id, Status.SUCCESS)
        and entry.source in (Source.ITN, Source.STATUS_QUERY)
        for entry in order.history
    )
    if known or attempt.status != Status.SUCCESS:
        return order
    entry = history.entry_for(attempt, Source.STATUS_QUERY, now)
    entry = replace(entry, outcome=Outcome.FLAGGED, reason="higher_amount")
    return history.record(order, order, entry).record
