"""The queue is subscribed while there is an endpoint, whatever overlaps with a change."""

import os
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from autopay.adapters import aws
from autopay.webhooks import dispatch, health
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.table import WebhookTable

URL = "https://shop.example.com/webhook"
QUEUE = "arn:aws:sqs:eu-central-1:123456789012:webhooks"


class Topic:
    """The part of SNS that is used here, with a subscription that was never confirmed."""

    def __init__(self):
        self.subscribed = {"PendingConfirmation": QUEUE, "arn:other": "arn:another-queue"}

    def subscribe(self, **request):
        assert request == {
            "TopicArn": os.environ["TOPIC_ARN"],
            "Protocol": "sqs",
            "Endpoint": QUEUE,
            "Attributes": {"RawMessageDelivery": "true"},
            "ReturnSubscriptionArn": True,
        }
        self.subscribed["arn:ours"] = QUEUE
        return {"SubscriptionArn": "arn:ours"}

    def unsubscribe(self, **request):
        del self.subscribed[request["SubscriptionArn"]]

    def get_paginator(self, operation):
        def paginate(**request):
            assert request == {"TopicArn": os.environ["TOPIC_ARN"]}
            listed = self.subscribed.items()
            return [{"Subscriptions": [{"SubscriptionArn": a, "Endpoint": e}]} for a, e in listed]

        return {"list_subscriptions_by_topic": SimpleNamespace(paginate=paginate)}[operation]


@pytest.fixture(params=["memory", pytest.param("moto", marks=pytest.mark.moto)])
def registry(world, request):
    sns = Topic() if request.param == "memory" else aws.client("sns")
    subscription = TopicSubscription(sns, os.environ["TOPIC_ARN"], QUEUE)
    return Registry(
        WebhookTable.from_environment(), CredentialsTable.from_environment(), subscription
    )


def test_schedule_restores_the_subscription_only_if_there_is_an_endpoint(registry):
    dispatch.run_schedule(registry.table, registry.subscription)
    assert not registry.subscription.exists()
    registry.add(URL)
    registry.subscription.sns.unsubscribe(SubscriptionArn=registry.subscription.ensure())
    dispatch.run_schedule(registry.table, registry.subscription)
    assert registry.subscription.exists()


def test_schedule_does_not_undo_a_removal_during_its_run(registry):
    endpoint, _ = registry.add(URL)
    found = health.health_of(registry.table, endpoint)
    with patch.object(health, "by_undelivered", lambda *_: registry.remove(endpoint.id) or found):
        dispatch.run_schedule(registry.table, registry.subscription)
    assert (registry.table.endpoints(), registry.subscription.exists()) == ((), False)


def test_new_endpoint_is_subscribed_though_the_last_one_is_removed_meanwhile(registry):
    last, _ = registry.add(URL)
    update = WebhookTable.update_endpoints

    def after_a_removal(table, rule):
        with patch.object(WebhookTable, "update_endpoints", update):
            registry.remove(last.id)
        return update(table, rule)

    with patch.object(WebhookTable, "update_endpoints", after_a_removal):
        new, _ = registry.add(URL)
    assert (registry.table.endpoints(), registry.subscription.exists()) == ((new,), True)


def test_queue_stays_subscribed_until_the_last_endpoint_is_removed(registry):
    subscribed = []
    for endpoint, _ in [registry.add(URL), registry.add(URL)]:
        registry.remove(endpoint.id)
        subscribed.append(registry.subscription.exists())
    assert subscribed == [True, False]
