"""How a record is laid out as a DynamoDB item.

pk        the record's key
format    the version of this layout
version   rises with each write; the condition of the next
data      the record, as JSON
events    how many events its outbox holds, if any; the stream is filtered on it
due_*     keys of the index "due": what waits for the gateway, by time of next check
list_*    keys of the index "list": orders, by status and time of creation
crashes   how many checks in a row could not even write it, if any
copied    set by `autopay table restore`, so that its write publishes nothing and the order is
          read as `restored`
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgspec

from autopay.adapters.table import migrations
from autopay.adapters.versioned import Item as Item
from autopay.adapters.versioned import count_in
from autopay.orders import encoding
from autopay.orders.declarations import Record, kind_of
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.protocol.times import to_iso

FORMAT = 4
# An index key takes 1,000 writes a second, and a payment writes an index a few times.
SHARDS = 16
DUE_SHARDS = tuple(f"DUE#{shard}" for shard in range(SHARDS))
# Format 1 left NEW and PENDING orders out of the index "list". Until each is written again,
# within 12 hours, it is found under these keys of the index "due".
FORMAT_1_DUE_SHARDS = tuple(map(str, range(SHARDS)))
# Orders under review are few, and are listed here in place of under their status.
REVIEW_SHARD = "REVIEW"

# Listing orders takes one query for each key, so a status has only as many as its writes need.
# Every order enters and leaves NEW, and most enter and leave PENDING. Other statuses have one key.
_LIST_SHARDS = {
    Status.NEW: 4,
    Status.PENDING: 4,
    Status.SUCCESS: 2,
    Status.FAILURE: 2,
    Status.ON_HOLD: 2,
}
# Before stored format 3, each status had this many. They include today's keys.
_EARLIER_LIST_SHARDS = 16
# The format that came with the read model and with today's index keys. It does not follow FORMAT.
_FIRST_INDEXED_FORMAT = 3


class UnreadableItemError(Exception):
    """The text names the item's key, and nothing of what it holds."""


class DamagedItemError(UnreadableItemError):
    """The item is not laid out as any release would write it."""


class NewerFormatError(UnreadableItemError):
    """A later release wrote the item. Writing it back would lose what this one cannot read."""


def to_item(record: Record, version: int = 1) -> Item:
    item = {
        "pk": {"S": record.key},
        "format": {"N": str(FORMAT)},
        "version": {"N": str(version)},
        "data": {"S": encoding.encode(record).decode()},
    }
    if record.outbox:
        item["events"] = {"N": str(len(record.outbox))}
    if record.due_at:
        shard = due_shards(type(record))[zlib.crc32(record.key.encode()) % SHARDS]
        item |= {"due_shard": {"S": shard}, "due_at": {"S": to_iso(record.due_at)}}
    if isinstance(record, Order) and not record.alias_of:
        reviewed = attempts.needs_review(record)
        listed = REVIEW_SHARD if reviewed else _list_shard(record.status, record.key)
        item["list_shard"] = {"S": listed}
        item["list_at"] = {"S": list_at(record)}
    return item


def from_item(item: Mapping[str, Any]) -> Record:
    key = item["pk"]["S"]
    if is_of_later_release(item):
        raise NewerFormatError(f"{key} has format {_format_of(item)}, from a later release")
    with reading(key):
        return _decode(item)


@contextmanager
def reading(key: str) -> Iterator[None]:
    """Blames any error on the item. Use it only around pure work on that one item's record."""
    try:
        yield
    except UnreadableItemError:
        raise
    except Exception:  # noqa: BLE001 - a record can decode and still hold impossible values
        raise DamagedItemError(f"{key} is damaged") from None


def predates_read_model(item: Item | None) -> bool:
    return item is not None and 0 < _format_of(item) < _FIRST_INDEXED_FORMAT


def is_of_later_release(item: Mapping[str, Any]) -> bool:
    return _format_of(item) > FORMAT


def due_shards(kind: type[Record]) -> tuple[str, ...]:
    """The keys of the index "due" under which records of this kind wait."""
    return DUE_SHARDS if kind.is_reconciled else tuple(f"{kind.key_prefix}-{s}" for s in DUE_SHARDS)


def list_at(order: Order) -> str:
    return to_iso(order.created_at) + (f"{order.tick:07}" if order.tick else "")


def _format_of(item: Mapping[str, Any]) -> int:
    return count_in(item, "format")


def _decode(item: Mapping[str, Any]) -> Record:
    stored_as, data = _format_of(item), item["data"]["S"]
    kind = kind_of(item["pk"]["S"])
    if stored_as == 1 and kind is Order:
        data = msgspec.json.encode(migrations.order_from_format_1(msgspec.json.decode(data)))
    record = msgspec.json.decode(data, type=kind)
    # A change to a record that is stored under another's key would be written over that other one.
    if not stored_as or record.key != item["pk"]["S"]:
        raise ValueError("the item has no format, or is under another key")
    return record.as_restored() if "copied" in item else record


def _list_shard(status: Status, key: str) -> str:
    return f"{status}#{zlib.crc32(key.encode()) % _LIST_SHARDS.get(status, 1)}"


def list_shards(statuses: Iterable[Status], *, earlier_formats: bool) -> list[str]:
    return [
        f"{status}#{number}"
        for status in statuses
        for number in range(
            _EARLIER_LIST_SHARDS if earlier_formats else _LIST_SHARDS.get(status, 1)
        )
    ]
