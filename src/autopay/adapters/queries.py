"""Finds many records at once: through the two indexes, or by a scan for a replay."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import chain, islice

from autopay.adapters.items import SHARDS, WAITING, Item, from_item
from autopay.adapters.store import Store
from autopay.orders.records import Order, Record, Status
from autopay.protocol.times import to_iso

_ALL_TIME = ("0", "9")


def due_keys(store: Store, now: datetime) -> Iterator[str]:
    """The keys of orders whose check is due, the longest overdue first."""
    shards = (_query(store, "due", str(shard), "0", to_iso(now)) for shard in range(SHARDS))
    return (item["pk"]["S"] for item in heapq.merge(*shards, key=lambda i: i["due_at"]["S"]))


def list_orders(
    store: Store, statuses: Iterable[Status], since: datetime | None, until: datetime | None
) -> Iterator[Order]:
    """Orders created from `since` and before `until`, newest first."""
    wanted = set(statuses)
    low = to_iso(since) if since else _ALL_TIME[0]
    high = to_iso(until - timedelta(seconds=1)) if until else _ALL_TIME[1]
    shards = (
        _query(store, "list", f"{status}#{shard}", low, high, newest_first=True)
        for status in wanted
        for shard in range(SHARDS)
    )
    listed = _load(store, heapq.merge(*shards, key=lambda i: i["list_at"]["S"], reverse=True))
    waiting = _waiting(store) if wanted.intersection(WAITING) else []
    seen = set()
    for order in heapq.merge(listed, waiting, key=lambda order: order.created_at, reverse=True):
        # An index lags behind its table, so the order itself has the last word.
        in_range = low <= to_iso(order.created_at) <= high
        if in_range and order.status in wanted and order.key not in seen:
            seen.add(order.key)
            yield order


def records_with_events(store: Store) -> Iterator[Record]:
    pages = store.client.get_paginator("scan").paginate(
        TableName=store.table,
        ConsistentRead=True,
        FilterExpression="attribute_exists(#events)",
        ExpressionAttributeNames={"#events": "events"},
    )
    return (from_item(item) for page in pages for item in page["Items"])


def _waiting(store: Store) -> list[Order]:
    shards = (_query(store, "due", str(shard), *_ALL_TIME) for shard in range(SHARDS))
    orders = _load(store, chain.from_iterable(shards))
    return sorted(orders, key=lambda order: order.created_at, reverse=True)


def _query(
    store: Store, index: str, shard: str, low: str, high: str, *, newest_first: bool = False
) -> Iterator[Item]:
    pages = store.client.get_paginator("query").paginate(
        TableName=store.table,
        IndexName=index,
        KeyConditionExpression=f"{index}_shard = :shard AND {index}_at BETWEEN :low AND :high",
        ExpressionAttributeValues={
            ":shard": {"S": shard},
            ":low": {"S": low},
            ":high": {"S": high},
        },
        ScanIndexForward=not newest_first,
    )
    return (item for page in pages for item in page["Items"])


def _load(store: Store, index_items: Iterator[Item]) -> Iterator[Order]:
    """Reads the orders behind index entries, a batch at a time, keeping their order."""
    while keys := list(dict.fromkeys(item["pk"]["S"] for item in islice(index_items, 100))):
        reply = store.client.batch_get_item(
            RequestItems={store.table: {"Keys": [{"pk": {"S": key}} for key in keys]}}
        )
        found = {item["pk"]["S"]: from_item(item) for item in reply["Responses"][store.table]}
        for key in keys:
            # A batch may leave some keys unprocessed.
            if isinstance(order := found.get(key) or store.find(key), Order):
                yield order
