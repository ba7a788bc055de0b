"""Reads the ledger: its entries by the time that the money moved, and their totals."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple, TypeVar

import msgspec

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Position
from autopay.flows import listing
from autopay.flows.listing import Page
from autopay.protocol.money import ZERO
from autopay.reporting import periods, rows
from autopay.reporting.entries import EntryType, LedgerEntry
from autopay.reporting.table import AFTER_SPACE, ReadModel

T = TypeVar("T")

_decode = msgspec.json.Decoder(LedgerEntry).decode


class TooManyEntriesError(Exception):
    def __init__(self, limit: int) -> None:
        super().__init__(f"The period has more than {limit:,} entries. Choose a shorter one.")


class Filter(NamedTuple):
    since: datetime | None = None
    until: datetime | None = None
    service_id: str | None = None
    types: frozenset[EntryType] = frozenset(EntryType)

    def matches(self, entry: LedgerEntry) -> bool:
        return entry.type in self.types and self.service_id in (None, entry.service_id)


class Total(NamedTuple):
    # In Warsaw.
    day: date
    currency: str
    type: EntryType
    gateway_id: str | None
    entries: int
    amount: Decimal


class Totals:
    """Adds entries up as they pass, by day, currency, type and channel."""

    def __init__(self) -> None:
        self._sums: dict[tuple[date, str, EntryType, str], tuple[int, Decimal]] = {}

    def add(self, entry: LedgerEntry) -> None:
        key = periods.day_of(entry.occurred_at), entry.currency, entry.type, entry.gateway_id or ""
        count, amount = self._sums.get(key, (0, ZERO))
        self._sums[key] = count + 1, amount + entry.amount

    def __iter__(self) -> Iterator[Total]:
        for (day, currency, kind, gateway_id), (count, amount) in sorted(self._sums.items()):
            yield Total(day, currency, kind, gateway_id or None, count, amount)


def entries(
    model: ReadModel,
    since: datetime | None = None,
    until: datetime | None = None,
    service_id: str | None = None,
) -> Iterator[LedgerEntry]:
    """The entries from `since` and before `until`, oldest first. They are read as they are used."""
    wanted = Filter(since, until, service_id)
    return (entry for _, entry in _read(model, wanted, None, 1000) if entry)


def page(model: ReadModel, wanted: Filter, after: Position | None, limit: int) -> Page[LedgerEntry]:
    found = _read(model, wanted, after, listing.batch_for(limit) + 2)
    # Entries are small, so only their number ends a page.
    return listing.page(found, limit, size_of=lambda _entry: 0)


def totals(found: Iterable[LedgerEntry]) -> list[Total]:
    sums = Totals()
    for entry in found:
        sums.add(entry)
    return list(sums)


def at_most(found: Iterable[T], limit: int) -> Iterator[T]:
    """Yields up to `limit` entries, and raises TooManyEntriesError if there are more."""
    for count, entry in enumerate(found, 1):
        if count > limit:
            raise TooManyEntriesError(limit)
        yield entry


def _read(
    model: ReadModel, wanted: Filter, after: Position | None, page_size: int
) -> Iterator[tuple[Position, LedgerEntry | None]]:
    low, high = queries.time_range(wanted.since, wanted.until)
    if after:
        low = max(low, " ".join(after) + AFTER_SPACE)
    found = model.rows(rows.shards(rows.LEDGER), low, high, page=page_size)
    # After a restore, an order and the record of its unknown alias can hold the same payment.
    for position, duplicates in groupby(found, key=lambda row: row.position):
        entry = min((_decode(row.data or "") for row in duplicates), key=lambda e: e.recorded_at)
        yield position, entry if wanted.matches(entry) else None
