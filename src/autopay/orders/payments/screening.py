"""The checks on a notification about an order: is it a repeat, and does it match the order?

One that does not match is rejected or flagged here, and never reaches the status table.
"""

from decimal import Decimal
from typing import TypedDict

from msgspec import UNSET

from autopay.orders import imports, terms
from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.money import operations
from autopay.orders.payments import attempts, history, review_reasons
from autopay.orders.payments.attempt_states import entries_of
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.events import PaymentRejected, RejectionReason
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace

_UNSETTLED = (Outcome.REJECTED, Outcome.FLAGGED)


class AttemptFacts(TypedDict):
    remote_id: str
    status: str
    gateway_id: str | None
    details: str | None
    payment_date: str


def screen(order: Order, entry: Entry) -> Decision[Order] | None:
    """Decides on a repeat or a mismatch. Returns None for a new entry that matches the order.

    A rejected entry is checked again each time, because the order may have been created since.
    """
    if old := imports.screen(order, entry):
        return old
    identity = _identity(entry)
    same = [e for e in entries_of(order, entry.remote_id) if _identity(e) == identity]
    if taken := next((earlier for earlier in same if earlier.outcome not in _UNSETTLED), None):
        return Decision(order, Outcome.REPEATED, taken.confirmed)
    reason = mismatch(order, entry)
    return reject(order, entry, reason) if reason else None


def mismatch(order: Order, entry: Entry) -> RejectionReason | None:
    if not order.exists:
        return "unknown_order"
    return "older_than_order" if is_of_an_older_order(order, entry) else _difference(order, entry)


def is_of_an_older_order(order: Order, entry: Entry) -> bool:
    """The gateway lets an OrderID be reused, and reports on every attempt that it ever had."""
    rejected_successes = (
        earlier
        for earlier in entries_of(order, entry.remote_id)
        if (earlier.status, earlier.outcome) == (Status.SUCCESS, Outcome.REJECTED)
    )
    if not any(review_reasons.is_older(order, dated) for dated in (entry, *rejected_successes)):
        return False
    if _may_be_lost_charge(order, entry):
        return False
    # An attempt that this order has started or accepted is its own, whatever its date.
    attempt = attempts.find(order, entry.remote_id)
    return attempt is None or (attempt.entry is not None and attempt.entry.outcome in _UNSETTLED)


def reject(order: Order, entry: Entry, reason: RejectionReason) -> Decision[Order]:
    rejections = [e for e in entries_of(order, entry.remote_id) if e.outcome is Outcome.REJECTED]
    confirmed = _is_confirmed_though_rejected(order, entry, reason)
    if same := [earlier for earlier in rejections if _identity(earlier) == _identity(entry)]:
        # What was confirmed stays so, even if the order's terms have been replaced since.
        return Decision(order, Outcome.REPEATED, confirmed or same[0].confirmed)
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
    entry = replace(entry, outcome=Outcome.REJECTED, confirmed=confirmed, reason=reason)
    return history.record(order, changed, entry)


def flag(order: Order, entry: Entry, reason: ReviewReason) -> Decision[Order]:
    """Puts a SUCCESS under review without rejecting it, unless its money is already known."""
    attempt = attempts.find(order, entry.remote_id)
    known = attempt is not None and (attempt.is_stray or attempt.state is State.PAID)
    if known or entry.status != Status.SUCCESS:
        return Decision(order, Outcome.REPEATED)
    return history.record(
        order, order, replace(entry, outcome=Outcome.FLAGGED, reason=reason.value)
    )


def with_capture(order: Order, attempt: Attempt | None, entry: Entry) -> Entry | None:
    """Adds to a matching SUCCESS how much of a hold was taken. None if a person must say that."""
    taken = _matching_capture(order, entry)
    if taken is None and _is_capture_in_doubt(order, attempt, entry):
        return None
    partial = taken is None and _is_partial_capture(order, entry)
    return replace(entry, captured=entry.amount if partial else taken)


def captured(order: Order, remote_id: str) -> Decimal | None:
    """The amount of the attempt's capture, if that request may have reached the gateway."""
    capture = order.capture
    if capture is None or capture.remote_id != remote_id:
        return None
    # Since the backup it may have failed, and another part of the hold may have been taken.
    if capture.kind == "card" and operations.is_paused(capture.operation):
        return None
    return capture.amount if operations.may_have_arrived(capture.operation) else None


