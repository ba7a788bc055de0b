"""The hosted page's rules: how often an order may be started, and each start's progress."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from autopay.orders import lifecycle
from autopay.orders.errors import ConflictError
from autopay.orders.payments import attempts
from autopay.orders.payments.records import PageStart
from autopay.orders.records import Order
from autopay.orders.structs import replace
from autopay.protocol import channel_ids

PER_HOUR = 10
# The limit for one order. The gateway refuses status queries for an order with over 50 attempts,
# and the shop's own starts count towards that too.
IN_ALL = 30
# Our own reason, for a start that failed with no reason from the gateway.
NOT_STARTED = "NOT_STARTED"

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


class Progress(NamedTuple):
    stage: Stage
    reason: str | None = None


def nonce_for(order: Order, digest: str) -> str:
    """It includes the amount, so that a start for an earlier amount is not shown again."""
    return f"{order.amount}/{digest}"


def claim(order: Order, start: PageStart) -> Order:
    """Adds a start that is about to be sent, unless it repeats one or passes a limit."""
    if repeated(order, start):
        return order
    if lifecycle.why_not_payable(order, start.at) or not _is_current(order, start):
        raise ConflictError
    if len(order.page_starts) >= IN_ALL:
        raise LimitError(None)
    recent = sorted(made.at for made in order.page_starts if made.at > start.at - _HOUR)
    if len(recent) >= PER_HOUR:
        raise LimitError(recent[-PER_HOUR] + _HOUR - start.at)
    starts = (*order.page_starts, start)
    older = (replace(made, redirect_url=None, transfer={}) for made in starts[:-_FOLLOWED])
    return replace(order, page_starts=(*older, *starts[-_FOLLOWED:]))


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


def followed(order: Order) -> list[PageStart]:
    """The starts that a page can still show, newest first."""
    return [made for made in reversed(order.page_starts[-_FOLLOWED:]) if _is_current(order, made)]


def progress(order: Order, start: PageStart, now: datetime) -> Progress:
    """A start's progress, while its order is unpaid. Other attempts' failures are ignored."""
    attempt = attempts.find(order, start.remote_id)
    if attempt and attempt.state is attempts.State.FAILED:
        return Progress(Stage.FAILED, attempt.details)
    if start.reason:
        return Progress(Stage.FAILED, start.reason)
    if start.redirect_url:
        return Progress(Stage.REDIRECT)
    if start.transfer:
        return Progress(Stage.TRANSFER)
    # A code may have reached the bank though we got no reply, so that does not count as a failure.
    if start.remote_id or start.gateway_id in channel_ids.BLIK:
        return Progress(Stage.CONFIRM if now < start.at + _CONFIRM_WITHIN else Stage.OVERDUE)
    if now < start.at + _REPEAT_WITHIN:
        return Progress(Stage.STARTING)
    return Progress(Stage.FAILED, NOT_STARTED)


def _is_current(order: Order, start: PageStart) -> bool:
    return start.nonce.startswith(nonce_for(order, ""))
