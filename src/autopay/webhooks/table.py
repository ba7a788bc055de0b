"""The webhooks' table: one item that lists the endpoints, and one for each delivery and lease."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import msgspec

from autopay.adapters import aws, clock
from autopay.adapters.versioned import Item, VersionedTable
from autopay.protocol.times import to_iso
from autopay.webhooks.errors import DeliveryNotFoundError, EndpointNotFoundError
from autopay.webhooks.records import Delivery, Endpoint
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
_FREE_OR_OURS = "attribute_not_exists(pk) OR expires <= :now OR holder = :holder"


class IndexRow(NamedTuple):
    """A row of an index. An index lags behind its table, so check the delivery itself."""

    position: str
    delivery_id: str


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

    def due(self, endpoint_id: str, now: datetime, page: int = 500) -> Iterator[IndexRow]:
        """An endpoint's deliveries whose next attempt is due, the longest overdue first."""
        return self._query("due", endpoint_id, EARLIEST, just_after(now), page=page)

    def not_yet_due(self, endpoint_id: str, now: datetime) -> Iterator[IndexRow]:
        return self._query("due", endpoint_id, just_after(now), LATEST)

    def by_status(
        self,
        endpoint_id: str,
        status: str,
        *,
        after: str = EARLIEST,
        before: str = LATEST,
        newest_first: bool = False,
        page: int = 500,
    ) -> Iterator[IndexRow]:
        """An endpoint's deliveries of one status, or its TESTS, by position."""
        return self._query("list", f"{endpoint_id}#{status}", after, before, newest_first, page)

    def by_order(self, service_id: str, order_id: str) -> Iterator[IndexRow]:
        """Newest first."""
        return self._query("order", f"{service_id}#{order_id}", EARLIEST, LATEST, True)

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
        low: str,
        high: str,
        newest_first: bool = False,
        page: int = 500,
    ) -> Iterator[IndexRow]:
        if low > high:
            return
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
            PaginationConfig={"PageSize": page},
        )
        for item in (item for reply in pages for item in reply["Items"]):
            if (position := item[f"{index}_at"]["S"]) != high:
                yield IndexRow(position, item["pk"]["S"].removeprefix(_DELIVERY))


def just_after(moment: datetime) -> str:
    """A position after all those of this second, and before those of the next."""
    return f"{to_iso(moment)}~"


def _endpoints_in(item: Item | None) -> Endpoints:
    return msgspec.json.decode(item["data"]["S"], type=Endpoints) if item else ()


def _endpoints_item(endpoints: Endpoints) -> Item:
    return {"pk": {"S": _ENDPOINTS}, "data": {"S": msgspec.json.encode(endpoints).decode()}}


def _delivery_in(item: Item | None) -> Delivery:
    if not item:
        raise DeliveryNotFoundError("There is no such delivery.")
    return msgspec.json.decode(item["data"]["S"], type=Delivery)


def _delivery_item(delivery: Delivery) -> Item:
    texts = {
        "pk": _DELIVERY + delivery.id,
        "data": msgspec.json.encode(delivery).decode(),
        "list_shard": f"{delivery.endpoint_id}#{TESTS if delivery.is_test else delivery.status}",
        "list_at": delivery.position,
    }
    if delivery.order_id:
        texts["order_shard"] = f"{delivery.service_id}#{delivery.order_id}"
        texts["order_at"] = delivery.position
    if delivery.next_attempt_at:
        texts["due_shard"] = delivery.endpoint_id
        texts["due_at"] = f"{to_iso(delivery.next_attempt_at)}#{delivery.sequence:05}"
    expires = int((delivery.queued_at + RETENTION).timestamp())
    return {name: {"S": text} for name, text in texts.items()} | {"expires": {"N": str(expires)}}
