"""Finds many records at once: through the two indexes, or by a scan for a replay."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import chain, groupby, islice
from typing import Any, Generic, NamedTuple, TypeVar

from autopay.adapters.table import items
from autopay.adapters.table.items import Item, UnreadableItemError, from_item
from autopay.adapters.table.store import Store
from autopay.orders.declarations import Record
from autopay.orders.events import cloud_events
from autopay.orders.money.records import Payout
from autopay.orders.payments import attempts
from autopay.orders.records import Order, Status
from autopay.protocol.times import to_iso

T = TypeVar("T")
R = TypeVar("R", bound=Record)
Listed = TypeVar("Listed", Order, Payout)
# Gets the key of each item that is passed over because it cannot be read. With None, that raises.
OnUnreadable = Callable[[str], object] | None

# Every time in an index sorts between these two.
EARLIEST, LATEST = "0", "9"
# The most keys that one BatchGetItem takes.
_BATCH = 100
_THREADS = 16
# Entries of an index that one query counts. They take about a megabyte, which is DynamoDB's limit.
_COUNTED_AT_ONCE = 10_000


class Position(NamedTuple):
    """A record's place in a list by time of creation. It stays the same as the record changes."""

    at: str
    key: str


class Examined(NamedTuple, Generic[T]):
    """One step through a list."""

    position: Position
    # None if what is at this position does not match.
    record: T | None
    # The size of the stored record, if it had to be read.
    stored_bytes: int = 0
    # False if it belongs to another service than the one that was asked for.
    is_own: bool = True


class Search(NamedTuple):
    statuses: frozenset[Status] = frozenset(Status) - {Status.UNKNOWN}
    since: datetime | None = None
    until: datetime | None = None
    service_id: str | None = None
    needs_review: bool | None = None

    def finds(self, order: Order) -> bool:
        return (
            order.status in self.statuses
            and self.service_id in (None, order.service_id)
            and (self.since is None or self.since <= order.created_at)
            and (self.until is None or order.created_at < self.until)
            and (self.needs_review is None or self.needs_review == attempts.needs_review(order))
        )


def due_keys(store: Store, now: datetime, kind: type[Record] = Order) -> Iterator[str]:
    """The keys of what is due in this kind's queue, the longest overdue first."""
    keys = (*items.due_shards(kind), *(items.FORMAT_1_DUE_SHARDS if kind.is_reconciled else ()))
    due = [_query(store, "due", shard, EARLIEST, to_iso(now)) for shard in keys]
    return (position.key for position in heapq.merge(*due))


def walk(
    store: Store, search: Search, on_unreadable: OnUnreadable = None
) -> Iterator[tuple[Position, Order | None]]:
    """Each position in the index, newest first, with its order if that matches the search."""
    listed = positions(store, search, on_unreadable=on_unreadable)
    found = resolve(
        store, Order, listed, search.finds, search.service_id, on_unreadable=on_unreadable
    )
    return ((examined.position, examined.record) for examined in found)


def positions(
    store: Store,
    search: Search,
    after: Position | None = None,
    batch: int = _BATCH,
    *,
    earlier_formats: bool = True,
    on_unreadable: OnUnreadable = None,
) -> Iterator[Position]:
    """The positions in the index "list" that may match the search, newest first.

    Orders in an earlier stored format are under other index keys, which take 113 more queries.
    Pass `earlier_formats=False` only if the table is known to hold none.
    """
    low, high = time_range(search.since, search.until, after)
    if low > high:
        return
    statuses = () if search.needs_review else search.statuses
    keys = [items.REVIEW_SHARD, *items.list_shards(statuses, earlier_formats=earlier_formats)]
    # Sorting looks one position ahead, which should not take another query.
    listed = side_by_side([_query(store, "list", key, low, high, batch + 2) for key in keys])
    format_1 = _of_format_1(store, on_unreadable) if earlier_formats else []
    merged = heapq.merge(*listed, format_1, key=lambda position: position.at, reverse=True)
    # An index keeps no order among equal times, and can show one order under two statuses.
    for _, tied in groupby(merged, key=lambda position: position.at):
        yield from sorted({p for p in tied if after is None or p < after}, reverse=True)


