"""autopay ledger list."""

from typing import Any

import click

from autopay.cli.shared import paging as paging
from autopay.cli.shared.target import Target
from autopay.reporting.entries import EntryType


@click.group()
def ledger() -> None:
    """Read the movements of money. For a month's spreadsheet, see `autopay report`."""


@ledger.command("list")
@paging.filters("--type", [kind.value for kind in EntryType])
def list_entries(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List payments, refunds, payouts and settlements, oldest first."""
    columns = ("occurred_at", "type", "amount", "currency", "service_id", "order_id", "remote_id")
    paging.show(target, "/ledger", "entries", (*columns, "title"), type=",".join(chosen), **rest)
