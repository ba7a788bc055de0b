"""What the commands that page through one of the API's lists share."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any
from urllib.parse import urlencode

import click

from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.times import to_iso

Command = Callable[..., None]

_PAGE = 100


def filters(flag: str, choices: Sequence[str]) -> Callable[[Command], Command]:
    """What every list takes, with a repeatable option that the command gets as `chosen`."""
    chosen = click.option(
        flag,
        "chosen",
        multiple=True,
        type=click.Choice(choices, case_sensitive=False),
        help=f"Only this {flag.lstrip('-')}; may be repeated.",
    )
    service = click.option("--service", "service_id", metavar="ID", help="Only this service.")
    limit = click.option("--limit", type=click.IntRange(1), default=50, show_default=True)
    return lambda command: chosen(
        service(limit(options.time_range(options.as_json(targeted(command)))))
    )


def show(
    target: Target,
    path: str,
    name: str,
    columns: Sequence[str],
    *,
    limit: int,
    as_json: bool,
    since: datetime | None,
    until: datetime | None,
    **given: str | None,
) -> None:
    options.require_period(since, until)
    given |= {
        "since": to_iso(since) if since else None,
        "until": to_iso(until) if until else None,
    }
    unreadable: set[str] = set()
    rows = list(islice(_pages(target, path, name, given, unreadable), limit + 1))
    if as_json:
        output.print_json(rows[:limit])
    elif rows:
        output.print_table(rows[:limit], columns)
    else:
        click.echo(f"No {name} match.")
    if len(rows) > limit:
        click.echo("There are more. Raise --limit, or give --since and --until.", err=True)
    read_model.warn_of_unreadable(sorted(unreadable))


def _pages(
    target: Target, path: str, name: str, given: dict[str, str | None], unreadable: set[str]
) -> Iterator[dict[str, Any]]:
    query = {key: value for key, value in given.items() if value} | {"limit": str(_PAGE)}
    while True:
        page = target.call("GET", f"{path}?{urlencode(query)}")
        unreadable.update(page.get("unreadable", ()))
        yield from page[name]
        if page["next_cursor"] is None:
            return
        query["cursor"] = page["next_cursor"]