def resolve(
    store: Store,
    kind: type[Listed],
    candidates: Iterator[Position],
    matches: Callable[[Listed], object],
    service_id: str | None,
    batch: int = _BATCH,
    *,
    on_unreadable: OnUnreadable = None,
    by_creation: bool = True,
) -> Iterator[Examined[Listed]]:
    """Each candidate, with its record if that matches. An index can lag behind the records.

    In a list `by_creation`, a record must also be at its own position.
    """
    while chunk := list(islice(candidates, min(batch, _BATCH))):
        own = {p.key for p in chunk if service_id in (None, service_of(p.key))}
        stored = load_items(store, sorted(own))
        for position in chunk:
            found, size = None, 0
            if item := stored.get(position.key):
                with passing_over(position.key, on_unreadable):
                    record, size = from_item(item), len(item["data"]["S"].encode())
                    if isinstance(record, kind) and matches(record):
                        is_in_place = not by_creation or position_of(record) == position
                        found = record if is_in_place else None
            yield Examined(position, found, size, position.key in own)


def load(
    store: Store, keys: Iterable[str], on_unreadable: OnUnreadable = None
) -> dict[str, Record]:
    """The records that exist, by key."""
    found = {}
    for key, item in load_items(store, keys).items():
        with passing_over(key, on_unreadable):
            found[key] = from_item(item)
    return found


def map_readable(
    work: Callable[[R], T], records: Iterable[R], on_unreadable: OnUnreadable
) -> Iterator[T]:
    """As `map` with a pure function. A record on which it fails is passed over as unreadable."""
    for record in records:
        results = []
        with passing_over(record.key, on_unreadable):
            results.append(work(record))
        yield from results


@contextmanager
def passing_over(key: str, on_unreadable: OnUnreadable) -> Iterator[None]:
    """Ends pure work on one item at its first error, and lets the caller go on with the next."""
    try:
        with items.reading(key):
            yield
    except UnreadableItemError:
        if on_unreadable is None:
            raise
        on_unreadable(key)


def load_items(store: Store, keys: Iterable[str]) -> dict[str, Item]:
    found: dict[str, Item] = {}
    wanted = ({"pk": {"S": key}} for key in dict.fromkeys(keys))
    while chunk := list(islice(wanted, _BATCH)):
        request: Any = {store.table: {"Keys": chunk, "ConsistentRead": True}}
        # A reply holds at least one item, or is an error, so this loop ends.
        while request:
            reply = store.client.batch_get_item(RequestItems=request)
            found |= {item["pk"]["S"]: item for item in reply["Responses"].get(store.table, [])}
            request = reply.get("UnprocessedKeys")
    return found


