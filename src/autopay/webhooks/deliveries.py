"""Lists deliveries and sends them again, for the command line and the back office.

Nothing here reads a secret or calls an endpoint. A resent delivery is due at once, and the
schedule sends it within a minute.
"""

import heapq
import json
import uuid
from collections.abc import Iterable
from datetime import datetime
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple

from autopay.adapters import clock
from autopay.orders.structs import replace
from autopay.protocol.times import to_iso
from autopay.webhooks import retries
from autopay.webhooks.errors import DeliveryNotFoundError, NotResendableError
from autopay.webhooks.records import TEST_EVENT, Delivery, DeliveryStatus, Endpoint, delivery_id_for
from autopay.webhooks.table import EARLIEST, LATEST, TESTS, IndexRow, WebhookTable

if TYPE_CHECKING:
    from mypy_boto3_sqs import SQSClient

_LONGEST_POSITION = 100


class Resent(NamedTuple):
    deliveries: int
    # The limit was reached. Another call continues where this one stopped.
    more: bool


def of_endpoint(
    table: WebhookTable,
    endpoint_id: str,
    *,
    status: DeliveryStatus | None = None,
    before: str | None = None,
    limit: int = 50,
) -> list[Delivery]:
    """Newest first. For the next page, `before` is the `position` of the last one."""
    table.endpoint(endpoint_id)
    high = before[:_LONGEST_POSITION] if before else LATEST
    lists = [
        table.by_status(endpoint_id, name, before=high, newest_first=True, page=limit)
        for name in ([status] if status else [*DeliveryStatus, TESTS])
    ]
    found = _load(table, islice(heapq.merge(*lists, reverse=True), limit))
    return [delivery for delivery in found if status in (None, delivery.status)]


def of_order(
    table: WebhookTable, service_id: str, order_id: str, *, limit: int = 100
) -> list[Delivery]:
    """The deliveries of an order's events to every endpoint, newest first."""
    found = _load(table, islice(table.by_order(service_id, order_id), limit))
    existing = {endpoint.id for endpoint in table.endpoints()} if found else set()
    # What was pending for a removed endpoint will never be sent.
    return [d if d.endpoint_id in existing else retries.give_up(d) for d in found]


def resend(table: WebhookTable, delivery_id: str, *, by: str | None = None) -> Delivery:
    """Sends one delivery again, whatever its status. This also enables its endpoint."""
    delivery = table.delivery(delivery_id)
    if delivery is None:
        raise DeliveryNotFoundError("There is no such delivery.")
    if delivery.is_test:
        raise NotResendableError("A test is not sent again. Send a new one.")
    _enable(table, delivery.endpoint_id)
    now = clock.now()
    return table.update_delivery(delivery_id, lambda stored: retries.requeue(stored, now, by))


def resend_missed(
    table: WebhookTable,
    endpoint_id: str,
    *,
    since: datetime | None = None,
    limit: int | None = None,
    by: str | None = None,
) -> Resent:
    """Enables an endpoint, and makes all that it has not received due at once.

    `since` leaves out failed deliveries that were queued earlier. `limit` bounds the writes.
    """
    _enable(table, endpoint_id)
    now = clock.now()

    def requeue(delivery: Delivery) -> Delivery:
        received = delivery.status is DeliveryStatus.DELIVERED
        return delivery if received else retries.requeue(delivery, now, by)

    already_due = sum(1 for _ in table.due(endpoint_id, now))
    after = to_iso(since) if since else EARLIEST
    missed = chain(
        table.by_status(endpoint_id, DeliveryStatus.FAILED, after=after),
        table.not_yet_due(endpoint_id, now),
    )
    count = already_due
    for entry in islice(missed, limit):
        try:
            count += table.update_delivery(entry.delivery_id, requeue).next_attempt_at is not None
        except DeliveryNotFoundError:
            continue  # it expired after the index was read
    return Resent(count, more=next(missed, None) is not None)


def send_test(sqs: "SQSClient", queue_url: str, endpoint: Endpoint) -> str:
    """Queues a test event, which then goes the way of a real one. Returns its delivery's id."""
    event = {
        "specversion": "1.0",
        "id": str(uuid.uuid4()),
        "source": "/autopay/webhooks",
        "subject": endpoint.subject,
        "type": TEST_EVENT,
        "time": to_iso(clock.now()),
        "datacontenttype": "application/json",
        "data": {
            "service_id": endpoint.service_id or "",
            "order_id": None,
            "sequence": 1,
            "notify_customer": False,
            "metadata": {},
        },
    }
    fifo: dict[str, Any] = {}
    if queue_url.endswith(".fifo"):
        fifo = {"MessageGroupId": endpoint.subject, "MessageDeduplicationId": event["id"]}
    body = json.dumps(event, separators=(",", ":"))
    reply = sqs.send_message(QueueUrl=queue_url, MessageBody=body, **fifo)
    return delivery_id_for(reply["MessageId"], endpoint.id)


def _enable(table: WebhookTable, endpoint_id: str) -> None:
    table.endpoint(endpoint_id)
    table.update_endpoint(endpoint_id, lambda e: replace(e, disabled=False, paused_until=None))


def _load(table: WebhookTable, entries: Iterable[IndexRow]) -> list[Delivery]:
    # For a moment after a change, the index can list a delivery under two statuses.
    ids = dict.fromkeys(entry.delivery_id for entry in entries)
    return [delivery for delivery in map(table.delivery, ids) if delivery]
