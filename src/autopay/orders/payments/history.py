"""An order's history, and the checks that every notification about an order passes first."""

from datetime import datetime
from decimal import Decimal
from typing import TypedDict

from msgspec import UNSET

from autopay.orders import encoding, terms
from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.money import operations
from autopay.orders.payments import attempts, holds, review_reasons
from autopay.orders.payments.attempts import State
from autopay.orders.payments.events import PaymentRejected, RejectionReason
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment

MAX_HISTORY = 500
# A history this short always fits, so small orders skip the size check.
_ALWAYS_FITS = 10
_UNSETTLED = (Outcome.REJECTED, Outcome.FLAGGED)


def entry_for(payment: Payment, source: Source, now: datetime, order_id: str = "") -> Entry:
    """`order_id` is the order's own, which the payment does not name after a replacement."""
    return Entry(
        source=source,
        remote_id=payment.remote_id,
        status=payment.status,
        details=payment.details,
        amount=payment.amount,
        start_amount=payment.start_amount,
        currency=payment.currency,
        gateway_id=payment.gateway_id,
        payment_date=payment.payment_date,
        received_at=now,
        alias=payment.order_id if order_id not in ("", payment.order_id) else None,
        issuer=payment.card.get("issuer") if payment.status == Status.ON_HOLD else None,
    )


def screen(order: Order, entry: Entry) -> Decision[Order] | None:
    """Decides on a repeat or a mismatch. Returns None for a new entry that matches the order.

    A rejected entry is checked again each time, because the order may have been created since.
    """
    identity = _identity(entry)
    same = [earlier for earlier in order.history if _identity(earlier) == identity]
    if taken := next((earlier for earlier in same if earlier.outcome not in _UNSETTLED), None):
        return Decision(order, Outcome.REPEATED, taken.confirmed)
    reason = mismatch(order, entry)
    return reject(order, entry, reason) if reason else None


def mismatch(order: Order, entry: Entry) -> RejectionReason | None:
    if not order.exists:
        return "unknown_order"
    if is_of_an_older_order(order, entry):
        return "older_than_order"
    if entry.currency != order.currency:
        return "currency_mismatch"
    if entry.asked == order.amount and entry.amount >= entry.asked:
        return None
    return None if _has_other_terms(order, entry) else "amount_mismatch"


def is_of_an_older_order(order: Order, entry: Entry) -> bool:
    """The gateway lets an OrderID be reused, and reports on every attempt that it ever had."""
    rejected_successes = (
        earlier
        for earlier in order.history
        if (earlier.remote_id, earlier.status) == (entry.remote_id, Status.SUCCESS)
        and not earlier.confirmed
    )
    if not any(review_reasons.is_older(order, dated) for dated in (entry, *rejected_successes)):
        return False
    if _may_be_lost_charge(order, entry):
        return False
    # An attempt that this order has started or accepted is its own, whatever its date.
    attempt = attempts.find(order, entry.remote_id)
    return attempt is None or (attempt.entry is not None and attempt.entry.outcome in _UNSETTLED)


def flag(order: Order, entry: Entry, reason: review_reasons.ReviewReason) -> Decision[Order]:
    """Puts a SUCCESS under review without rejecting it, unless its money is already known."""
    attempt = attempts.find(order, entry.remote_id)
    known = attempt is not None and (attempt.is_stray or attempt.state is State.PAID)
    if known or entry.status != Status.SUCCESS:
        return Decision(order, Outcome.REPEATED)
    return record(order, order, replace(entry, outcome=Outcome.FLAGGED, reason=reason.value))


def captured(order: Order, remote_id: str) -> Decimal | None:
    """The amount of the attempt's capture, if that request may have reached the gateway."""
    capture = order.capture
    if capture is None or capture.remote_id != remote_id:
        return None
    # Since the backup it may have failed, and another part of the hold may have been taken.
    if capture.kind == "card" and operations.is_paused(capture.operation):
        return None
    return capture.amount if operations.may_have_arrived(capture.operation) else None


def matching_capture(order: Order, entry: Entry) -> Decimal | None:
    """The same, unless the entry names a sum that is neither the captured nor the held one."""
    taken = captured(order, entry.remote_id)
    matches = taken and entry.asked in (taken, order.amount) and entry.amount >= taken
    return taken if matches else None