def count_listed(store: Store, search: Search, most_read: int) -> dict[Status, int] | None:
    """How many orders the search finds under each status, leaving out those under review.

    Only the index is read, under today's keys. None if one key has about `most_read` orders or
    more in the period, of any service.
    """
    low, high = time_range(search.since, search.until)
    page = min(most_read, _COUNTED_AT_ONCE)

    def count(key: str) -> int | None:
        request = _request(store, "list", key, low, high)
        request["Select"] = "COUNT"
        if search.service_id:
            request["FilterExpression"] = "begins_with(pk, :service)"
            request["ExpressionAttributeValues"][":service"] = {"S": f"ORDER#{search.service_id}#"}
        pages = store.client.get_paginator("query").paginate(
            **request, PaginationConfig={"PageSize": page}
        )
        read = list(islice(pages, most_read // page))
        return None if "LastEvaluatedKey" in read[-1] else sum(reply["Count"] for reply in read)

    keys = {
        key: status
        for status in search.statuses
        for key in items.list_shards([status], earlier_formats=False)
    }
    counts = dict.fromkeys(search.statuses, 0)
    with ThreadPoolExecutor(_THREADS) as pool:
        for status, part in zip(keys.values(), pool.map(count, keys), strict=True):
            if part is None:
                return None
            counts[status] += part
    return counts


def indexed_keys(store: Store, limit: int) -> set[str] | None:
    """The keys in both indexes, which hold every order of any format. None if one has `limit`."""
    keys: set[str] = set()
    for index in ("list", "due"):
        reply = store.client.scan(TableName=store.table, IndexName=index, Limit=limit)
        if "LastEvaluatedKey" in reply:
            return None
        keys.update(entry["pk"]["S"] for entry in reply["Items"])
    return keys


def position_of(record: Order | Payout) -> Position:
    if isinstance(record, Payout):
        return Position(to_iso(record.operation.created_at), record.key)
    return Position(items.list_at(record), record.key)


def service_of(key: str) -> str:
    """Every record's key has its service id in second place."""
    return key.partition("#")[2].partition("#")[0]


def time_range(
    since: datetime | None, until: datetime | None, after: Position | None = None
) -> tuple[str, str]:
    """The lowest and the highest `Position.at` from `since`, before `until`, and up to `after`."""
    low = to_iso(since) if since else EARLIEST
    high = to_iso(until - timedelta(seconds=1)) + LATEST * 7 if until else LATEST
    return low, min(high, after.at) if after else high


def side_by_side(queries: list[Iterator[T]]) -> list[Iterator[T]]:
    """Fetches the first page of each lazy query at the same time."""
    if len(queries) == 1:
        return queries
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(lambda found: chain(list(islice(found, 1)), found), queries))


def records_with_events(
    store: Store, on_unreadable: Callable[[UnreadableItemError], object]
) -> Iterator[Record]:
    """Scans the table. One item that cannot be read does not keep the rest from being read."""
    pages = store.client.get_paginator("scan").paginate(
        TableName=store.table,
        ConsistentRead=True,
        FilterExpression="attribute_exists(#events)",
        ExpressionAttributeNames={"#events": "events"},
    )
    for item in chain.from_iterable(page["Items"] for page in pages):
        try:
            record = from_item(item)
            with items.reading(record.key):
                cloud_events(record)
        except UnreadableItemError as error:
            on_unreadable(error)
        else:
            yield record


def _of_format_1(store: Store, on_unreadable: OnUnreadable) -> list[Position]:
    due = (_query(store, "due", key, EARLIEST, LATEST) for key in items.FORMAT_1_DUE_SHARDS)
    keys = (position.key for position in chain.from_iterable(due))
    found: list[Position] = []
    while chunk := list(islice(keys, _BATCH)):
        orders = (r for r in load(store, chunk, on_unreadable).values() if isinstance(r, Order))
        found += map_readable(position_of, orders, on_unreadable)
    return sorted(found, reverse=True)


def _query(
    store: Store, index: str, shard: str, low: str, high: str, page: int = 1000
) -> Iterator[Position]:
    pages = store.client.get_paginator("query").paginate(
        **_request(store, index, shard, low, high), PaginationConfig={"PageSize": page}
    )
    found: Iterator[Item] = (item for reply in pages for item in reply["Items"])
    return (Position(item[f"{index}_at"]["S"], item["pk"]["S"]) for item in found)


def _request(store: Store, index: str, shard: str, low: str, high: str) -> dict[str, Any]:
    return {
        "TableName": store.table,
        "IndexName": index,
        "KeyConditionExpression": f"{index}_shard = :shard AND {index}_at BETWEEN :low AND :high",
        "ExpressionAttributeValues": {
            ":shard": {"S": shard},
            ":low": {"S": low},
            ":high": {"S": high},
        },
        "ScanIndexForward": index == "due",
    }
