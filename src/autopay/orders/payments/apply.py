"""Applies a payment status to its order. Only here does a sale of ours become paid."""

from datetime import datetime

from msgspec import UNSET

from autopay.orders import replacements, terms
from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.money import captures, refund_totals
from autopay.orders.payments import (
    attempts,
    deferred,
    history,
    leftovers,
    review_reasons,
    screening,
    status_table,
)
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.events import (
    PaymentData,
    PaymentDuplicated,
    PaymentFailed,
    PaymentOnHold,
    PaymentPending,
    PaymentSucceeded,
)
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.reconcile import backoff, schedule
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.channel_ids import RECURRING
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import mandate_end_in

STATUS_EVENTS: dict[Status, type[PaymentData]] = {
    Status.PENDING: PaymentPending,
    Status.ON_HOLD: PaymentOnHold,
    Status.FAILURE: PaymentFailed,
    Status.SUCCESS: PaymentSucceeded,
}


def apply_payment(
    order: Order, payment: Payment, now: datetime, *, model: str, source: Source = Source.ITN
) -> Decision[Order]:
    entry = history.entry_for(payment, source, now, order.order_id)
    decision = apply_entry(order, entry, model=model)
    if decision.record == order or not order.exists:
        return decision
    changed = leftovers.check_soon_if_new(order, decision.record, now)
    return decision._replace(record=schedule.plan(changed, now))


def apply_entry(order: Order, entry: Entry, *, model: str) -> Decision[Order]:
    """Leaves it to the caller to plan the next check, which reads all of the order's attempts."""
    before, now = attempts.find(order, entry.remote_id), entry.received_at
    decision = screening.screen(order, entry) or _decide(order, before, entry, model)
    changed = replacements.mark_id_unusable_if_cancelled(decision.record, before, entry)
    if changed == order or not order.exists:
        return decision
    if before is None and (after := attempts.find(changed, entry.remote_id)) and after.is_live:
        changed = backoff.restart(changed, now)
    return decision._replace(record=_follow_attempts(changed, now))


def pay(order: Order, entry: Entry) -> Order:
    """Pays the order with an entry that the shop has accepted in a review."""
    entry, now = replace(entry, outcome=Outcome.PAID), entry.received_at
    paid = history.record(order, _update(order, entry, notify=True), entry).record
    return settle(leftovers.check_soon_if_new(order, paid, now), now)


def settle(order: Order, now: datetime) -> Order:
    """Updates what depends on the attempts: the status, the capture and the next check."""
    return schedule.plan(_follow_attempts(order, now), now)


def with_payer(decision: Decision[Order], payment: Payment) -> Decision[Order]:
    """Keeps the data of whoever paid. It can come late, in a repeat of the SUCCESS."""
    order = decision.record
    if not payment.payer or not decision.confirmed or payment.remote_id != order.remote_id:
        return decision
    if order.payer and payment.status != order.status:
        return decision
    return decision._replace(record=replace(order, payer=payment.payer))


def is_auto_refunded(order: Order, entry: Entry) -> bool:
    """Whether the gateway returns it by itself. It does not return another system's old sale."""
    other_sale = review_reasons.is_older(order, entry) and entry.gateway_id not in RECURRING
    return terms.is_auto_refunded(order, entry.alias) and not other_sale


def note_only(order: Order, attempt: Attempt | None, entry: Entry) -> Order:
    """Records only whether the attempt is still open, without adding the entry to the history."""
    if entry.status == Status.FAILURE:
        # A charge whose reply was lost has no attempt yet, and its failure may end its mandate.
        ends_mandate = order.charge is not None and mandate_end_in(entry.details or "")
        status, wanted = Status.FAILURE, attempt is not None or bool(ends_mandate)
    else:
        status, wanted = Status.PENDING, entry.source is Source.STATUS_QUERY
    if not wanted:
        return order
    return attempts.note(order, entry.remote_id, status, entry.received_at, entry.details)


