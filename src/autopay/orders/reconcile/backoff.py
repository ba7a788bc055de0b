"""The doubling waits between questions to the gateway about something that is under way."""

from datetime import datetime, timedelta
from typing import TypeVar

from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.orders.structs import replace

C = TypeVar("C", Order, Payout)

_SHORTEST = timedelta(minutes=2)
_LONGEST = timedelta(hours=12)


def wait(earlier_waits: int) -> timedelta:
    return min(_SHORTEST * (1 << earlier_waits), _LONGEST) if earlier_waits < 16 else _LONGEST


def check_by(record: C, moment: datetime) -> C:
    return replace(record, check_at=min(record.check_at or moment, moment))


def restart(record: C, now: datetime) -> C:
    """Something new is under way."""
    return check_by(replace(record, checks=0), now + wait(0))


def postpone(record: C, now: datetime) -> C:
    """Doubles the wait after a check that was due."""
    if record.check_at is None or record.check_at > now:
        return record
    return replace(record, check_at=now + wait(record.checks + 1), checks=record.checks + 1)


def stop(record: C) -> C:
    return replace(record, check_at=None, checks=0)
