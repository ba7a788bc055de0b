"""Lists deliveries, sends them again and closes them, for the command line and the back office.

Nothing here reads a secret or calls an endpoint. A resent delivery is due at once, and the
schedule sends it within a minute.
"""

import heapq
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from autopay.adapters import clock
from autopay.protocol.times import to_iso
from autopay.webhooks import retries
from autopay.webhooks.errors import DeliveryNotFoundError, NotClosableError, NotResendableError
from autopay.webhooks.records import TEST_EVENT, Delivery, DeliveryStatus, Endpoint, delivery_id_for
from autopay.webhooks.table import EARLIEST, LATEST, TESTS, DueRow, IndexRow, WebhookTable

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
        table.by_status(endpoint_id, name, limit, before=high, newest_first=True)
        for name in ([status] if status else [*DeliveryStatus, TESTS])
    ]
    found = table.load(islice(heapq.merge(*lists, reverse=True), limit))
    return [delivery for delivery in found if status in (None, delivery.status)]


def of_order(
    table: WebhookTable, service_id: str, order_id: str, *, limit: int = 100
) -> list[Delivery]:
    """The deliveries of an order's events to every endpoint, newest first."""
    found = list(table.load(table.by_order(service_id, order_id, limit)))
    existing = {endpoint.id for endpoint in table.endpoints()} if found else set()
    # What was pending for a removed endpoint will never be sent.
    return [d if d.endpoint_id in existing else retries.give_up(d, clock.now()) for d in found]


def resend(table: WebhookTable, delivery_id: str, *, by: str | None = None) -> Delivery:
    """Sends one delivery again, whatever its status. This also enables its endpoint."""
    delivery = _existing(table, delivery_id)
    if delivery.is_test:
        raise NotResendableError("A test is not sent again. Send a new one.")
    if not delivery.body:
        raise NotResendableError("Its stored copy is damaged. Replay the event, and close this.")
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

    `since` leaves out failed deliveries that were queued earlier. `limit` bounds the writes, and
    how many of the deliveries that were due already are counted.
    """
    _enable(table, endpoint_id)
    now, due = clock.now(), set[str]()

    def requeue(delivery: Delivery) -> Delivery:
        is_due = delivery.next_attempt_at and delivery.next_attempt_at <= now
        wanted = delivery.is_undelivered and delivery.body and not (is_due or delivery.is_test)
        return retries.requeue(delivery, now, by) if wanted else delivery

    def make_due(rows: Iterable[DueRow | IndexRow]) -> None:
        for row in rows:
            with suppress(DeliveryNotFoundError):  # it expired after the index was read
                if table.update_delivery(row.delivery_id, requeue).next_attempt_at:
                    due.add(row.delivery_id)

    def missed() -> Iterator[DueRow | IndexRow]:
        yield from table.not_yet_due(endpoint_id, now)
        after = to_iso(since) if since else EARLIEST
        yield from table.by_status(endpoint_id, DeliveryStatus.FAILED, None, after=after)

    # In the order in which a running sender moves them, so that none slips between two lists. The
    # due ones are read too, since the index may not yet show that one was given up.
    make_due(table.due(endpoint_id, now, limit))
    make_due(islice(rest := missed(), limit))
    return Resent(len(due), more=next(rest, None) is not None)


def close(table: WebhookTable, endpoint_id: str, shown: Mapping[str, int], by: str) -> int:
    """Closes deliveries that were given up, and returns how many of them `by` has closed.

    `shown` has the id and the `attempt_count` of each that the person saw. One that has been resent
    since then is left alone.
    """
    table.endpoint(endpoint_id)
    now = clock.now()

    def is_as_shown(delivery: Delivery) -> bool:
        ours = delivery.endpoint_id == endpoint_id and not delivery.is_test
        return ours and delivery.attempt_count == shown[delivery.id]

    def rule(delivery: Delivery) -> Delivery:
        wanted = delivery.status is DeliveryStatus.FAILED and is_as_shown(delivery)
        return retries.close(delivery, now, by) if wanted else delivery

    count = 0
    for delivery_id in shown:
        with suppress(DeliveryNotFoundError):
            after = table.update_delivery(delivery_id, rule)
            count += after.closed_by == by and is_as_shown(after)
    return count


def given_up(table: WebhookTable, endpoint_id: str, limit: int) -> tuple[list[Delivery], bool]:
    """The newest of those that wait for a person, and whether there are more."""
    found = of_endpoint(table, endpoint_id, status=DeliveryStatus.FAILED, limit=limit + 1)
    return found[:limit], len(found) > limit


def to_close(table: WebhookTable, delivery_id: str) -> Delivery:
    delivery = _existing(table, delivery_id)
    if delivery.is_test or delivery.status is not DeliveryStatus.FAILED:
        what = "a test" if delivery.is_test else delivery.status
        raise NotClosableError(f"Only an event that was given up can be closed. This is {what}.")
    return delivery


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


def _existing(table: WebhookTable, delivery_id: str) -> Delivery:
    delivery = table.delivery(delivery_id)
    if delivery is None:
        raise DeliveryNotFoundError("There is no such delivery.")
    return delivery


def _enable(table: WebhookTable, endpoint_id: str) -> None:
    table.endpoint(endpoint_id)
    table.update_endpoint(endpoint_id, retries.endpoint_after_resend)
