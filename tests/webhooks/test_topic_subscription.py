"""The queue is subscribed while there is an endpoint, whatever overlaps with a change."""

import os
from unittest.mock import patch

import pytest

from autopay.adapters import aws
from autopay.webhooks import dispatch, health
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.table import WebhookTable

pytestmark = pytest.mark.moto

URL = "https://shop.example.com/webhook"
QUEUE = "arn:aws:sqs:eu-central-1:123456789012:webhooks"


@pytest.fixture
def registry(world):
    subscription = TopicSubscription(aws.client("sns"), os.environ["TOPIC_ARN"], QUEUE)
    return Registry(
        WebhookTable.from_environment(), CredentialsTable.from_environment(), subscription
    )


def is_subscribed():
    found = aws.client("sns").list_subscriptions_by_topic(TopicArn=os.environ["TOPIC_ARN"])
    return QUEUE in [entry["Endpoint"] for entry in found["Subscriptions"]]


def test_schedule_restores_the_subscription_only_if_there_is_an_endpoint(registry):
    dispatch.run_schedule(registry.table, registry.subscription)
    assert not is_subscribed()
    registry.add(URL)
    aws.client("sns").unsubscribe(SubscriptionArn=registry.subscription.ensure())
    dispatch.run_schedule(registry.table, registry.subscription)
    assert is_subscribed()


def test_schedule_does_not_undo_a_removal_during_its_run(registry):
    endpoint, _ = registry.add(URL)
    found = health.health_of(registry.table, endpoint)
    with patch.object(health, "by_undelivered", lambda *_: registry.remove(endpoint.id) or found):
        dispatch.run_schedule(registry.table, registry.subscription)
    assert (registry.table.endpoints(), is_subscribed()) == ((), False)


def test_new_endpoint_is_subscribed_though_the_last_one_is_removed_meanwhile(registry):
    last, _ = registry.add(URL)
    update = WebhookTable.update_endpoints

    def after_a_removal(table, rule):
        with patch.object(WebhookTable, "update_endpoints", update):
            registry.remove(last.id)
        return update(table, rule)

    with patch.object(WebhookTable, "update_endpoints", after_a_removal):
        new, _ = registry.add(URL)
    assert (registry.table.endpoints(), is_subscribed()) == ((new,), True)
