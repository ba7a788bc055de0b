"""Attempts that are still live at the gateway, though the order no longer needs them."""

from datetime import datetime

from autopay.orders import terms
from autopay.orders.payments import attempts, review_reasons
from autopay.orders.payments.attempts import State
from autopay.orders.payments.records import Entry
from autopay.orders.reconcile import backoff
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Status


def of(order: Order) -> set[str]:
    """The remote ids to cancel: every live attempt of a paid order, and holds of an old amount."""
    if order.is_paid:
        return {
            attempt.remote_id
            for attempt in attempts.of(order)
            # An attempt from before the order may belong to another sale.
            if attempt.is_live
            and not (attempt.entry and review_reasons.is_older(order, attempt.entry))
        }
    outdated = {entry.remote_id for entry in order.history if _is_outdated_hold(order, entry)}
    if not outdated:
        return set()
    return outdated & {attempt.remote_id for attempt in attempts.in_state(order, State.OPEN)}


def check_soon_if_new(before: Order, after: Order, now: datetime) -> Order:
    """Brings the next check forward if a change has left an attempt to cancel."""
    left = of(after)
    return backoff.restart(after, now) if left and left - of(before) else after


def _is_outdated_hold(order: Order, entry: Entry) -> bool:
    """A hold for the amount of earlier terms. It was rejected, so it can never be captured."""
    if entry.status != Status.ON_HOLD or entry.outcome is not Outcome.REJECTED:
        return False
    return entry.asked == terms.under(order, entry.alias).amount != order.amount
