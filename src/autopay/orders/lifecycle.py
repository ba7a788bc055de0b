"""Opening an order, and closing it unpaid."""

from dataclasses import replace
from datetime import datetime

from autopay.orders import schedule
from autopay.orders.decisions import ConflictError
from autopay.orders.events import emit
from autopay.orders.records import Order, Outcome, Status
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.times import parse_time


def open_order(stored: Order, draft: Order) -> Order:
    """Returns the new order, or the stored one if the draft repeats the request that made it."""
    if stored.exists:
        if differing := _differences(stored, draft):
            raise ConflictError(
                f"Order {draft.order_id} exists with other values ({', '.join(differing)}). "
                "An order id is used once."
            )
        return stored
    # Checked here, because a repeat stays valid after its times have passed.
    past = {
        name: "is in the past"
        for name in ("ValidityTime", "LinkValidityTime")
        if name in draft.params and parse_time(draft.params[name]) <= draft.created_at
    }
    if past:
        raise InvalidValuesError(past)
    # Notifications that named the id before it existed stay on record, as rejected.
    opened = replace(draft, history=stored.history, omitted=stored.omitted, events=stored.events)
    return schedule.first_check(opened)


def needs_review(order: Order) -> bool:
    """The gateway reports a payment that we can neither accept nor reject without its ITN."""
    flagged = {entry.remote_id for entry in order.history if entry.outcome is Outcome.FLAGGED}
    judged = (Outcome.PAID, Outcome.DUPLICATED, Outcome.REJECTED)
    return bool(
        flagged
        - {e.remote_id for e in order.history if e.outcome in judged and e.status == Status.SUCCESS}
    )


def why_not_payable(order: Order, now: datetime) -> str | None:
    """One of paid, on_hold, in_review, cancelled and expired; None if a payment may start."""
    if order.is_paid:
        return "paid"
    if order.status is Status.ON_HOLD:
        return "on_hold"
    if needs_review(order):
        return "in_review"
    if order.closed_as:
        return order.closed_as.lower()
    return "expired" if now >= schedule.payable_until(order) else None


def begin_start(order: Order, now: datetime) -> Order:
    """Notes a background start before it is sent, so that its outcome is asked for in any case."""
    if order.charge:
        raise ConflictError("The order is a charge under a mandate, and cannot be started again.")
    if why := why_not_payable(order, now):
        raise ConflictError(f"The order is {why.replace('_', ' ')}, so no payment can start.")
    return schedule.check_soon(order, now)


def require_cancellable(order: Order) -> None:
    if order.is_paid:
        raise ConflictError("The order is paid. Refund it instead.")
    if needs_review(order):
        raise ConflictError("The gateway reports a payment for this order, which needs review.")


def cancel(order: Order, now: datetime) -> Order:
    require_cancellable(order)
    return close(order, Status.CANCELLED, now)


def close(order: Order, status: Status, now: datetime) -> Order:
    closed = replace(order, status=status, closed_as=status)
    return closed if order.closed_as is status else emit(closed, f"order.{status.lower()}", now)


def _differences(stored: Order, draft: Order) -> list[str]:
    def terms(order: Order) -> dict[str, object]:
        return {
            **order.start_params,
            # Naming the default currency changes the hash, but not the request.
            "Currency": order.currency,
            "return_url": order.return_url,
            "metadata": dict(order.metadata),
            "mandate": order.charge and order.charge.mandate_order_id,
        }

    ours, theirs = terms(stored), terms(draft)
    return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
