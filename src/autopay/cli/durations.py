"""A length of time, as people type it."""

import re
from datetime import timedelta
from typing import Any

import click

from autopay.adapters import clock
from autopay.protocol.times import to_iso

_UNITS = {"w": "weeks", "d": "days", "h": "hours", "m": "minutes", "s": "seconds"}
_UNIT = "w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
_PART = f"([0-9]{{1,6}}) *({_UNIT}) *"
_LONGEST_VALIDITY = timedelta(days=366)


def read_duration(typed: str) -> timedelta | None:
    text = typed.strip().lower()
    if not re.fullmatch(f"(?:{_PART}){{1,3}}", text):
        return None
    parts = (timedelta(**{_UNITS[unit[0]]: int(n)}) for n, unit in re.findall(_PART, text))
    return sum(parts, timedelta())


def validity(_context: object, _option: object, text: str | None) -> str | None:
    """An option's callback. A length such as 14d counts from now; the API reads anything else."""
    length = read_duration(text or "")
    if length is None:
        return text
    if not timedelta() < length <= _LONGEST_VALIDITY:
        raise click.BadParameter(f"a length must be from 1s to {_LONGEST_VALIDITY.days}d")
    return to_iso(clock.now() + length)


class Duration(click.ParamType[timedelta]):
    name = "duration"

    def __init__(self, longest: timedelta) -> None:
        self._longest = longest

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> timedelta:
        total = read_duration(str(value))
        if total is None:
            self.fail("write it with a unit, as in 45s, 30m or 1h30m", param, ctx)
        if not timedelta() < total <= self._longest:
            self.fail(f"must be from 1s to {self._longest // timedelta(hours=1)}h", param, ctx)
        return total