def reject(order: Order, entry: Entry, reason: RejectionReason) -> Decision[Order]:
    rejections = [earlier for earlier in order.history if earlier.outcome is Outcome.REJECTED]
    if any(_identity(earlier) == _identity(entry) for earlier in rejections):
        return Decision(order, Outcome.REPEATED, confirmed=False)
    changed = order
    # New details, or the same facts in another kind of message, are not a second rejection.
    if not any(e.reason == reason and _facts(e) == _facts(entry) for e in rejections):
        payload = PaymentRejected(
            **facts_for_event(entry),
            amount=entry.amount,
            currency=entry.currency,
            reason=reason,
            # Kept in the event: an unknown order can be created later, with metadata.
            metadata=UNSET if order.exists else {},
        )
        changed = emit(order, payload, entry.received_at)
    entry = replace(entry, outcome=Outcome.REJECTED, confirmed=False, reason=reason)
    return record(order, changed, entry)


class AttemptFacts(TypedDict):
    remote_id: str
    status: str
    gateway_id: str | None
    details: str | None
    payment_date: str


def facts_for_event(entry: Entry) -> AttemptFacts:
    return {
        "remote_id": entry.remote_id,
        "status": entry.status,
        "gateway_id": entry.gateway_id,
        "details": entry.details,
        "payment_date": entry.payment_date,
    }


def record(before: Order, after: Order, entry: Entry) -> Decision[Order]:
    """Returns `after` with the entry added. If there is no room, the entry is only counted."""
    if not _has_room(before, entry):
        counted = replace(before, omitted=before.omitted + 1)
        return Decision(counted, Outcome.SKIPPED, entry.confirmed)
    return Decision(replace(after, history=(*after.history, entry)), entry.outcome, entry.confirmed)


def _may_be_lost_charge(order: Order, entry: Entry) -> bool:
    """Whether a live attempt may be the order's unsent charge, sent before a restore lost it."""
    if order.charge is None or operations.may_have_arrived(order.charge.operation):
        return False
    is_live = entry.status in (Status.PENDING, Status.ON_HOLD)
    can_finish = review_reasons.happened_at(entry) > entry.received_at - terms.LONGEST_VALIDITY
    return is_live and can_finish and entry.asked == order.amount


def _has_other_terms(order: Order, entry: Entry) -> bool:
    """Whether the entry's amount is valid for its attempt, though it is not the order's amount."""
    if matching_capture(order, entry) or holds.is_partial_capture(order, entry):
        return True
    if captured(order, entry.remote_id):
        return False
    if entry.status in (Status.PENDING, Status.FAILURE):
        return entry.amount >= entry.asked == terms.under(order, entry.alias).amount
    accepted = (earlier for earlier in order.history if earlier.source is Source.REVIEW)
    return any(_facts(earlier) == _facts(entry) for earlier in accepted)


def _has_room(order: Order, entry: Entry) -> bool:
    if len(order.history) < _ALWAYS_FITS or entry.outcome is Outcome.PAID:
        return True
    if _moves_money(order, entry):
        return encoding.fits(order, encoding.ROOM_FOR_MONEY)
    return len(order.history) < MAX_HISTORY and encoding.fits(order, encoding.ROOM_FOR_STATUSES)


def _moves_money(order: Order, entry: Entry) -> bool:
    if entry.source is Source.IPN:
        return False
    attempt = attempts.find(order, entry.remote_id)
    if attempt and attempt.state is State.HELD:
        return entry.status in (Status.SUCCESS, Status.FAILURE)
    if entry.status == Status.SUCCESS:
        return entry.source is Source.RPAN or not (attempt and attempt.state is State.PAID)
    return entry.status == Status.ON_HOLD


def _facts(entry: Entry) -> tuple[object, ...]:
    return entry.remote_id, entry.status, entry.amount, entry.asked, entry.currency


def _identity(entry: Entry) -> tuple[object, ...]:
    # An ITN, a status reply and a review can all report the same fact.
    kind = entry.source if entry.source in (Source.IPN, Source.RPAN) else Source.ITN
    return *_facts(entry), entry.details, kind, entry.product
