"""Runs every minute: starts the retries that are due, and reports endpoints that keep failing."""

from autopay.adapters import clock, telemetry
from autopay.webhooks import dispatch, health
from autopay.webhooks.subscription import Subscription
from autopay.webhooks.table import WebhookTable


def run(table: WebhookTable, subscription: Subscription) -> None:
    endpoints = table.endpoints()
    for endpoint in endpoints:
        if next(table.due(endpoint.id, clock.now(), page=1), None):
            dispatch.start_sender(dispatch.Job(endpoint.id))
    for found in (health.health_of(table, endpoint) for endpoint in endpoints):
        if found.needs_attention:
            telemetry.report("WebhookFailing", endpoint_id=found.endpoint.id, state=found.state)
    # A change of TopicType replaces the topic and the queue, and so ends the subscription. So does
    # removing the last endpoint, which is why the endpoints are read again afterwards.
    if endpoints and not subscription.exists() and table.endpoints():
        subscription.ensure()
