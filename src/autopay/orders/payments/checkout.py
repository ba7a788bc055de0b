"""The hosted page's rules: how often an order may be started, and each start's progress."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from autopay.orders import lifecycle, terms
from autopay.orders.errors import ConflictError
from autopay.orders.payments import review_reasons
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.records import PageStart
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids

# BLIK codes and other starts are counted apart, so that wrong codes leave the other channels open.
PER_HOUR = 10
# The limit for one order. The gateway refuses status queries for an order with over 50 attempts,
# and the shop's own starts count towards that too.
IN_ALL = 30
CODES_IN_ALL = 20
# Our own reason, for a start that failed with no reason from the gateway.
NOT_STARTED = "NOT_STARTED"
# And for a BLIK code that got an error, but may have reached the bank all the same.
IN_DOUBT = "IN_DOUBT"
# How long we suspect an attempt that the gateway has not reported. By then the reconciler has asked
# the gateway, and has found any real one.
DOUBT_LASTS = timedelta(hours=2)

_HOUR = timedelta(hours=1)
# The same form within this time is a double click. No request takes as long.
_REPEAT_WITHIN = timedelta(minutes=1)
# A BLIK code lasts two minutes.
_CONFIRM_WITHIN = timedelta(minutes=2)
# Only the newest starts keep their address or transfer details, so the item stays small.
_FOLLOWED = 3


class LimitError(Exception):
    """Too many starts. `wait` is the time until the next is allowed, or None if none will be."""

    def __init__(self, wait: timedelta | None) -> None:
        self.wait = wait


class Stage(StrEnum):
    STARTING = "starting"
    REDIRECT = "redirect"
    TRANSFER = "transfer"
    CONFIRM = "confirm"
    OVERDUE = "overdue"
    FAILED = "failed"
    # Its money has arrived, or it has outlived its time.
    OVER = "over"


class Progress(NamedTuple):
    start: PageStart
    stage: Stage
    # Its attempt. If the reply was lost, this is the attempt that the gateway reported next.
    remote_id: str | None = None
    # None unless it failed. Empty if the gateway gave no reason.
    failure: str | None = None

    @property
    def is_under_way(self) -> bool:
        return self.stage not in (Stage.FAILED, Stage.OVER)

    @property
    def may_succeed(self) -> bool:
        return self.is_under_way or self.failure == IN_DOUBT


def nonce_for(order: Order, digest: str) -> str:
    """It includes the amount, so that a start for an earlier amount is not shown again."""
    return f"{order.amount}/{digest}"


def claim(order: Order, start: PageStart) -> Order:
    """Adds a start that is about to be sent, unless it repeats one or passes a limit."""
    if repeated(order, start):
        return order
    if lifecycle.why_not_payable(order, start.at) or not _is_current(order, start):
        raise ConflictError
    if limit := limit_on(order, start.at, by_code=_is_by_code(start)):
        raise limit
    starts = (*order.page_starts, start)
    older = (replace(made, redirect_url=None, transfer={}) for made in starts[:-_FOLLOWED])
    return replace(order, page_starts=(*older, *starts[-_FOLLOWED:]))


def limit_on(order: Order, now: datetime, *, by_code: bool) -> LimitError | None:
    """The limit that a start would pass now: one with a BLIK code, or one by any other channel."""
    alike = sorted(made.at for made in order.page_starts if _is_by_code(made) == by_code)
    if len(order.page_starts) >= IN_ALL or (by_code and len(alike) >= CODES_IN_ALL):
        return LimitError(None)
    if len(alike) >= PER_HOUR and alike[-PER_HOUR] > now - _HOUR:
        return LimitError(alike[-PER_HOUR] + _HOUR - now)
    return None


def with_language(order: Order, language: str | None) -> Order:
    """Keeps the payer's choice, which the gateway's return address cannot carry."""
    return replace(order, chosen_language=language) if language else order


def accept_mandate(order: Order, shown: Order, now: datetime) -> Order:
    """Notes that the payer accepted the terms that `shown` had. Raises if they have changed."""
    action = "RecurringAction"
    same_action = order.params.get(action) == shown.params.get(action)
    if order.mandate_terms != shown.mandate_terms or not same_action:
        raise ConflictError
    # A repeat within a minute writes nothing, which bounds what a reloaded form can cost.
    is_repeat = order.mandate_accepted_at and now < order.mandate_accepted_at + _REPEAT_WITHIN
    return (
        replace(order, mandate_accepted_at=now) if order.mandate_terms and not is_repeat else order
    )


def repeated(order: Order, start: PageStart) -> PageStart | None:
    """The stored start that the same form made a moment ago. It may be this very one."""
    recent = (made for made in order.page_starts if start.at < made.at + _REPEAT_WITHIN)
    return next((made for made in recent if made.nonce == start.nonce), None)


def record(order: Order, answered: PageStart) -> Order:
    """Replaces a claimed start with the same start as the gateway answered it."""
    starts = (answered if made.sender == answered.sender else made for made in order.page_starts)
    return replace(order, page_starts=tuple(starts))


def progress(order: Order, known: Sequence[Attempt], now: datetime) -> list[Progress]:
    """The progress of each start, oldest first, given the order's attempts."""
    by_id = {attempt.remote_id: attempt for attempt in known}
    answered = {start.remote_id for start in order.page_starts}
    answered |= {note.remote_id for note in order.notes if note.status is Status.NEW}
    unclaimed = [attempt for attempt in known if attempt.remote_id not in answered]
    last_chance, found = terms.last_dead_at(order), []
    for start in order.page_starts:
        attempt = by_id.get(start.remote_id or "")
        if start.has_unknown_outcome and _is_by_code(start):
            attempt = next((other for other in unclaimed if _may_come_from(other, start)), None)
            unclaimed = [other for other in unclaimed if other is not attempt]
        found.append(_progress(start, attempt, last_chance, now))
    return found


