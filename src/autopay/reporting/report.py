"""The lines of a report, and the report as CSV."""

import csv
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TextIO

from autopay.orders.records import Order, order_key
from autopay.orders.structs import replace
from autopay.protocol.times import WARSAW
from autopay.reporting import periods
from autopay.reporting.entries import LedgerEntry
from autopay.reporting.table import ReadModel
from autopay.sheets.cells import text_cell

# Programs read these by position, so a new one goes last.
CSV_COLUMNS = (
    *("day", "occurred_at", "type", "amount", "currency", "service_id", "order_id", "reference"),
    *("description", "remote_id", "gateway_id", "title", "recorded_at", "id"),
)
_ORDERS_AT_ONCE = 100


class Line(NamedTuple):
    entry: LedgerEntry
    # The shop's own text. It is read from the order, since it can change and an entry cannot.
    description: str | None


def lines(model: ReadModel, entries: Iterable[LedgerEntry]) -> Iterator[Line]:
    left = iter(entries)
    while chunk := list(islice(left, _ORDERS_AT_ONCE)):
        keys = [order_key(e.service_id, e.order_id) if e.order_id else "" for e in chunk]
        orders = model.load(filter(None, keys))
        for entry, key in zip(chunk, keys, strict=True):
            if isinstance(order := orders.get(key), Order):
                # A settlement's entry names its order, but cannot know the reference.
                yield Line(replace(entry, reference=order.reference), order.shown_description)
            else:
                yield Line(entry, None)


def write_csv(file: TextIO, found: Iterable[Line], *, polish: bool = False) -> None:
    """With `polish`, semicolons and decimal commas. Times are Warsaw's, with their offset."""
    write_cells(file, CSV_COLUMNS, (_cells(line, polish) for line in found), polish=polish)


def write_cells(
    file: TextIO, columns: Iterable[str], cells: Iterable[Iterable[str]], *, polish: bool
) -> None:
    # Every cell is quoted, so a comma or semicolon in a text cannot start a new cell, whichever
    # separator the spreadsheet assumes.
    writer = csv.writer(file, delimiter=";" if polish else ",", quoting=csv.QUOTE_ALL)
    writer.writerow(columns)
    writer.writerows(cells)


def money_cell(amount: object, polish: bool) -> str:
    return str(amount).replace(".", ",") if polish else str(amount)


def _cells(line: Line, polish: bool) -> list[str]:
    entry = line.entry
    special = {
        "day": periods.day_of(entry.occurred_at).isoformat(),
        "occurred_at": entry.occurred_at.astimezone(WARSAW).isoformat(),
        "recorded_at": entry.recorded_at.astimezone(WARSAW).isoformat(),
        "amount": money_cell(entry.amount, polish),
        "description": text_cell(line.description or ""),
    }
    return [
        special[name] if name in special else text_cell(str(getattr(entry, name) or ""))
        for name in CSV_COLUMNS
    ]
