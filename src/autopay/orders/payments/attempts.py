"""The gateway thinks in attempts: each remote id has a life of its own, and an order has several.

An attempt's state is derived, and only ever moves forward. So the order in which news arrives
does not matter, and a late message about a dead attempt is known for what it is.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from autopay.orders.money import refund_totals
from autopay.orders.payments.records import Entry, Note
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment
from autopay.protocol.money import ZERO
from autopay.protocol.times import parse_time

# The gateway lists no more than 50 attempts of an order.
MAX_NOTES = 64
# A gateway's time that lies further than this before an order is not of that order.
CLOCK_SLACK = timedelta(days=1)


class State(StrEnum):
    """In the order in which they can follow each other."""

    OPEN = "OPEN"
    HELD = "HELD"
    FAILED = "FAILED"
    # Money came and did not pay the order. It waits for the shop, or no longer does.
    STRAY = "STRAY"
    UNDER_REVIEW = "UNDER_REVIEW"
    PAID = "PAID"


_RANK = {state: rank for rank, state in enumerate(State)}


class Attempt(NamedTuple):
    remote_id: str
    state: State
    heard_at: datetime
    details: str | None
    # The entry that gave it its state, or the last before it ended. None if there is only a note.
    entry: Entry | None = None
    # Whether the gateway has reported on it since its start.
    reported: bool = True

    @property
    def is_live(self) -> bool:
        return self.state in (State.OPEN, State.HELD)

    @property
    def is_stray(self) -> bool:
        return self.state in (State.STRAY, State.UNDER_REVIEW)

    @property
    def brought(self) -> Decimal:
        """The money that it brought in. A commission that the payer bore is not ours."""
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
        """The gateway's time of payment, or ours of hearing if that cannot be read."""
        with suppress(ValueError):
            return parse_time(self.payment_date or "")
        return self.heard_at


def of(order: Order) -> list[Attempt]:
    found: dict[str, Attempt] = {}
    paid = False
    for entry in order.history:
        state = _state_after(entry, paid=paid)
        known = found.get(entry.remote_id)
        if state and (known is None or _RANK[state] > _RANK[known.state]):
            found[entry.remote_id] = Attempt(
                entry.remote_id, state, entry.received_at, entry.details, entry
            )
        elif known and known.entry and _shows_commission(entry, known.entry):
            told = replace(known.entry, start_amount=entry.start_amount)
            found[entry.remote_id] = known._replace(entry=told)
        paid = paid or state is State.PAID
    for note in order.notes:
        found[note.remote_id] = _with_note(found.get(note.remote_id), note)
    return [_after_review(order, attempt) for attempt in found.values()]


def find(order: Order, remote_id: str | None) -> Attempt | None:
    return next((attempt for attempt in of(order) if attempt.remote_id == remote_id), None)


def in_state(order: Order, state: State) -> list[Attempt]:
    return [attempt for attempt in of(order) if attempt.state is state]


def paying(order: Order) -> Attempt | None:
    """The attempt that paid the order."""
    return find(order, order.remote_id) if order.is_paid else None


def needs_review(order: Order) -> bool:
    return bool(in_state(order, State.UNDER_REVIEW))


def holding(order: Order, news: Iterable[Entry | Payment]) -> set[str]:
    """The attempts that the news shows on hold, matching the order or not, unless they ended."""
    ended = {attempt.remote_id for attempt in of(order) if not attempt.is_live}
    return {said.remote_id for said in news if said.status == Status.ON_HOLD} - ended


def predates(order: Order, moment: datetime) -> bool:
    return moment < order.created_at - CLOCK_SLACK


def note(
    order: Order, remote_id: str, status: Status, now: datetime, details: str | None = None
) -> Order:
    """Keeps news that the history does not take, if it moves its attempt forward."""
    known = find(order, remote_id)
    fresh = Note(remote_id, status, now, details)
    if known and _with_note(known, fresh) == known:
        return order
    others = [kept for kept in order.notes if kept.remote_id != remote_id]
    return replace(order, notes=(*others, fresh)[-MAX_NOTES:])


def _state_after(entry: Entry, *, paid: bool) -> State | None:
    if entry.source in (Source.IPN, Source.RPAN):
        return None
    if entry.outcome in (Outcome.PAID, Outcome.DUPLICATED):
        return State.PAID
    if entry.status == Status.SUCCESS:
        waits = entry.outcome is Outcome.FLAGGED or (entry.outcome is Outcome.REJECTED and not paid)
        return State.UNDER_REVIEW if waits else State.STRAY
    if entry.status == Status.FAILURE:
        return State.FAILED
    holds = entry.status == Status.ON_HOLD and entry.outcome is not Outcome.REJECTED
    return State.HELD if holds else State.OPEN


def _shows_commission(entry: Entry, earlier: Entry) -> bool:
    """Only an ITN has startAmount, and it may come after the status list has told of the total."""
    same = (entry.status, entry.amount) == (earlier.status, earlier.amount)
    return same and earlier.start_amount is None


def _with_note(known: Attempt | None, note: Note) -> Attempt:
    state = State.FAILED if note.status is Status.FAILURE else State.OPEN
    reported = note.status is not Status.NEW
    if known and (_RANK[state], reported) <= (_RANK[known.state], known.reported):
        return known
    entry = known.entry if known else None
    return Attempt(note.remote_id, state, note.at, note.details, entry, reported)


def _after_review(order: Order, attempt: Attempt) -> Attempt:
    if attempt.state is not State.UNDER_REVIEW:
        return attempt
    gone = refund_totals.confirmed(order, attempt.remote_id) >= attempt.brought
    over = gone or attempt.remote_id in order.dismissed
    return attempt._replace(state=State.STRAY) if over else attempt
