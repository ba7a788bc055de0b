"""The one place that reads the time. Rules get it as an argument; tests replace it."""

from datetime import UTC, datetime, timedelta


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def real_now() -> datetime:
    """For a time that another machine compares with its own clock. Nothing moves this one."""
    return datetime.now(UTC).replace(microsecond=0)


def microseconds_since(moment: datetime) -> int:
    """A tie-breaker for records created in the same second. It has at most seven digits."""
    return min(max((datetime.now(UTC) - moment) // timedelta(microseconds=1), 0), 10**7 - 1)
