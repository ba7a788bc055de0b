"""An order's attempts to pay. The gateway gives each a remote id and a status of its own.

An attempt's state is derived from the history, and only ever moves forward. So the order in which
notifications arrive does not matter, and a late one cannot reopen an attempt that has ended.
"""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from autopay.orders import terms
from autopay.orders.money import refund_totals
from autopay.orders.payments import review_reasons
from autopay.orders.payments.records import Entry, Note
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids
from autopay.protocol.messages import Payment
from autopay.protocol.money import ZERO

# The gateway lists no more than 50 attempts of an order.
MAX_NOTES = 64


class State(StrEnum):
    """In the order in which they can follow each other."""

    OPEN = "OPEN"
    HELD = "HELD"
    FAILED = "FAILED"
    # Money that did not pay the order, and that the shop has refunded or dismissed.
    STRAY = "STRAY"
    # Money that did not pay the order, and that waits for the shop's decision.
    UNDER_REVIEW = "UNDER_REVIEW"
    # The payment that paid the order, or a double payment.
    PAID = "PAID"


_RANK = {state: rank for rank, state in enumerate(State)}


class Attempt(NamedTuple):
    remote_id: str
    state: State
    # When we learned of its current state.
    learned_at: datetime
    details: str | None
    # The entry that gave it its state, or the last before it ended. None if there is only a note.
    entry: Entry | None = None
    # Whether the gateway has reported on it since its start.
    reported: bool = True
    # Why its money did not pay the order. It stays after the review has ended.
    review_reason: ReviewReason | None = None
    needs_review: bool = False

    @property
    def is_live(self) -> bool:
        return self.state in (State.OPEN, State.HELD)

    @property
    def is_stray(self) -> bool:
        return self.state in (State.STRAY, State.UNDER_REVIEW)

    @property
    def brought(self) -> Decimal:
        """The money that it brought in. It excludes any commission that the payer paid."""
        if self.entry is None or self.entry.status != Status.SUCCESS:
            return ZERO
        return self.entry.captured or min(self.entry.amount, self.entry.asked)

    @property
    def gateway_id(self) -> str | None:
        return self.entry.gateway_id if self.entry else None

    @property
    def payment_date(self) -> str | None:
        return self.entry.payment_date if self.entry else None

    @property
    def paid_at(self) -> datetime:
        """The gateway's time of payment, or when we learned of it if that cannot be real."""
        return review_reasons.gateway_time(self.payment_date) or self.learned_at


def of(order: Order) -> list[Attempt]:
    found: dict[str, Attempt] = {}
    for entry in order.history:
        state = _state_after(entry)
        known = found.get(entry.remote_id)
        if state and (known is None or _RANK[state] > _RANK[known.state]):
            found[entry.remote_id] = Attempt(
                entry.remote_id, state, entry.received_at, entry.details, entry
            )
        elif known and known.entry and _corrects_flag(entry, known.entry):
            found[entry.remote_id] = known._replace(entry=entry)
        elif known and known.entry and _shows_commission(entry, known.entry):
            completed = replace(known.entry, start_amount=entry.start_amount)
            found[entry.remote_id] = known._replace(entry=completed)
    for note in order.notes:
        found[note.remote_id] = _with_note(found.get(note.remote_id), note)
    return [_with_review(order, attempt) for attempt in found.values()]


def find(order: Order, remote_id: str | None) -> Attempt | None:
    return next((attempt for attempt in of(order) if attempt.remote_id == remote_id), None)


def in_state(order: Order, state: State) -> list[Attempt]:
    return [attempt for attempt in of(order) if attempt.state is state]


def paying(order: Order) -> Attempt | None:
    """The attempt that paid the order."""
    return find(order, order.remote_id) if order.is_paid else None


def needs_review(order: Order) -> bool:
    return any(attempt.needs_review for attempt in of(order))


def holding(order: Order, reports: Iterable[Entry | Payment]) -> set[str]:
    """The attempts that are reported on hold, matching the order or not, unless they ended."""
    ended = {attempt.remote_id for attempt in of(order) if not attempt.is_live}
    return {report.remote_id for report in reports if report.status == Status.ON_HOLD} - ended


def has_earlier_basket(order: Order, remote_id: str) -> bool:
    """Whether the attempt was made for a basket that has been replaced since."""
    attempt = find(order, remote_id)
    if attempt is None or attempt.entry is None:
        return False
    return terms.under(order, attempt.entry.alias).basket != terms.current(order).basket


