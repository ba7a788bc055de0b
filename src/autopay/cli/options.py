"""Options that several commands share."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, TypeVar

import click

from autopay.adapters import clock
from autopay.protocol.times import parse_time

F = TypeVar("F", bound=Callable[..., Any])

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
service = click.option(
    "--service", "service_id", metavar="ID", help="The service; optional with only one."
)


def time_range(command: F) -> F:
    forms = "A date or time (Warsaw, unless it has an offset), or an age such as 30m, 2h or 7d."
    since = click.option("--since", metavar="TIME", callback=_moment, help=f"From when. {forms}")
    until = click.option(
        "--until", metavar="TIME", callback=_moment, help="Up to when; a date is included."
    )
    return since(until(command))


def _moment(_context: click.Context, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    text = text.strip()
    if age := re.fullmatch(r"([0-9]{1,5})([mhd])", text):
        unit = {"m": "minutes", "h": "hours", "d": "days"}[age[2]]
        return clock.now() - timedelta(**{unit: int(age[1])})
    try:
        if len(text) > len("2026-07-01"):
            return parse_time(text)
        if option.name == "until":
            return parse_time(f"{text}T23:59:59") + timedelta(seconds=1)
        return parse_time(f"{text}T00:00:00")
    except ValueError:
        raise click.BadParameter("write it as 2026-07-01, 2026-07-01T12:00 or 2h") from None
