"""Applies a payment status to its order. This is the only place where an order becomes paid."""

from dataclasses import replace
from datetime import datetime

from autopay.orders import history, schedule, status_table
from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.records import Entry, Order, Outcome, Source, Status
from autopay.protocol.messages import Payment

STATUS_EVENTS = {
    Status.PENDING: "payment.pending",
    Status.ON_HOLD: "payment.on_hold",
    Status.FAILURE: "payment.failed",
    Status.SUCCESS: "payment.succeeded",
}


def apply_payment(
    order: Order, payment: Payment, now: datetime, *, model: str, source: Source = Source.ITN
) -> Decision[Order]:
    entry = history.entry_for(payment, source, now)
    if settled := history.screen(order, entry):
        return settled
    status = Status(payment.status)
    simplified = model == "simplified"
    if simplified and status is not Status.SUCCESS:
        return Decision(order, Outcome.SKIPPED)

    same_attempt = payment.remote_id == order.remote_id
    row = status_table.look_up(order.status, status, same_attempt=same_attempt)
    changed, outcome = order, Outcome.UNCHANGED
    if row.update:
        changed = _update(order, entry, notify=row.notify)
        outcome = Outcome.PAID if row.fulfil else Outcome.UPDATED
    elif status is Status.SUCCESS and payment.remote_id not in paid_attempts(order):
        changed = emit(order, "payment.duplicated", now, remote_id=payment.remote_id)
        outcome = Outcome.DUPLICATED

    entry = replace(entry, outcome=outcome, confirmed=row.confirm or simplified)
    return history.record(order, schedule.after_payment(changed, status, now), entry)


def with_payer(decision: Decision[Order], payment: Payment) -> Decision[Order]:
    """Keeps the data of whoever paid. It can come late, in a repeat of the SUCCESS."""
    order = decision.record
    if not payment.payer or not decision.confirmed or payment.remote_id != order.remote_id:
        return decision
    if order.payer and payment.status != order.status:
        return decision
    return decision._replace(record=replace(order, payer=payment.payer))


def paid_attempts(order: Order) -> list[str]:
    """The remote ids that paid the order: the first, then any double payments."""
    paying = (Outcome.PAID, Outcome.DUPLICATED)
    return [entry.remote_id for entry in order.history if entry.outcome in paying]


def _update(order: Order, entry: Entry, *, notify: bool) -> Order:
    status = Status(entry.status)
    # A hold that fails leaves a closed order as closed as it was.
    shown = order.closed_as if order.closed_as and status is Status.FAILURE else status
    order = replace(order, status=shown, remote_id=entry.remote_id)
    if status is Status.SUCCESS and order.amount == 0:
        # Only a mandate was activated. Nothing was paid, so nothing is to be fulfilled.
        return order
    late = {"late": True, "closed_as": order.closed_as} if order.closed_as else {}
    return emit(
        order,
        STATUS_EVENTS[status],
        entry.received_at,
        status=status,
        notify_customer=notify,
        **late,
    )