def _decide(order: Order, attempt: Attempt | None, entry: Entry, model: str) -> Decision[Order]:
    status, simplified = Status(entry.status), model == "simplified"
    # A hold cannot be captured unless it is stored.
    if simplified and status is not Status.SUCCESS and not terms.under(order, entry.alias).hold:
        return Decision(note_only(order, attempt, entry), Outcome.SKIPPED)
    row = status_table.look_up(
        order.status, status, same_attempt=entry.remote_id == order.remote_id
    )
    changed, outcome = order, Outcome.UNCHANGED
    if _moves_forward(order, attempt, entry):
        if status is Status.SUCCESS:
            if attempt and attempt.entry and attempt.entry.reason == ReviewReason.UNKNOWN_TERMS:
                # Its amount matches only because a restore lost the order's newer terms.
                return Decision(order, Outcome.REPEATED)
            if (known := screening.with_capture(order, attempt, entry)) is None:
                return screening.flag(order, entry, ReviewReason.UNKNOWN_CAPTURE)
            entry = known
        if row.update:
            changed = _update(order, entry, notify=row.notify)
            outcome = Outcome.PAID if row.fulfil else Outcome.UPDATED
        elif status is Status.SUCCESS:
            changed = emit(order, _payload(PaymentDuplicated, order, entry), entry.received_at)
            outcome = Outcome.DUPLICATED
    entry = replace(entry, outcome=outcome, confirmed=row.confirm or simplified)
    return history.record(order, changed, entry)


def _moves_forward(order: Order, attempt: Attempt | None, entry: Entry) -> bool:
    """Whether the entry advances its attempt's state, and so may change the order."""
    if entry.status == Status.SUCCESS:
        return attempt is None or _may_pay(order, attempt)
    held = attempt is not None and attempt.state is State.HELD
    if entry.status != Status.ON_HOLD and entry.alias != order.alias and not held:
        return False
    if attempt is None:
        return True
    if entry.status == Status.FAILURE:
        # A failure that is known only from a note has had no event yet.
        return attempt.entry is None or attempt.entry.status in (Status.PENDING, Status.ON_HOLD)
    return attempt.state is State.OPEN


def _may_pay(order: Order, attempt: Attempt) -> bool:
    """Money that the shop has refunded or dismissed pays nothing, even if it matches later."""
    if not attempt.is_stray:
        return attempt.state is not State.PAID
    refunded = refund_totals.possibly_refunded(order, attempt.remote_id)
    return not (attempts.is_dismissed(order, attempt.remote_id) or refunded)


def _follow_attempts(order: Order, now: datetime) -> Order:
    return captures.follow_attempt(_follow_holds(deferred.settle(order, now), now), now)


def _follow_holds(order: Order, now: datetime) -> Order:
    """An unpaid order is on hold exactly while one of its attempts is."""
    if order.is_paid:
        return order
    if order.status is Status.ON_HOLD:
        shown = attempts.find(order, order.remote_id)
        if shown and shown.entry and shown.state not in (State.HELD, State.UNDER_REVIEW):
            failure = replace(shown.entry, status=Status.FAILURE, details=shown.details)
            order = _update(order, replace(failure, received_at=now), notify=True)
    if order.status is Status.ON_HOLD or not attempts.has_hold(order):
        return order
    entry = attempts.in_state(order, State.HELD)[-1].entry
    return _update(order, replace(entry, received_at=now), notify=False) if entry else order


def _update(order: Order, entry: Entry, *, notify: bool) -> Order:
    status = Status(entry.status)
    # If a hold on a closed order fails, the order goes back to EXPIRED or CANCELLED.
    shown = order.closed_as if order.closed_as and status is Status.FAILURE else status
    order = replace(order, status=shown, remote_id=entry.remote_id)
    if status is Status.SUCCESS and order.amount == 0:
        # Only a mandate was activated. Nothing was paid, so nothing is to be fulfilled.
        return order
    payload = replace(_payload(STATUS_EVENTS[status], order, entry), notify_customer=notify)
    if order.closed_as:
        expired = order.closed_as is Status.EXPIRED
        payload = replace(payload, late=True, closed_as="EXPIRED" if expired else "CANCELLED")
    return emit(order, payload, entry.received_at)


def _payload(kind: type[PaymentData], order: Order, entry: Entry) -> PaymentData:
    auto_refunded = entry.status == Status.SUCCESS and is_auto_refunded(order, entry)
    return kind(
        **screening.facts_for_event(entry),
        amount=entry.captured or UNSET,
        auto_refunded=auto_refunded or UNSET,
    )
