"""autopay orders list and export. They read the table, so they also show what the API does not."""

import csv
import io
import json
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import click

from autopay.adapters.table import queries
from autopay.cli import options, output
from autopay.cli.target import Target, targeted
from autopay.orders.money import refunds
from autopay.orders.payments import attempts
from autopay.orders.records import Order, Status
from autopay.protocol.times import to_iso

_LISTED = ("created_at", "service_id", "order_id", "amount", "currency", "status", "remote_id")
# Programs read these by position, so a new one goes last.
_EXPORTED = (
    *(*_LISTED, "refunded", "description", "metadata"),
    *("reference", "gateway_id", "paid_at", "paid"),
)
_MONEY = ("amount", "refunded", "paid")


def _filters(command: Any) -> Any:
    status = click.option(
        "--status",
        "statuses",
        multiple=True,
        type=click.Choice([status.value for status in Status], case_sensitive=False),
        help="Only this status; may be repeated. UNKNOWN lists ids that only an ITN named.",
    )
    service = click.option("--service", "service_id", metavar="ID", help="Only this service.")
    reference = click.option("--reference", metavar="TEXT", help="Only this order number.")
    review = click.option(
        "--needs-review", is_flag=True, default=None, help="Only orders that are under review."
    )
    return status(
        service(reference(review(options.time_range(options.as_json(targeted(command))))))
    )


@click.command("list")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True)
@_filters
def list_orders(target: Target, limit: int, as_json: bool, **filters: Any) -> None:
    """List orders by status and time of creation, newest first."""
    rows = list(islice(_rows(target, **filters), limit + 1))
    if as_json:
        output.print_json(rows[:limit])
    elif rows:
        output.print_table(rows[:limit], (*_LISTED, "reference"))
    else:
        click.echo("No orders match.")
    if len(rows) > limit:
        click.echo("There are more. Raise --limit, or use `export`.", err=True)


@click.command()
@click.option("-o", "--output", "path", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--polish", is_flag=True, help="Semicolons and decimal commas, for Polish Excel.")
@_filters
def export(target: Target, path: Path | None, polish: bool, as_json: bool, **filters: Any) -> None:
    """Write orders as CSV that is safe to open in a spreadsheet."""
    rows = _rows(target, **filters)
    with _destination(path, "utf-8" if as_json or not (path or polish) else "utf-8-sig") as file:
        if as_json:
            json.dump(list(rows), file, indent=2, ensure_ascii=False)
            file.write("\n")
            return
        # With every cell quoted, a separator that the spreadsheet prefers cannot open a new one.
        writer = csv.writer(file, delimiter=";" if polish else ",", quoting=csv.QUOTE_ALL)
        writer.writerow(_EXPORTED)
        writer.writerows([_csv_cell(name, row[name], polish) for name in _EXPORTED] for row in rows)


def _rows(
    target: Target, statuses: tuple[str, ...], reference: str | None, **filters: Any
) -> Iterator[dict[str, Any]]:
    wanted = {Status(status) for status in statuses} or set(Status) - {Status.UNKNOWN}
    search = queries.Search(frozenset(wanted), **filters)
    if search.since and search.until and search.since >= search.until:
        raise click.UsageError("--since must be before --until.")
    if reference is None:
        found = (order for _, order in queries.walk(target.store(), search))
    else:
        order_id, store = options.order_id_of(reference), target.store()
        services = [search.service_id] if search.service_id else target.services()
        found = (store.order(service_id, order_id) for service_id in services)
    return map(_row, output.with_progress((o for o in found if o and search.finds(o)), "orders"))


def _row(order: Order) -> dict[str, Any]:
    paying = attempts.paying(order)
    return {
        **{name: getattr(order, name) for name in _LISTED},
        "created_at": to_iso(order.created_at),
        "amount": str(order.amount),
        "refunded": str(refunds.refunded(order)),
        "description": order.params.get("Description"),
        "metadata": dict(order.metadata),
        "reference": order.reference,
        "gateway_id": paying and paying.gateway_id,
        "paid_at": paying and to_iso(paying.paid_at),
        "paid": paying and str(paying.brought),
    }


def _csv_cell(name: str, value: Any, polish: bool) -> str:
    if not value:
        return ""
    if name in _MONEY:
        return str(value).replace(".", ",") if polish else str(value)
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value)
    # Spreadsheets skip blanks before a formula, and some read the full-width signs as plain ones.
    runs = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if runs or text.startswith(("\t", "\r")) else text


@contextmanager
def _destination(path: Path | None, encoding: str) -> Iterator[TextIO]:
    """A file takes its name only when it is whole, so a failure spoils no earlier export."""
    if path is None:
        stream = io.TextIOWrapper(sys.stdout.buffer, encoding, newline="")
        try:
            yield stream
        finally:
            stream.detach()
        return
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise click.ClickException(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)
    click.echo(f"Wrote {path}.", err=True)
