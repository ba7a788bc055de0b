"""An order's attempts to pay. The gateway gives each a remote id and a status of its own.

They are derived from the order's history, notes, refunds and reviews. Each of those is indexed
once, so `find` is cheap enough to call in a loop.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from autopay.orders import memo, terms
from autopay.orders.money import refund_totals
from autopay.orders.payments import attempt_states, review_reasons
from autopay.orders.payments.attempt_states import Attempt as Attempt
from autopay.orders.payments.attempt_states import State as State
from autopay.orders.payments.records import Entry, Note
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids
from autopay.protocol.messages import Payment

# The gateway lists no more than 50 attempts of an order.
MAX_NOTES = 64


def of(order: Order) -> list[Attempt]:
    return list(_all(order))


def find(order: Order, remote_id: str | None) -> Attempt | None:
    if remote_id is None:
        return None
    attempt = attempt_states.in_history(order).get(remote_id)
    if order.notes and (noted := _notes_by_id(order.notes).get(remote_id)):
        attempt = attempt_states.with_note(attempt, noted)
    return attempt and _with_review(order, attempt)


def in_state(order: Order, state: State) -> list[Attempt]:
    return [attempt for attempt in of(order) if attempt.state is state]


def has_hold(order: Order) -> bool:
    """Whether any attempt is on hold. It looks only at those that ever were."""
    held = (find(order, remote_id) for remote_id in attempt_states.ever_held(order))
    return any(attempt and attempt.state is State.HELD for attempt in held)


def after_each_entry(order: Order) -> Iterator[tuple[Entry, Attempt]]:
    """Each entry of the history, with its attempt as the history up to that entry shows it."""
    found: dict[str, Attempt] = {}
    for entry in order.history:
        if attempt := attempt_states.with_entry(found.get(entry.remote_id), entry):
            found[entry.remote_id] = attempt
            yield entry, _without_commission(order, attempt)


def paying(order: Order) -> Attempt | None:
    """The attempt that paid the order."""
    return find(order, order.remote_id) if order.is_paid else None


def needs_review(order: Order) -> bool:
    return any(attempt.needs_review for attempt in of(order))


def is_dismissed(order: Order, remote_id: str) -> bool:
    return remote_id in _as_set(order.dismissed)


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
    held = attempt_states.ever_held(order)
    return entry.gateway_id in channel_ids.HOLDING or entry.remote_id in held


def note(
    order: Order, remote_id: str, status: Status, now: datetime, details: str | None = None
) -> Order:
    """Records a status that gets no history entry, if it advances its attempt's state."""
    known = find(order, remote_id)
    fresh = Note(remote_id, status, now, details)
    if known and attempt_states.with_note(known, fresh) == known:
        return order
    others = [kept for kept in order.notes if kept.remote_id != remote_id]
    return replace(order, notes=(*others, fresh)[-MAX_NOTES:])


@memo.last_call
def _all(order: Order) -> tuple[Attempt, ...]:
    found = dict(attempt_states.in_history(order))
    for noted in order.notes:
        found[noted.remote_id] = attempt_states.with_note(found.get(noted.remote_id), noted)
    return tuple(_with_review(order, attempt) for attempt in found.values())


@memo.last_call
def _notes_by_id(notes: tuple[Note, ...]) -> dict[str, Note]:
    return {noted.remote_id: noted for noted in notes}


@memo.last_call
def _as_set(remote_ids: tuple[str, ...]) -> frozenset[str]:
    return frozenset(remote_ids)


def _with_review(order: Order, attempt: Attempt) -> Attempt:
    """Adds why the attempt's money did not pay the order, and whether someone must still act."""
    entry = attempt.entry
    if entry is None or entry.status != Status.SUCCESS:
        return attempt
    attempt = _without_commission(order, attempt)
    if entry.outcome is Outcome.PAID or entry.outcome is Outcome.UNCHANGED:
        return attempt
    reason = review_reasons.of(order, entry)
    # The excess that we take for a commission may be the payer's money, so it needs a decision.
    in_full = entry.asked if reason is ReviewReason.HIGHER_AMOUNT else attempt.brought
    closed = (
        is_dismissed(order, attempt.remote_id)
        or refund_totals.confirmed(order, attempt.remote_id) >= in_full
        or (reason is ReviewReason.DUPLICATE and terms.is_auto_refunded(order, entry.alias))
    )
    state = State.STRAY if closed and attempt.is_stray else attempt.state
    return attempt._replace(state=state, review_reason=reason, needs_review=not closed)


def _without_commission(order: Order, attempt: Attempt) -> Attempt:
    """Treats any excess in the status query's amount as a commission, until an ITN disagrees."""
    entry, reasons = attempt.entry, attempt.objections
    assumed = ReviewReason.HIGHER_AMOUNT in reasons and ReviewReason.AMOUNT_MISMATCH not in reasons
    if not assumed or entry is None or entry.start_amount is not None:
        return attempt
    asked = terms.under(order, entry.alias)
    # A free trial has no commission, and taking all of a payment for one would hide it.
    unknown = asked.recovered or not asked.amount
    return attempt if unknown else attempt._replace(entry=replace(entry, start_amount=asked.amount))
