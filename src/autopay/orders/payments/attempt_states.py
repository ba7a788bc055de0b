"""What an order's history says of each attempt, indexed by remote id.

An attempt's state only ever moves forward. So the order in which notifications arrive does not
matter, and a late one cannot reopen an attempt that has ended. `attempts` adds the order's notes,
refunds and reviews to this.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from autopay.orders import memo
from autopay.orders.payments import review_reasons
from autopay.orders.payments.records import Entry, Note
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.money import ZERO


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
    # The reasons for which its SUCCESS was ever flagged or rejected.
    objections: frozenset[str] = frozenset()
    # When we first received its `payment_date`, which decides how an ambiguous local time is read.
    date_received_at: datetime | None = None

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
        return (
            review_reasons.gateway_time(self.payment_date, self.date_received_at) or self.learned_at
        )


def in_history(order: Order) -> Mapping[str, Attempt]:
    return _attempts(order.history)


def entries_of(order: Order, remote_id: str | None) -> tuple[Entry, ...]:
    """The history's entries that name an attempt, oldest first."""
    return _entries(order.history).get(remote_id, ())


def ever_held(order: Order) -> frozenset[str]:
    """The remote ids that were ever reported on hold."""
    return _held(order.history)


def currency_of(order: Order, remote_id: str | None) -> str:
    """Money under review may have come in another currency than the order's."""
    attempt = in_history(order).get(remote_id or "")
    return attempt.entry.currency if attempt and attempt.entry else order.currency


def with_entry(known: Attempt | None, entry: Entry) -> Attempt | None:
    """The attempt after one more of its entries. None while no entry has given it a state."""
    state = _state_after(entry)
    objections = known.objections if known else frozenset()
    if entry.reason and state is State.UNDER_REVIEW:
        objections |= {entry.reason}
    has_date = known is not None and known.payment_date == entry.payment_date
    dated = known.date_received_at if known and has_date else entry.received_at
    if state and (known is None or _RANK[state] > _RANK[known.state]):
        facts = entry.remote_id, state, entry.received_at, entry.details, entry
        return Attempt(*facts, objections=objections, date_received_at=dated)
    if known is None or known.entry is None:
        return known
    if _corrects_flag(entry, known.entry):
        return known._replace(entry=entry, objections=objections, date_received_at=dated)
    if _shows_commission(entry, known.entry):
        known = known._replace(entry=replace(known.entry, start_amount=entry.start_amount))
    return known._replace(objections=objections)


def with_note(known: Attempt | None, note: Note) -> Attempt:
    state = State.FAILED if note.status is Status.FAILURE else State.OPEN
    reported = note.status is not Status.NEW
    if known and (_RANK[state], reported) <= (_RANK[known.state], known.reported):
        return known
    noted = known or Attempt(note.remote_id, state, note.at, note.details)
    return noted._replace(state=state, learned_at=note.at, details=note.details, reported=reported)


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


def _add_attempts(before: dict[str, Attempt], entries: tuple[Entry, ...]) -> dict[str, Attempt]:
    found = before.copy()
    for entry in entries:
        if attempt := with_entry(found.get(entry.remote_id), entry):
            found[entry.remote_id] = attempt
    return found


_EntriesById = dict[str | None, tuple[Entry, ...]]


def _add_entries(before: _EntriesById, entries: tuple[Entry, ...]) -> _EntriesById:
    found = before.copy()
    for entry in entries:
        found[entry.remote_id] = (*found.get(entry.remote_id, ()), entry)
    return found


def _add_held(before: frozenset[str], entries: tuple[Entry, ...]) -> frozenset[str]:
    return before | {entry.remote_id for entry in entries if entry.status == Status.ON_HOLD}


_attempts = memo.fold(_add_attempts, dict[str, Attempt]())
_entries = memo.fold(_add_entries, _EntriesById())
_held = memo.fold(_add_held, frozenset[str]())
