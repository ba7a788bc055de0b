"""Starts senders: for the queue's events once they are stored, and every minute for retries."""

from collections import defaultdict
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from typing import Annotated, Any

import msgspec
from aws_lambda_powertools.utilities.batch import (
    BatchProcessor,
    EventType,
    process_partial_response,
)
from aws_lambda_powertools.utilities.batch.types import PartialItemFailureResponse
from aws_lambda_powertools.utilities.data_classes.sqs_event import SQSRecord

from autopay.adapters import aws, clock, telemetry
from autopay.protocol.times import to_iso
from autopay.webhooks import health, retries
from autopay.webhooks.endpoints import TopicSubscription
from autopay.webhooks.errors import DeliveryNotFoundError
from autopay.webhooks.records import (
    TEST_EVENT,
    Delivery,
    DeliveryStatus,
    Endpoint,
    Job,
    delivery_id_for,
)
from autopay.webhooks.settings import WebhookSettings
from autopay.webhooks.table import RETENTION, Endpoints, WebhookTable

# For each endpoint in one run of the schedule, which has 20 seconds for up to ten of them.
_MAX_CHECKED, _MAX_KEPT = 10_000, 50


class _Data(msgspec.Struct):
    service_id: str
    order_id: str | None = None
    sequence: int = 0


class _Event(msgspec.Struct):
    """The fields that route an event. The id goes into a header and into the signed text."""

    id: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]{1,64}\Z")]
    type: str
    subject: str
    data: _Data


def take_batch(table: WebhookTable, batch: dict[str, Any]) -> PartialItemFailureResponse:
    """Returns the messages that were not stored, which the queue then delivers again."""
    endpoints = table.endpoints()
    stored: defaultdict[str, list[str]] = defaultdict(list)

    def store(record: SQSRecord) -> None:
        try:
            for delivery in _deliveries(record, endpoints):
                table.create_delivery(delivery)
                if delivery.status is DeliveryStatus.PENDING:
                    stored[delivery.endpoint_id].append(delivery.id)
        except Exception as error:
            fields = {"message_id": record.message_id, "error": aws.error_code(error)}
            telemetry.logger.warning("WebhookNotStored", extra=fields)
            raise

    # Webhooks promise no order, so a failed message need not stop its FIFO group's later ones.
    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    response = process_partial_response(batch, store, processor)
    for endpoint_id, delivery_ids in stored.items():
        try:
            start_sender(Job(endpoint_id, tuple(delivery_ids)))
        except aws.AWS_ERRORS as error:
            # The deliveries are stored, so the schedule will send them.
            fields = {"endpoint_id": endpoint_id, "error": aws.error_code(error)}
            telemetry.logger.warning("WebhookSenderNotStarted", extra=fields)
    return response


def run_schedule(table: WebhookTable, subscription: TopicSubscription) -> None:
    """Starts the retries that are due, and reports endpoints that need a person."""
    endpoints = table.endpoints()
    for endpoint in endpoints:
        if any(table.due(endpoint.id, clock.now(), 1)):
            start_sender(Job(endpoint.id))
    for found in (health.by_undelivered(table, endpoint) for endpoint in endpoints):
        if found.needs_attention:
            telemetry.report("WebhookFailing", endpoint_id=found.endpoint.id, state=found.state)
        if found.failed:
            _keep_given_up(table, found.endpoint)
    # A change of TopicType replaces the topic and the queue, and so ends the subscription. So does
    # removing the last endpoint, which is why the endpoints are read again afterwards.
    if endpoints and not subscription.exists() and table.endpoints():
        subscription.ensure()


def start_sender(job: Job) -> None:
    """Does not wait for it."""
    aws.client("lambda").invoke(
        FunctionName=WebhookSettings.current().webhook_sender,
        InvocationType="Event",
        Payload=msgspec.json.encode(job),
    )


def _keep_given_up(table: WebhookTable, endpoint: Endpoint) -> None:
    """Earlier releases let a given-up delivery expire. Writing it again removes its time to live.

    It starts with those that would expire first. DynamoDB deletes them within a few days.
    """
    now = clock.now()
    after = to_iso(now - RETENTION - timedelta(days=7))
    rows = table.by_status(endpoint.id, DeliveryStatus.FAILED, _MAX_CHECKED, after=after)

    def keep(stored: Delivery) -> Delivery:
        return retries.give_up(stored, now) if stored.status is DeliveryStatus.FAILED else stored

    for row in islice((row for row in rows if not row.changed_at), _MAX_KEPT):
        with suppress(DeliveryNotFoundError):
            table.update_delivery(row.delivery_id, keep)


def _deliveries(record: SQSRecord, endpoints: Endpoints) -> list[Delivery]:
    event = msgspec.json.decode(record.body, type=_Event)
    return [_delivery(record, event, e) for e in endpoints if _is_for(event, e)]


def _is_for(event: _Event, endpoint: Endpoint) -> bool:
    if event.type == TEST_EVENT:
        return event.subject == endpoint.subject
    return endpoint.wants(event.type, event.data.service_id)


def _delivery(record: SQSRecord, event: _Event, endpoint: Endpoint) -> Delivery:
    now = clock.now()
    delivery = Delivery(
        id=delivery_id_for(record.message_id, endpoint.id),
        endpoint_id=endpoint.id,
        event_id=event.id,
        event_type=event.type,
        service_id=event.data.service_id,
        order_id=event.data.order_id,
        sequence=event.data.sequence,
        body=record.body,
        status=DeliveryStatus.PENDING,
        queued_at=now,
        next_attempt_at=now + retries.FIRST_ATTEMPT_ALLOWANCE,
    )
    refused = endpoint.disabled and not delivery.is_test
    return retries.give_up(delivery, now) if refused else delivery
