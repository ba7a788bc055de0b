"""Lengths of time and moments, as people type them."""

from datetime import datetime, timedelta
from typing import Any

import click

from autopay.adapters import clock
from autopay.adapters.clock import read_duration
from autopay.protocol.times import parse_time, to_iso, with_iso_date

_LONGEST_VALIDITY = timedelta(days=366)
_LONGEST_DISTANCE = timedelta(days=99_999)


def read_moment(typed: str, *, future: bool, end_of_day: bool) -> datetime:
    """Reads a time, a date in Warsaw, or a length of time from now. Raises ValueError otherwise.

    `future` says which way a length counts, and `end_of_day` which midnight a date means.
    """
    length = read_duration(typed)
    if length is not None:
        if length > _LONGEST_DISTANCE:
            raise ValueError("is too far from now")
        return clock.now() + (length if future else -length)
    text = with_iso_date(typed.strip())
    if len(text) > len("2026-07-01"):
        return parse_time(text)
    if end_of_day:
        return parse_time(f"{text}T23:59:59") + timedelta(seconds=1)
    return parse_time(f"{text}T00:00:00")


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