def followable(order: Order, starts: Sequence[Progress]) -> list[Progress]:
    """The starts that a page can still show, newest first."""
    return [made for made in reversed(starts[-_FOLLOWED:]) if _is_current(order, made.start)]


def may_succeed(attempt: Attempt, last_chance: datetime, now: datetime) -> bool:
    """`last_chance` is the order's. A transfer that the payer has begun can be booked after it."""
    is_in_time = attempt.reported or now < last_chance
    longest = terms.LONGEST_VALIDITY + terms.GRACE
    return attempt.is_live and is_in_time and now < attempt.learned_at + longest


def _progress(
    start: PageStart, attempt: Attempt | None, last_chance: datetime, now: datetime
) -> Progress:
    if attempt and attempt.state is State.FAILED:
        return Progress(start, Stage.FAILED, attempt.remote_id, attempt.details or "")
    if attempt:
        stage = _stage(start, now) if may_succeed(attempt, last_chance, now) else Stage.OVER
        return Progress(start, stage, attempt.remote_id)
    if start.remote_id and not start.reason:
        # The order had no room to note its attempt.
        return Progress(start, _stage(start, now) if now < last_chance else Stage.OVER)
    if failure := _failure_without_attempt(start, now):
        return Progress(start, Stage.FAILED, failure=failure)
    if now >= start.at + DOUBT_LASTS:
        return Progress(start, Stage.OVER)
    return Progress(start, _stage(start, now) if _is_by_code(start) else Stage.STARTING)


def _failure_without_attempt(start: PageStart, now: datetime) -> str | None:
    """A code can take the money even if we get no reply. Any other start needs the reply."""
    if not _is_by_code(start):
        return start.reason or (NOT_STARTED if now >= start.at + _REPEAT_WITHIN else None)
    return IN_DOUBT if start.in_doubt and now < start.at + DOUBT_LASTS else start.reason


def _stage(start: PageStart, now: datetime) -> Stage:
    if start.redirect_url:
        return Stage.REDIRECT
    if start.transfer:
        return Stage.TRANSFER
    return Stage.CONFIRM if now < start.at + _CONFIRM_WITHIN else Stage.OVERDUE


def _may_come_from(attempt: Attempt, start: PageStart) -> bool:
    dated = review_reasons.happened_at(attempt.entry) if attempt.entry else attempt.learned_at
    return dated >= start.at and attempt.gateway_id in (None, start.gateway_id)


def _is_by_code(start: PageStart) -> bool:
    return start.gateway_id in channel_ids.BLIK


def _is_current(order: Order, start: PageStart) -> bool:
    return start.nonce.startswith(nonce_for(order, ""))
