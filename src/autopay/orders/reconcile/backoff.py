"""The growing waits between checks of something that is in progress at the gateway."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TypeVar

from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.orders.structs import replace

C = TypeVar("C", Order, Payout)
# Gives the next wait from the number of earlier ones.
Waits = Callable[[int], timedelta]

_SHORTEST = timedelta(minutes=2)
_LONGEST = timedelta(hours=12)
# Most attempts end within minutes. One that is still open after hours was probably abandoned, and
# its ITN would be retried for eight days, so these waits grow faster and further.
_OPEN_ATTEMPT_WAITS = (
    *(timedelta(minutes=minutes) for minutes in (2, 4, 10, 44)),
    *(timedelta(hours=hours) for hours in (3, 8, 24, 48, 72)),
)


def wait(earlier_waits: int) -> timedelta:
    return min(_SHORTEST * (1 << earlier_waits), _LONGEST) if earlier_waits < 16 else _LONGEST


def wait_for_open_attempt(earlier_waits: int) -> timedelta:
    return _OPEN_ATTEMPT_WAITS[min(earlier_waits, len(_OPEN_ATTEMPT_WAITS) - 1)]


def check_by(record: C, moment: datetime) -> C:
    return replace(record, check_at=min(record.check_at or moment, moment))


def restart(record: C, now: datetime) -> C:
    """Starts again from the shortest wait, because something new is in progress."""
    return check_by(replace(record, checks=0), now + wait(0))


def postpone(record: C, now: datetime, waits: Waits = wait) -> C:
    """Moves on to the next wait after a check that was due."""
    if record.check_at is None or record.check_at > now:
        return record
    return replace(record, check_at=now + waits(record.checks + 1), checks=record.checks + 1)


def stop(record: C) -> C:
    return replace(record, check_at=None, checks=0)
