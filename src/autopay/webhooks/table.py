"""The webhooks' table: one item that lists the endpoints, and one for each delivery and lease."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import islice, starmap
from typing import NamedTuple, TypeVar

import msgspec

from autopay.adapters import aws, clock
from autopay.adapters.versioned import Item, VersionedTable
from autopay.orders.structs import replace
from autopay.protocol.times import to_iso
from autopay.webhooks.errors import DeliveryNotFoundError, EndpointNotFoundError
from autopay.webhooks.records import TEST_EVENT, Delivery, DeliveryStatus, Endpoint
from autopay.webhooks.settings import WebhookSettings

T = TypeVar("T")
Endpoints = tuple[Endpoint, ...]

RETENTION = timedelta(days=30)
# Longer than the sender's function may run.
LEASE_SECONDS = 80
# Tests are listed apart from the statuses, so that a failed one never counts as a missed event.
TESTS = "tests"
# Every sort key is between these two.
EARLIEST, LATEST = "0", "9"

_ENDPOINTS = "ENDPOINTS"
_DELIVERY = "DELIVERY#"
_LONGEST_ID = 100
_PAGE_SIZE = 500
_FREE_OR_OURS = "attribute_not_exists(pk) OR expires <= :now OR holder = :holder"


class IndexRow(NamedTuple):
    """A row of a list. An index lags behind its table, so check the delivery itself."""

    position: str
    delivery_id: str
    # When a pending delivery was resent, or a failed one given up. Earlier releases left it out.
    changed_at: str


class DueRow(NamedTuple):
    """A row of the `due` index. In earlier releases' rows, the last two are 0 and empty."""

    due_at: str
    delivery_id: str
    failures: int
    group: str


class WebhookTable(VersionedTable):
    @classmethod
    def from_environment(cls) -> "WebhookTable":
        return cls(aws.client("dynamodb"), WebhookSettings.current().webhooks_table)

    def endpoints(self) -> Endpoints:
        return _endpoints_in(self.read_item(_ENDPOINTS))

    def endpoint(self, endpoint_id: str) -> Endpoint:
        for endpoint in self.endpoints():
            if endpoint.id == endpoint_id:
                return endpoint
        raise EndpointNotFoundError("There is no such webhook endpoint.")

    def update_endpoints(self, rule: Callable[[Endpoints], Endpoints]) -> Endpoints:
        return self._update(_ENDPOINTS, _endpoints_in, rule, _endpoints_item)

    def update_endpoint(self, endpoint_id: str, rule: Callable[[Endpoint], Endpoint]) -> None:
        """Does nothing if the endpoint has been removed."""
        self.update_endpoints(
            lambda endpoints: tuple(rule(e) if e.id == endpoint_id else e for e in endpoints)
        )

    def delivery(self, delivery_id: str) -> Delivery | None:
        item = self.read_item(_DELIVERY + delivery_id[:_LONGEST_ID])
        return _delivery_in(item) if item else None

    def create_delivery(self, delivery: Delivery) -> None:
        """Does nothing if it exists."""
        self.replace_item(None, _delivery_item(delivery))

    def update_delivery(self, delivery_id: str, rule: Callable[[Delivery], Delivery]) -> Delivery:
        key = _DELIVERY + delivery_id[:_LONGEST_ID]
        return self._update(key, _delivery_in, rule, _delivery_item)

    def due(
        self, endpoint_id: str, now: datetime, limit: int | None, *, newest_first: bool = False
    ) -> Iterator[DueRow]:
        """An endpoint's deliveries whose next attempt is due, the longest overdue first."""
        found = self._query("due", endpoint_id, (EARLIEST, just_after(now)), limit, newest_first)
        return starmap(_due_row, found)

    def not_yet_due(self, endpoint_id: str, now: datetime) -> Iterator[DueRow]:
        return starmap(_due_row, self._query("due", endpoint_id, (just_after(now), LATEST), None))

    def by_status(
        self,
        endpoint_id: str,
        status: str,
        limit: int | None,
        *,
        after: str = EARLIEST,
        before: str = LATEST,
        newest_first: bool = False,
    ) -> Iterator[IndexRow]:
        """An endpoint's deliveries of one status, or its TESTS, by position."""
        found = self._query("list", f"{endpoint_id}#{status}", (after, before), limit, newest_first)
        return starmap(_index_row, found)

    def by_order(self, service_id: str, order_id: str, limit: int) -> Iterator[IndexRow]:
        """Newest first."""
        found = self._query("order", f"{service_id}#{order_id}", (EARLIEST, LATEST), limit, True)
        return starmap(_index_row, found)

    def load(self, rows: Iterable[IndexRow]) -> Iterator[Delivery]:
        # For a moment after a change, the index can list a delivery under two statuses.
        ids = dict.fromkeys(row.delivery_id for row in rows)
        return filter(None, map(self.delivery, ids))

    @contextmanager
    def lease(self, names: Iterable[str]) -> Iterator[bool]:
        """Holds the first of these leases that is free. Yields False if none is."""
        now, holder = int(clock.now().timestamp()), {"S": uuid.uuid4().hex}

        def item(name: str, expires: int) -> Item:
            return {"pk": {"S": f"LEASE#{name}"}, "holder": holder, "expires": {"N": str(expires)}}

        for name in names:
            taken = item(name, now + LEASE_SECONDS)
            if self.put_if(taken, _FREE_OR_OURS, now={"N": str(now)}, holder=holder):
                try:
                    yield True
                finally:
                    self.put_if(item(name, now), "holder = :holder", holder=holder)
                return
        yield False

    def _update(
        self,
        key: str,
        decode: Callable[[Item | None], T],
        rule: Callable[[T], T],
        encode: Callable[[T], Item],
    ) -> T:
        def change(item: Item | None) -> tuple[T, Item | None]:
            current = decode(item)
            changed = rule(current)
            return changed, None if changed == current else encode(changed)

        return self.change_item(key, change)

    def _query(
        self,
        index: str,
        shard: str,
        between: tuple[str, str],
        limit: int | None,
        newest_first: bool = False,
    ) -> Iterator[tuple[str, str]]:
        """Sort keys and delivery ids, without the upper end. It reads a page when it is needed."""
        low, high = between
        if low > high:
            return iter(())
        pages = self.client.get_paginator("query").paginate(
            TableName=self.table,
            IndexName=index,
            KeyConditionExpression=f"{index}_shard = :shard AND {index}_at BETWEEN :low AND :high",
            ExpressionAttributeValues={
                ":shard": {"S": shard},
                ":low": {"S": low},
                ":high": {"S": high},
            },
            ScanIndexForward=not newest_first,
            PaginationConfig={"PageSize": limit or _PAGE_SIZE},
        )
        items = (item for reply in pages for item in reply["Items"])
        rows = ((item[f"{index}_at"]["S"], _id_in(item)) for item in items)
        return islice((row for row in rows if row[0] != high), limit)