def may_be_card_hold(order: Order, entry: Entry) -> bool:
    """Whether the entry's money was blocked on a card first, so that a part could be captured."""
    if terms.hold_under(order, entry.alias) != "card":
        return False
    held = (earlier.remote_id for earlier in order.history if earlier.status == Status.ON_HOLD)
    return entry.gateway_id in channel_ids.HOLDING or entry.remote_id in held


def note(
    order: Order, remote_id: str, status: Status, now: datetime, details: str | None = None
) -> Order:
    """Records a status that gets no history entry, if it advances its attempt's state."""
    known = find(order, remote_id)
    fresh = Note(remote_id, status, now, details)
    if known and _with_note(known, fresh) == known:
        return order
    others = [kept for kept in order.notes if kept.remote_id != remote_id]
    return replace(order, notes=(*others, fresh)[-MAX_NOTES:])


def _state_after(entry: Entry) -> State | None:
    if entry.source in (Source.IPN, Source.RPAN):
        return None
    if entry.outcome in (Outcome.PAID, Outcome.DUPLICATED):
        return State.PAID
    if entry.status == Status.SUCCESS:
        unmatched = entry.outcome in (Outcome.FLAGGED, Outcome.REJECTED)
        return State.UNDER_REVIEW if unmatched else State.STRAY
    if entry.reason == ReviewReason.OLDER_THAN_ORDER:
        return None
    if entry.status == Status.FAILURE:
        return State.FAILED
    holds = entry.status == Status.ON_HOLD and entry.outcome is not Outcome.REJECTED
    return State.HELD if holds else State.OPEN


def _corrects_flag(entry: Entry, earlier: Entry) -> bool:
    """An ITN rejected for its amount shows that the status query's higher sum was no commission."""
    flagged = earlier.reason == ReviewReason.HIGHER_AMOUNT
    rejected = entry.reason == ReviewReason.AMOUNT_MISMATCH
    return flagged and rejected and (entry.source, entry.status) == (Source.ITN, Status.SUCCESS)


def _shows_commission(entry: Entry, earlier: Entry) -> bool:
    """Only an ITN has startAmount, and it may come after the status query gave the total."""
    same = (entry.status, entry.amount) == (earlier.status, earlier.amount)
    return same and earlier.start_amount is None


def _with_note(known: Attempt | None, note: Note) -> Attempt:
    state = State.FAILED if note.status is Status.FAILURE else State.OPEN
    reported = note.status is not Status.NEW
    if known and (_RANK[state], reported) <= (_RANK[known.state], known.reported):
        return known
    entry = known.entry if known else None
    return Attempt(note.remote_id, state, note.at, note.details, entry, reported)


def _with_review(order: Order, attempt: Attempt) -> Attempt:
    """Adds why the attempt's money did not pay the order, and whether someone must still act."""
    entry = attempt.entry
    if entry is None or entry.status != Status.SUCCESS:
        return attempt
    attempt = attempt._replace(entry=_without_commission(order, entry))
    if entry.outcome is Outcome.PAID or entry.outcome is Outcome.UNCHANGED:
        return attempt
    reason = review_reasons.of(order, entry)
    # The excess that we take for a commission may be the payer's money, so it needs a decision.
    in_full = entry.asked if reason is ReviewReason.HIGHER_AMOUNT else attempt.brought
    closed = (
        attempt.remote_id in order.dismissed
        or refund_totals.confirmed(order, attempt.remote_id) >= in_full
        or (reason is ReviewReason.DUPLICATE and terms.is_auto_refunded(order, entry.alias))
    )
    state = State.STRAY if closed and attempt.is_stray else attempt.state
    return attempt._replace(state=state, review_reason=reason, needs_review=not closed)


def _without_commission(order: Order, entry: Entry) -> Entry:
    """Treats any excess in the status query's amount as a commission, until an ITN disagrees."""
    reasons = {
        earlier.reason
        for earlier in order.history
        if (earlier.remote_id, earlier.status) == (entry.remote_id, Status.SUCCESS)
        and earlier.source in (Source.ITN, Source.STATUS_QUERY)
    }
    assumed = ReviewReason.HIGHER_AMOUNT in reasons and ReviewReason.AMOUNT_MISMATCH not in reasons
    if entry.start_amount is not None or not assumed:
        return entry
    asked = terms.under(order, entry.alias)
    # A free trial has no commission, and taking all of a payment for one would hide it.
    unknown = asked.recovered or not asked.amount
    return entry if unknown else replace(entry, start_amount=asked.amount)
