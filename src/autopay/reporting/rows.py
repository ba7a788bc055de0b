"""The read model's rows derived from a stored record. No I/O.

Partition key               Sort key                   One row for each
LEDGER#n                    time, entry id, key        ledger entry, with the entry as `data`
EMAIL#hash                  position                   order with that e-mail address
ID#id                       position                   remote id, and OrderID in mixed case
REFERENCE#n                 reference, tab, position   order with a reference
AMOUNT#amount#n             position                   amount of an order
MANDATES#n, PAYOUTS#n       position                   order with a mandate; payout
CHARGES#n, PAID-CHARGES#n   position                   charge; paid charge
CHARGES-OF#key              position                   charge under that order's mandate
IMPORTED#n                  position                   imported order
HOLDS#n                     time it lapses, key        order on hold
FAILED-REFUNDS#n            time it failed, key        order with an open failed refund
UNLISTED                    position                   order that the index "list" lacks, with its
                                                       status as `data`
UNLISTED-REVIEW             position                   order under review that is not listed so

A position is the record's time of creation and its key, so every sort key ends in the key of the
record that the row is derived from. `n` is a shard number, for partitions that all orders write to.
Stored formats 1 and 2 have other keys in the index "list", and an edit by hand can lose them. The
last two partitions stand in for that index until such an order is written again.

`damage` keeps its own rows in the same table.
"""

import zlib
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import msgspec

from autopay.adapters.table.items import (
    REVIEW_SHARD,
    Item,
    from_item,
    list_shards,
)
from autopay.adapters.table.queries import Position, position_of
from autopay.orders.declarations import Record
from autopay.orders.money import captures, failed_refunds
from autopay.orders.money.records import Payout
from autopay.orders.payments import attempts
from autopay.orders.records import Order, order_key
from autopay.protocol.times import to_iso
from autopay.reporting import entries, search_terms

# The read model's version, which a rebuild stores. Raise it when an item that a release has stored
# gets other rows than that release gave it: `autopay doctor` then asks an updated stack for a
# rebuild. A new stored format, or rows for a new feature's records, need no raise.
VERSION = 2
# Raise this as well only if the earlier rows are unfit to be read, since an updated stack then
# refuses the ledger and reports until it has been rebuilt.
OLDEST_USABLE_VERSION = 1

# A partition key takes 1,000 writes a second, and a payment writes each partition at most once.
SHARDS = 4

LEDGER = "LEDGER"
REFERENCES = "REFERENCE"
MANDATES = "MANDATES"
PAYOUTS = "PAYOUTS"
CHARGES = "CHARGES"
PAID_CHARGES = "PAID-CHARGES"
IMPORTED = "IMPORTED"
HOLDS = "HOLDS"
FAILED_REFUNDS = "FAILED-REFUNDS"
UNLISTED = "UNLISTED"
UNLISTED_REVIEW = "UNLISTED-REVIEW"
# These two are not derived from records, so a rebuild leaves them alone.
OPEN_DAMAGE = "DAMAGE"
CLOSED_DAMAGE = "DAMAGE-CLOSED"
KEPT = "KEPT"

# Folding can lengthen a reference, and a sort key holds 1,024 bytes.
INDEXED_REFERENCE_LENGTH = 100
_MAX_KEY_BYTES = 1024
# No amount that the gateway can state reaches this.
_IMPOSSIBLE_AMOUNT = 10**15


class Row(NamedTuple):
    pk: str
    sk: str
    data: str | None = None

    @property
    def source(self) -> str:
        """The key of the record that the row is derived from."""
        return self.sk.rpartition(" ")[2]

    @property
    def position(self) -> Position:
        """In the ledger, this is the entry's time and id."""
        return Position(*self.sk.rpartition("\t")[2].split(" ")[:2])


def of(record: Record) -> set[Row]:
    found = {_ledger_row(entry, record.key) for entry in entries.of(record)}
    if isinstance(record, Payout):
        found.add(Row(_shard(PAYOUTS, record.key), " ".join(position_of(record))))
    if isinstance(record, Order) and not record.alias_of:
        found.update(_search_rows(record), _list_rows(record))
    return found