def just_after(moment: datetime) -> str:
    """A position after all those of this second, and before those of the next."""
    return f"{to_iso(moment)}~"


def _endpoints_in(item: Item | None) -> Endpoints:
    return msgspec.json.decode(item["data"]["S"], type=Endpoints) if item else ()


def _endpoints_item(endpoints: Endpoints) -> Item:
    return {"pk": {"S": _ENDPOINTS}, "data": {"S": msgspec.json.encode(endpoints).decode()}}


def _id_in(item: Item) -> str:
    return str(item["pk"]["S"]).removeprefix(_DELIVERY)


def _index_row(key: str, delivery_id: str) -> IndexRow:
    parts = key.split("#")
    return IndexRow("#".join(parts[:3]), delivery_id, "".join(parts[3:]))


def _due_row(key: str, delivery_id: str) -> DueRow:
    due_at, _, more = key.partition("@")
    failures, _, group = more.partition("#")
    return DueRow(due_at, delivery_id, int(failures or 0), group)


def _delivery_in(item: Item | None) -> Delivery:
    if not item:
        raise DeliveryNotFoundError("There is no such delivery.")
    try:
        delivery = msgspec.json.decode(item["data"]["S"], type=Delivery)
    except (KeyError, msgspec.DecodeError):
        return _damaged(item)
    closed = delivery.closed_at and delivery.status is DeliveryStatus.FAILED
    return replace(delivery, status=DeliveryStatus.CLOSED) if closed else delivery


def _damaged(item: Item) -> Delivery:
    """What the item's index keys still tell, so that it can be listed, given up and closed."""
    endpoint_id, _, status = item["list_shard"]["S"].partition("#")
    queued_at, sequence, *_ = item["list_at"]["S"].split("#")
    service_id, _, order_id = item.get("order_shard", {"S": ""})["S"].partition("#")
    return Delivery(
        id=_id_in(item),
        endpoint_id=endpoint_id,
        event_id="",
        event_type=TEST_EVENT if status == TESTS else "unreadable",
        service_id=service_id,
        order_id=order_id or None,
        sequence=int(sequence),
        body="",
        status=DeliveryStatus.PENDING if status == TESTS else DeliveryStatus(status),
        queued_at=datetime.fromisoformat(queued_at),
        next_attempt_at=datetime.fromisoformat(queued_at) if "due_at" in item else None,
    )


def _delivery_item(delivery: Delivery) -> Item:
    # Earlier releases, which run beside this one during an update, cannot read that status.
    closed = delivery.status is DeliveryStatus.CLOSED
    stored = replace(delivery, status=DeliveryStatus.FAILED) if closed else delivery
    pending = delivery.status is DeliveryStatus.PENDING
    changed_at = delivery.resent_at if pending else delivery.given_up_at
    texts = {
        "pk": _DELIVERY + delivery.id,
        "data": msgspec.json.encode(stored).decode(),
        "list_shard": f"{delivery.endpoint_id}#{TESTS if delivery.is_test else delivery.status}",
        "list_at": delivery.position + (f"#{to_iso(changed_at)}" if changed_at else ""),
    }
    if delivery.order_id:
        texts["order_shard"] = f"{delivery.service_id}#{delivery.order_id}"
        texts["order_at"] = delivery.position
    if delivery.next_attempt_at:
        due_at = f"{to_iso(delivery.next_attempt_at)}#{delivery.sequence:05}"
        texts["due_shard"] = delivery.endpoint_id
        texts["due_at"] = f"{due_at}@{delivery.failures}#{delivery.group}"
    item: Item = {name: {"S": text} for name, text in texts.items()}
    # An event that has not arrived is kept until someone deals with it.
    if delivery.is_test or not delivery.is_undelivered:
        last = delivery.closed_at or delivery.window_start
        item["expires"] = {"N": str(int((last + RETENTION).timestamp()))}
    return item
