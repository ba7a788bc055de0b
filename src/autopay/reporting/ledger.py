"""Reads the ledger: its entries by the time that the money moved, and their totals."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple, TypeVar

import msgspec

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Examined, Position
from autopay.flows import listing
from autopay.flows.listing import Page
from autopay.orders.money.records import Payout, Settlement
from autopay.orders.records import Order
from autopay.protocol.money import ZERO
from autopay.reporting import damage, periods, rows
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
    *,
    most_read: int | None = None,
) -> Iterator[LedgerEntry]:
    """The entries from `since` and before `until`, oldest first. They are read as they are used.

    Raises TooManyEntriesError after `most_read`, which counts the entries of every service.
    """
    found = _read(model, Filter(since, until, service_id), None, 1000)
    read = found if most_read is None else at_most(found, most_read)
    return (examined.record for examined in read if examined.record)


def page(model: ReadModel, wanted: Filter, after: Position | None, limit: int) -> Page[LedgerEntry]:
    found = _read(model, wanted, after, listing.batch_for(limit) + 2)
    return listing.page(found, limit, wanted.service_id)


def unreadable(model: ReadModel, service_id: str | None = None) -> list[str]:
    """The keys of the items whose entries may be missing. Call it after reading the entries."""
    return damage.missing_from(model, (Order, Payout, Settlement), service_id)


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
) -> Iterator[Examined[LedgerEntry]]:
    low, high = queries.time_range(wanted.since, wanted.until)
    if after:
        low = max(low, " ".join(after) + AFTER_SPACE)
    found = model.rows(rows.shards(rows.LEDGER), low, high, page=page_size)
    # After a restore, an order and the record of its unknown alias can hold the same payment.
    for position, duplicates in groupby(found, key=lambda row: row.position):
        own = [r for r in duplicates if wanted.service_id in (None, queries.service_of(r.source))]
        decoded = []
        for row in own:
            with queries.passing_over(row.source, model.unreadable.add):
                decoded.append(rows.require_possible(_decode(row.data or "")))
        entry = min(decoded, key=lambda e: e.recorded_at, default=None)
        is_wanted = entry is not None and entry.type in wanted.types
        yield Examined(position, entry if is_wanted else None, is_own=bool(own))
