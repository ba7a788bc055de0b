"""Stores the queue's events as deliveries, and every minute starts the retries that are due."""

from typing import Any

from autopay.adapters import aws, telemetry
from autopay.webhooks import dispatch
from autopay.webhooks.endpoints import TopicSubscription
from autopay.webhooks.settings import WebhookSettings
from autopay.webhooks.table import WebhookTable

aws.prepare("dynamodb", "lambda", "sns")


@telemetry.with_context
def handler(event: dict[str, Any]) -> object:
    table, settings = WebhookTable.from_environment(), WebhookSettings.current()
    if "Records" in event:
        return dispatch.take_batch(table, event)
    subscription = TopicSubscription(
        aws.client("sns"), settings.topic_arn, settings.webhook_queue_arn
    )
    dispatch.run_schedule(table, subscription)
    return None
