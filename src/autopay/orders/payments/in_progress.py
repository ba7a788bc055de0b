"""Signs that a payment may be in progress, so that the payer is asked before starting another.

A false alarm costs the payer one click, and a missed sign can cost them a second payment. In this
module, `known` is always the order's attempts.
"""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from autopay.orders import encoding, terms
from autopay.orders.payments import attempts, checkout
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.checkout import Progress
from autopay.orders.payments.records import Departure
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace

# Anyone with the link can cause a departure to be written, so an order takes only so many.
MAX_DEPARTURES = 30
# Most people who open a link again have not paid, and one who has chosen a bank causes an ITN.
DEPARTURE_LASTS = timedelta(minutes=5)

# One for each of two tabs. A third tab is asked all the same, so it needs no write.
_MAX_AWAITED_ATTEMPTS = 2
# A form carries the signs that its payer was told of. The newest are enough to detect a new one.
_MAX_SIGNS = 5
# How long a payer may stay on the gateway's failure page before they return.
_RETURN_FOLLOWS_END = timedelta(minutes=10)


class Kind(Enum):
    START = auto()
    DEPARTURE = auto()
    RETURN = auto()


class Sign(NamedTuple):
    kind: Kind
    at: datetime
    name: str

    @property
    def id(self) -> str:
        """Short and stable, for a form to carry."""
        return hashlib.sha256(self.name.encode()).hexdigest()[:6]


def signs(
    order: Order, known: Sequence[Attempt], starts: Sequence[Progress], now: datetime
) -> list[Sign]:
    """The newest signs. Empty if nothing suggests a payment in progress."""
    found = [*_of_starts(order, known, starts, now), *_of_the_browser(order, known, now)]
    return sorted(found, key=lambda sign: (sign.at, sign.name))[-_MAX_SIGNS:]


def note_departure(order: Order, sender: str, now: datetime) -> Order:
    """Notes that a browser is taking the signed form to the gateway. It plans no check."""
    known = attempts.of(order)
    awaited = _awaited_attempts(order, known, now)
    count = order.departure.count if order.departure else 0
    if awaited >= _MAX_AWAITED_ATTEMPTS or count >= MAX_DEPARTURES:
        return order
    departure = Departure(
        at=now, sender=sender, count=count + 1, expected_attempts=len(known) + awaited + 1
    )
    noted = replace(order, departure=departure)
    return noted if encoding.fits(noted, encoding.ROOM_FOR_STATUSES) else order


def note_return(order: Order, now: datetime) -> Order:
    """Notes the first return after each try, even if it does not bring a check forward."""
    noted = schedule.after_return(order, now)
    if noted != order or order.is_paid or order.status is Status.ON_HOLD:
        return noted
    tries = [attempt.learned_at for attempt in attempts.of(order) if not attempt.is_live]
    if order.departure:
        tries.append(order.departure.at)
    if order.returns and order.returned_at and all(at <= order.returned_at for at in tries):
        return order
    return replace(order, returns=order.returns + 1, returned_at=max([now, *tries]))


def is_first_return_of_a_try(order: Order, known: Sequence[Attempt]) -> bool:
    """False once the payer has returned more often than they can have been at the gateway."""
    failures = sum(attempt.state is State.FAILED for attempt in known)
    return order.returns <= failures + (order.departure.count if order.departure else 1)


def ended_since_replacement(order: Order, known: Sequence[Attempt]) -> list[Attempt]:
    begun_at = terms.begun_at(order)
    return [attempt for attempt in known if not attempt.is_live and attempt.learned_at >= begun_at]


def _of_starts(
    order: Order, known: Sequence[Attempt], starts: Sequence[Progress], now: datetime
) -> Iterator[Sign]:
    for progress in starts:
        if progress.may_succeed:
            yield Sign(Kind.START, progress.start.at, f"page {progress.start.sender}")
    from_page = {progress.remote_id for progress in starts}
    last_chance = terms.last_dead_at(order)
    for attempt in known:
        if attempt.remote_id not in from_page and checkout.may_succeed(attempt, last_chance, now):
            yield Sign(Kind.START, attempt.learned_at, f"attempt {attempt.remote_id}")
    # The rest were made by the shop's server.
    unanswered_on_page = sum(progress.start.has_unknown_outcome for progress in starts)
    if _is_recent(order.started_at, now) and order.unanswered > unanswered_on_page:
        yield Sign(Kind.START, now, f"unanswered {order.unanswered}")


def _of_the_browser(order: Order, known: Sequence[Attempt], now: datetime) -> Iterator[Sign]:
    if order.departure and _awaited_attempts(order, known, now):
        yield Sign(Kind.DEPARTURE, order.departure.at, f"departure {order.departure.count}")
    returned_at = order.returned_at
    if not (order.returns and returned_at and _is_recent(returned_at, now)):
        return
    if returned_at < terms.last_dead_at(order) and not _is_explained(order, known, returned_at):
        yield Sign(Kind.RETURN, returned_at, f"return {order.returns}")


def _awaited_attempts(order: Order, known: Sequence[Attempt], now: datetime) -> int:
    """How many recent departures the gateway has yet to report an attempt for."""
    departure = order.departure
    if departure is None or now >= departure.at + DEPARTURE_LASTS:
        return 0
    return max(departure.expected_attempts - len(known), 0)


def _is_explained(order: Order, known: Sequence[Attempt], returned_at: datetime) -> bool:
    """Whether the attempt that the payer came back from has ended."""
    ended_at = [attempt.learned_at for attempt in ended_since_replacement(order, known)]
    if not ended_at:
        return False
    if max(ended_at) > returned_at:
        return True
    return returned_at - max(ended_at) <= _RETURN_FOLLOWS_END and order.returns <= len(ended_at)


def _is_recent(moment: datetime | None, now: datetime) -> bool:
    return moment is not None and now < moment + checkout.DOUBT_LASTS
