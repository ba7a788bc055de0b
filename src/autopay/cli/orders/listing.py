"""autopay orders list, find and export. They read the table, and so can show unknown orders."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import click

from autopay.adapters import aws
from autopay.adapters.table import queries
from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.orders.money import refunds
from autopay.orders.payments import attempts, history
from autopay.orders.records import Order, Status, order_key
from autopay.protocol.times import to_iso
from autopay.reporting import damage, report, search, search_terms
from autopay.sheets.cells import text_cell

_LISTED = ("created_at", "service_id", "order_id", "amount", "currency", "status", "remote_id")
# Programs read these by position, so a new one goes last.
_EXPORTED = (
    *(*_LISTED, "refunded", "description", "metadata"),
    *("reference", "gateway_id", "paid_at", "paid", "imported"),
)
_MONEY = ("amount", "refunded", "paid")
_SEARCH_HELP = (
    "A reference is found only by its beginning. You can also give a whole e-mail address, order "
    "id, OrderID, remote id or transfer title, or an amount with decimals."
)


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
    with _rows(target, **filters) as rows:
        _print(rows, limit, as_json, "use `export`")


def _amount(_context: object, _option: object, text: str | None) -> Decimal | None:
    try:
        return None if text is None else search_terms.parse_amount(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("words", metavar="TEXT", nargs=-1)
@click.option("--amount", callback=_amount, help="The amount due or paid, such as 49,99.")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True)
@_filters
def find(
    target: Target,
    words: tuple[str, ...],
    amount: Decimal | None,
    limit: int,
    as_json: bool,
    reference: str | None,
    **filters: Any,
) -> None:
    """Search for orders, newest first.

    TEXT is an e-mail address, a reference or its beginning, an order id, an OrderID or a remote id
    from Autopay's panel, the title of a transfer, or an amount with decimals. Letter case does not
    matter.
    """
    text = " ".join(words).strip() or None
    if text is None and amount is None:
        raise click.UsageError("Give TEXT or --amount.")
    if text and len(text) > search_terms.MAX_TEXT_LENGTH:
        raise click.UsageError(f"TEXT has at most {search_terms.MAX_TEXT_LENGTH} characters.")
    wanted, model, services = _search(**filters), read_model.of(target), target.services()
    read_model.warn_if_incomplete(target, model)
    only = None if reference is None else options.reference_of(reference)

    def found() -> Iterator[Order]:
        after = None
        while True:
            page = search.find_orders(
                model, wanted, text=text, amount=amount, service_ids=services, after=after
            )
            yield from (order for order in page.records if only in (None, order.reference))
            if (after := page.last) is None:
                return

    rows = queries.map_readable(_row, found(), model.unreadable.add)
    if not _print(rows, limit, as_json, "add a filter") and text:
        click.echo(_SEARCH_HELP, err=True)
    read_model.warn_of_unreadable(damage.missing_from(model, [Order], wanted.service_id))


@click.command()
@click.option("-o", "--output", "path", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--polish", is_flag=True, help="Semicolons and decimal commas, for Polish Excel.")
@_filters
def export(target: Target, path: Path | None, polish: bool, as_json: bool, **filters: Any) -> None:
    """Write orders as CSV that is safe to open in a spreadsheet."""
    encoding = "utf-8" if as_json or not (path or polish) else "utf-8-sig"
    with _rows(target, **filters) as rows, output.text_destination(path, encoding) as file:
        if as_json:
            json.dump(list(rows), file, indent=2, ensure_ascii=False)
            file.write("\n")
            return
        cells = ([_csv_cell(name, row[name], polish) for name in _EXPORTED] for row in rows)
        report.write_cells(file, _EXPORTED, cells, polish=polish)


def _print(rows: Iterator[dict[str, Any]], limit: int, as_json: bool, if_more: str) -> bool:
    """Returns whether there were any rows."""
    first = list(islice(rows, limit + 1))
    if as_json:
        output.print_json(first[:limit])
    elif first:
        output.print_table(first[:limit], (*_LISTED, "reference"))
    else:
        click.echo("No orders match.")
    if len(first) > limit:
        click.echo(f"There are more. Raise --limit, or {if_more}.", err=True)
    return bool(first)


def _search(statuses: tuple[str, ...], **filters: Any) -> queries.Search:
    wanted = frozenset(map(Status, statuses)) or queries.Search().statuses
    options.require_period(filters["since"], filters["until"])
    return queries.Search(wanted, **filters)


@contextmanager
def _rows(
    target: Target, reference: str | None, **filters: Any
) -> Iterator[Iterator[dict[str, Any]]]:
    """The rows, read as they are used. Afterwards it warns of the orders that cannot be read."""
    wanted, store = _search(**filters), target.store()
    met: set[str] = set()
    found: Iterable[Order | None]
    if reference is None:
        found = (order for _, order in queries.walk(store, wanted, met.add))
    else:
        order_id = options.order_id_of(reference)
        services = [wanted.service_id] if wanted.service_id else target.services()
        named = queries.load(store, (order_key(one, order_id) for one in services), met.add)
        named |= {o.key: o for o in read_model.imported_with(target, reference, services)}
        orders = (order for order in named.values() if isinstance(order, Order) and order.exists)
        found = queries.map_readable(lambda o: o if wanted.finds(o) else None, orders, met.add)
    yield queries.map_readable(_row, output.with_progress(filter(None, found), "orders"), met.add)
    read_model.warn_of_unreadable(_unreadable(target, met, wanted.service_id))


def _unreadable(target: Target, met: set[str], service_id: str | None) -> list[str]:
    """These commands also work for an earlier release, and without access to the read model."""
    try:
        model = read_model.of(target)
        model.unreadable |= met
        return damage.missing_from(model, [Order], service_id)
    except (click.ClickException, *aws.AWS_ERRORS):
        return sorted(met)


def _row(order: Order) -> dict[str, Any]:
    paying = attempts.paying(order)
    amount, currency = history.shown_amount(order)
    return {
        **{name: getattr(order, name) for name in _LISTED},
        "created_at": to_iso(order.created_at),
        "amount": str(amount),
        "currency": currency,
        "refunded": str(refunds.refunded(order)),
        "description": order.params.get("Description"),
        "metadata": dict(order.metadata),
        "reference": order.reference,
        "gateway_id": paying and paying.gateway_id,
        "paid_at": paying and to_iso(paying.paid_at),
        "paid": paying and str(paying.brought),
        "imported": order.imported is not None,
    }


def _csv_cell(name: str, value: Any, polish: bool) -> str:
    if not value:
        return ""
    if name in _MONEY:
        return report.money_cell(value, polish)
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict | bool) else str(value)
    return text_cell(text)
