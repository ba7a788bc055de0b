"""autopay ledger list, mandates list and payouts list. They page through the API's lists."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any
from urllib.parse import urlencode

import click

from autopay.cli import options, output
from autopay.cli.target import Target, targeted
from autopay.protocol.times import to_iso
from autopay.reporting.entries import EntryType

Command = Callable[..., None]

_PAGE = 100


def require_period(since: datetime | None, until: datetime | None) -> None:
    if since and until and since >= until:
        raise click.UsageError("--since must be before --until.")


def _filters(flag: str, choices: Sequence[str]) -> Callable[[Command], Command]:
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


@click.group()
def ledger() -> None:
    """Read the movements of money. For a month's spreadsheet, see `autopay report`."""


@ledger.command("list")
@_filters("--type", [kind.value for kind in EntryType])
def list_entries(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List payments, refunds, payouts and settlements, oldest first."""
    columns = ("occurred_at", "type", "amount", "currency", "service_id", "order_id", "remote_id")
    _show(target, "/ledger", "entries", (*columns, "title"), type=",".join(chosen), **rest)


@click.command("list")
@_filters("--status", ("ACTIVE", "INACTIVE", "EXPIRED"))
def list_mandates(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List mandates, newest first."""
    columns = ("activated_at", "service_id", "order_id", "status", "gateway_id", "expires_at")
    _show(target, "/mandates", "mandates", columns, status=",".join(chosen), **rest)


@click.command("list")
@_filters("--status", ("PENDING", "SUCCEEDED", "FAILED"))
def list_payouts(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List payouts, newest first."""
    columns = ("created_at", "service_id", "payout_id", "amount", "currency", "status", "reason")
    _show(target, "/payouts", "payouts", columns, status=",".join(chosen), **rest)


def _show(
    target: Target,
    path: str,
    name: str,
    columns: Sequence[str],
    *,
    limit: int,
    as_json: bool,
    since: datetime | None,
    until: datetime | None,
    **filters: str | None,
) -> None:
    require_period(since, until)
    filters |= {
        "since": to_iso(since) if since else None,
        "until": to_iso(until) if until else None,
    }
    rows = list(islice(_pages(target, path, name, filters), limit + 1))
    if as_json:
        output.print_json(rows[:limit])
    elif rows:
        output.print_table(rows[:limit], columns)
    else:
        click.echo(f"No {name} match.")
    if len(rows) > limit:
        click.echo("There are more. Raise --limit, or give --since and --until.", err=True)


def _pages(
    target: Target, path: str, name: str, filters: dict[str, str | None]
) -> Iterator[dict[str, Any]]:
    query = {key: value for key, value in filters.items() if value} | {"limit": str(_PAGE)}
    while True:
        page = target.call("GET", f"{path}?{urlencode(query)}")
        yield from page[name]
        if page["next_cursor"] is None:
            return
        query["cursor"] = page["next_cursor"]