def facts_for_event(entry: Entry) -> AttemptFacts:
    return {
        "remote_id": entry.remote_id,
        "status": entry.status,
        "gateway_id": entry.gateway_id,
        "details": entry.details,
        "payment_date": entry.payment_date,
    }


def _difference(order: Order, entry: Entry) -> RejectionReason | None:
    if entry.currency != order.currency:
        return "currency_mismatch"
    if entry.asked == order.amount and entry.amount >= entry.asked:
        return None
    return None if _has_other_terms(order, entry) else "amount_mismatch"


def _is_confirmed_though_rejected(order: Order, entry: Entry, reason: RejectionReason) -> bool:
    """The specification (5) has us confirm by id, amount and currency, whatever the date.

    An RPAN's confirmation would say that we have activated its mandate, which we have not.
    """
    is_only_older = reason == "older_than_order" and _difference(order, entry) is None
    return is_only_older and entry.source is not Source.RPAN


def _may_be_lost_charge(order: Order, entry: Entry) -> bool:
    """Whether a live attempt may be the order's unsent charge, sent before a restore lost it."""
    if order.charge is None or operations.may_have_arrived(order.charge.operation):
        return False
    is_live = entry.status in (Status.PENDING, Status.ON_HOLD)
    can_finish = review_reasons.happened_at(entry) > entry.received_at - terms.LONGEST_VALIDITY
    return is_live and can_finish and entry.asked == order.amount


def _has_other_terms(order: Order, entry: Entry) -> bool:
    """Whether the entry's amount is valid for its attempt, though it is not the order's amount."""
    if _matching_capture(order, entry) or _is_partial_capture(order, entry):
        return True
    if captured(order, entry.remote_id):
        return False
    if entry.status in (Status.PENDING, Status.FAILURE):
        return entry.amount >= entry.asked == terms.under(order, entry.alias).amount
    accepted = (e for e in entries_of(order, entry.remote_id) if e.source is Source.REVIEW)
    return any(_facts(earlier) == _facts(entry) for earlier in accepted)


def _matching_capture(order: Order, entry: Entry) -> Decimal | None:
    """The captured amount, unless the entry names a sum that is neither that nor the held one."""
    taken = captured(order, entry.remote_id)
    matches = taken and entry.asked in (taken, order.amount) and entry.amount >= taken
    return taken if matches else None


def _is_partial_capture(order: Order, entry: Entry) -> bool:
    """Whether the entry reports that a part of a hold for the order's amount was taken.

    A hold can succeed with no capture on record, as it does after a restore from a backup. The
    gateway may report the captured sum or the held one. A lower sum is therefore what was
    captured, while the held sum proves nothing.
    """
    if entry.status != Status.SUCCESS or not 0 < entry.amount < order.amount:
        return False
    if order.capture and order.capture.remote_id == entry.remote_id and not order.restored:
        # The capture is on record, so its amount is known.
        return False
    asked = terms.under(order, entry.alias)
    if asked.recovered or asked.amount != order.amount:
        return False
    return entry.asked in (entry.amount, order.amount) and attempts.may_be_card_hold(order, entry)


def _is_capture_in_doubt(order: Order, attempt: Attempt | None, entry: Entry) -> bool:
    """Whether a person must say how much was captured, for a SUCCESS that matches the order."""
    if not attempts.may_be_card_hold(order, entry):
        return False
    if entry.amount < order.amount:
        # The sum may include a commission, and we know the commission only for the full hold.
        return any(e.amount > e.asked for e in entries_of(order, entry.remote_id))
    if attempt and attempt.review_reason is ReviewReason.UNKNOWN_CAPTURE:
        return True
    # Without a restore, an ITN reports a capture that was just made outside this stack.
    return order.restored or entry.source is Source.STATUS_QUERY


def _facts(entry: Entry) -> tuple[object, ...]:
    return entry.remote_id, entry.status, entry.amount, entry.asked, entry.currency


def _identity(entry: Entry) -> tuple[object, ...]:
    # An ITN, a status reply and a review can all report the same fact.
    kind = entry.source if entry.source in (Source.IPN, Source.RPAN) else Source.ITN
    return *_facts(entry), entry.details, kind, entry.product
