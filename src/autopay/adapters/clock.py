"""The one place that reads the time, and a length of time as people type it.

Rules get the time as an argument. Tests and the local stack replace `now`.
"""

import re
from datetime import UTC, datetime, timedelta

_SECONDS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1}
_UNIT = (
    "y(?:ears?|rs?)?|w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
)
_PART = f"([0-9]{{1,12}}) *({_UNIT}) *"


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def real_now() -> datetime:
    """For a time that another machine compares with its own clock. Nothing moves this one."""
    return datetime.now(UTC).replace(microsecond=0)


def microseconds_since(moment: datetime) -> int:
    """A tie-breaker for records created in the same second. It has at most seven digits."""
    return min(max((datetime.now(UTC) - moment) // timedelta(microseconds=1), 0), 10**7 - 1)


def read_duration(typed: str) -> timedelta | None:
    """Reads 90m, 2 hours or 1d 12h. A year has 365 days. The caller sets the limits."""
    text = " ".join(typed.lower().split())
    if not re.fullmatch(f"(?:{_PART}){{1,{len(_SECONDS)}}}", text):
        return None
    seconds = sum(int(number) * _SECONDS[unit[0]] for number, unit in re.findall(_PART, text))
    return timedelta.max if seconds >= timedelta.max.total_seconds() else timedelta(seconds=seconds)
