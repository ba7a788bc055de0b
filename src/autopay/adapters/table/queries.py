"""Finds many records at once: through the two indexes, or by a scan for a replay."""

import heapq
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import chain, groupby, islice
from typing import NamedTuple

from autopay.adapters.table import items
from autopay.adapters.table.items import Item, from_item
from autopay.adapters.table.store import Store
from autopay.orders.payments import attempts
from autopay.orders.records import Order, Record, Status
from autopay.protocol.times import to_iso

_EARLIEST, _LATEST = "0", "9"
_BATCH = 100
_THREADS = 16


class Position(NamedTuple):
    """A place in the list of orders. It never changes, whatever becomes of its order."""

    at: str
    key: str


class Search(NamedTuple):
    statuses: frozenset[Status]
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


def due_keys(store: Store, now: datetime) -> Iterator[str]:
    """The keys of records whose check is due, the longest overdue first."""
    shards = (*items.DUE_SHARDS, *items.FORMAT_1_DUE_SHARDS)
    due = [_query(store, "due", shard, _EARLIEST, to_iso(now)) for shard in shards]
    return (position.key for position in heapq.merge(*due))


def list_orders(
    store: Store, statuses: Iterable[Status], since: datetime | None, until: datetime | None
) -> Iterator[Order]:
    """Orders created from `since` and before `until`, newest first."""
    found = walk(store, Search(frozenset(statuses), since, until))
    return (order for _, order in found if order)


def walk(
    store: Store, search: Search, after: Position | None = None, batch: int = _BATCH
) -> Iterator[tuple[Position, Order | None]]:
    """Each place that it looks at, newest first, with its order if the search finds that."""
    positions = (p for p in _positions(store, search, after, batch) if after is None or p < after)
    prefix = f"ORDER#{search.service_id}#" if search.service_id else ""
    while chunk := list(islice(positions, min(batch, _BATCH))):
        loaded = _load(store, [p.key for p in chunk if p.key.startswith(prefix)])
        for position in chunk:
            # An index lags behind its table, so the order itself has the last word.
            order = loaded.get(position.key)
            found = order and position_of(order) == position and search.finds(order)
            yield position, order if found else None


def position_of(order: Order) -> Position:
    return Position(items.list_at(order), order.key)


def records_with_events(store: Store) -> Iterator[Record]:
    pages = store.client.get_paginator("scan").paginate(
        TableName=store.table,
        ConsistentRead=True,
        FilterExpression="attribute_exists(#events)",
        ExpressionAttributeNames={"#events": "events"},
    )
    return (from_item(item) for page in pages for item in page["Items"])


def _positions(
    store: Store, search: Search, after: Position | None, batch: int
) -> Iterator[Position]:
    low = to_iso(search.since) if search.since else _EARLIEST
    high = to_iso(search.until - timedelta(seconds=1)) + _LATEST * 7 if search.until else _LATEST
    high = min(high, after.at) if after else high
    if low > high:
        return
    statuses = () if search.needs_review else search.statuses
    shards = [items.REVIEW_SHARD, *(f"{s}#{n}" for s in statuses for n in range(items.SHARDS))]
    with ThreadPoolExecutor(_THREADS) as pool:
        listed = pool.map(lambda s: _begun(_query(store, "list", s, low, high, batch)), shards)
        merged = heapq.merge(*listed, _of_format_1(store), key=lambda p: p.at, reverse=True)
    # An index keeps no order among equal times, and can show one order under two statuses.
    for _, tied in groupby(merged, key=lambda position: position.at):
        yield from sorted(set(tied), reverse=True)


def _of_format_1(store: Store) -> list[Position]:
    shards = (_query(store, "due", s, _EARLIEST, _LATEST) for s in items.FORMAT_1_DUE_SHARDS)
    keys = (position.key for position in chain.from_iterable(shards))
    found: list[Position] = []
    while chunk := list(islice(keys, _BATCH)):
        found += map(position_of, _load(store, chunk).values())
    return sorted(found, reverse=True)


def _begun(positions: Iterator[Position]) -> Iterator[Position]:
    """Fetches the first page now, so that the shards can be asked side by side."""
    return chain(list(islice(positions, 1)), positions)


def _query(
    store: Store, index: str, shard: str, low: str, high: str, page: int = 1000
) -> Iterator[Position]:
    pages = store.client.get_paginator("query").paginate(
        TableName=store.table,
        IndexName=index,
        KeyConditionExpression=f"{index}_shard = :shard AND {index}_at BETWEEN :low AND :high",
        ExpressionAttributeValues={
            ":shard": {"S": shard},
            ":low": {"S": low},
            ":high": {"S": high},
        },
        ScanIndexForward=index == "due",
        PaginationConfig={"PageSize": page},
    )
    found: Iterator[Item] = (item for reply in pages for item in reply["Items"])
    return (Position(item[f"{index}_at"]["S"], item["pk"]["S"]) for item in found)


def _load(store: Store, keys: list[str]) -> dict[str, Order]:
    if not keys:
        return {}
    wanted = [{"pk": {"S": key}} for key in dict.fromkeys(keys)]
    reply = store.client.batch_get_item(RequestItems={store.table: {"Keys": wanted}})
    found = {item["pk"]["S"]: from_item(item) for item in reply["Responses"][store.table]}
    # A batch may leave some keys unprocessed.
    records = {key: found.get(key) or store.find(key) for key in keys}
    return {key: record for key, record in records.items() if isinstance(record, Order)}
