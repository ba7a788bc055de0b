"""Days and months as an accountant in Poland counts them: by the clock in Warsaw."""

from calendar import monthrange
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from autopay.protocol.times import WARSAW


class Period(NamedTuple):
    since: datetime
    # The first moment that is no longer in it.
    until: datetime


def days(first: date, last: date) -> Period:
    """Both days are included."""
    return Period(_midnight(first), _midnight(last + timedelta(days=1)))


def month(year: int, number: int) -> Period:
    return days(date(year, number, 1), date(year, number, monthrange(year, number)[1]))


def day_of(moment: datetime) -> date:
    return moment.astimezone(WARSAW).date()


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), WARSAW).astimezone(UTC)