def of_item(item: Item | None) -> set[Row] | None:
    """None if the item cannot be read."""
    if item is None:
        return set()
    try:
        record = from_item(item)
        found = of(record).union(_unlisted_rows(item, record))
    except Exception:  # noqa: BLE001 - whatever is wrong with one item, the others go on
        return None
    # DynamoDB would refuse the whole batch that held such a row, at every retry.
    fits = all(len(key.encode()) <= _MAX_KEY_BYTES for row in found for key in (row.pk, row.sk))
    return found if fits else None


def require_possible(entry: entries.LedgerEntry) -> entries.LedgerEntry:
    """Raises for a value from a damaged item, which would spoil every total and report."""
    for moment in (entry.occurred_at, entry.recorded_at):
        if moment.tzinfo is None or not date.min < moment.date() < date.max:
            raise ValueError("the time is impossible")
    if not abs(entry.amount) < _IMPOSSIBLE_AMOUNT:
        raise ValueError("the amount is impossible")
    return entry


def failed_refund_row(order: Order) -> Row | None:
    failed_at = failed_refund_at(order)
    sk = failed_at and f"{to_iso(failed_at)} {order.key}"
    return Row(_shard(FAILED_REFUNDS, order.key), sk) if sk else None


def shards(partition: str) -> list[str]:
    return [f"{partition}#{number}" for number in range(SHARDS)]


def by_email(email_hash: str) -> str:
    return f"EMAIL#{email_hash}"


def by_id(any_id: str) -> str:
    return f"ID#{any_id.lower()}"


def by_amount(amount: Decimal) -> str:
    return f"AMOUNT#{amount:.2f}"


def charges_of(service_id: str, mandate_order_id: str) -> str:
    return f"CHARGES-OF#{order_key(service_id, mandate_order_id)}"


def spellings_without_a_row(order_id: str) -> set[str]:
    """A search reads these straight from the orders table, which saves most orders a row."""
    return {order_id.lower(), order_id.upper()}


def failed_refund_at(order: Order) -> datetime | None:
    """When the latest of the order's open failed refunds failed."""
    return max((failed.failed_at for failed in failed_refunds.of(order)), default=None)


def _ledger_row(entry: entries.LedgerEntry, source: str) -> Row:
    sk = f"{to_iso(entry.occurred_at)} {entry.id} {source}"
    return Row(_shard(LEDGER, entry.id), sk, msgspec.json.encode(require_possible(entry)).decode())


def _search_rows(order: Order) -> Iterator[Row]:
    position = " ".join(position_of(order))
    mixed_case = {i for i in search_terms.order_ids(order) if i not in spellings_without_a_row(i)}
    for any_id in mixed_case | search_terms.remote_ids(order):
        yield Row(by_id(any_id), position)
    for email_hash in search_terms.email_hashes(order):
        yield Row(by_email(email_hash), position)
    for amount in search_terms.amounts(order):
        yield Row(_shard(by_amount(amount), order.key), position)
    if order.reference:
        folded = search_terms.fold(order.reference)[:INDEXED_REFERENCE_LENGTH]
        yield Row(_shard(REFERENCES, order.key), f"{folded}\t{position}")


def _list_rows(order: Order) -> Iterator[Row]:
    position = " ".join(position_of(order))
    if order.mandates:
        yield Row(_shard(MANDATES, order.key), position)
    if order.charge:
        yield Row(charges_of(order.service_id, order.charge.mandate_order_id), position)
        yield Row(_shard(CHARGES, order.key), position)
        if order.is_paid:
            yield Row(_shard(PAID_CHARGES, order.key), position)
    if order.imported:
        yield Row(_shard(IMPORTED, order.key), position)
    if hold := captures.hold(order):
        yield Row(_shard(HOLDS, order.key), f"{to_iso(hold.lapses_at)} {order.key}")
    if failed := failed_refund_row(order):
        yield failed


def _unlisted_rows(item: Item, record: Record) -> Iterator[Row]:
    if not isinstance(record, Order) or record.alias_of:
        return
    at, key = position_of(record)
    position, is_in_place = f"{at} {key}", item.get("list_at") == {"S": at}
    listed_under = item.get("list_shard", {}).get("S") if is_in_place else None
    if listed_under == REVIEW_SHARD:
        return
    if listed_under not in list_shards([record.status], earlier_formats=False):
        yield Row(UNLISTED, position, record.status.value)
    if attempts.needs_review(record):
        yield Row(UNLISTED_REVIEW, position)


def _shard(partition: str, name: str) -> str:
    return f"{partition}#{zlib.crc32(name.encode()) % SHARDS}"
