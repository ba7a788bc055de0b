"""Adds, removes and rotates endpoints, and keeps the queue subscribed while there is one."""

import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from autopay.adapters import clock
from autopay.adapters.addresses import check_url
from autopay.webhooks import retries, signing
from autopay.webhooks.credentials import Credentials, CredentialsTable
from autopay.webhooks.errors import (
    DeliveryNotFoundError,
    EndpointNotFoundError,
    TooManyEndpointsError,
)
from autopay.webhooks.records import DeliveryStatus, Endpoint
from autopay.webhooks.table import Endpoints, WebhookTable

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient

MAX_ENDPOINTS = 10
ROTATION_OVERLAP = timedelta(hours=24)

_MAX_PREVIOUS_SECRETS = 4
_ID = re.compile("ep_[0-9a-f]{12}")


class TopicSubscription(NamedTuple):
    """The queue's subscription to the topic, which exists only while there is an endpoint.

    Without it an event costs nothing here. The template does not declare it, so an update of the
    stack leaves it as it is. A filter policy would not do: a change to one takes up to 15 minutes.
    """

    sns: "SNSClient"
    topic_arn: str
    queue_arn: str

    def exists(self) -> bool:
        return self.queue_arn in subscribers(self.sns, self.topic_arn)

    def ensure(self) -> str:
        """Returns the subscription's ARN. SNS makes no second one for the same queue."""
        reply = self.sns.subscribe(
            TopicArn=self.topic_arn,
            Protocol="sqs",
            Endpoint=self.queue_arn,
            Attributes={"RawMessageDelivery": "true"},
            ReturnSubscriptionArn=True,
        )
        return reply["SubscriptionArn"]


def subscribers(sns: "SNSClient", topic_arn: str) -> set[str]:
    """The endpoints of the topic's confirmed subscriptions."""
    pages = sns.get_paginator("list_subscriptions_by_topic").paginate(TopicArn=topic_arn)
    listed = (entry for page in pages for entry in page["Subscriptions"])
    # One that is not confirmed has no ARN yet.
    return {entry["Endpoint"] for entry in listed if entry["SubscriptionArn"].startswith("arn:")}


@dataclass(frozen=True)
class Registry:
    table: WebhookTable
    credentials: CredentialsTable
    subscription: TopicSubscription
    allow_loopback: bool = False

    def add(
        self,
        url: str,
        types: Iterable[str] = (),
        service_id: str | None = None,
        secret: str | None = None,
    ) -> tuple[Endpoint, str]:
        """Returns the endpoint and its signing secret."""
        endpoint = Endpoint(
            id=_new_id(),
            url=str(check_url(url, allow_loopback=self.allow_loopback)),
            created_at=clock.now(),
            types=tuple(sorted(set(types))),
            service_id=service_id,
        )
        secret = signing.new_secret() if secret is None else signing.check_secret(secret)

        def with_endpoint(endpoints: Endpoints) -> Endpoints:
            if any(other.id == endpoint.id for other in endpoints):
                return endpoints  # our own write, whose reply was lost
            if len(endpoints) >= MAX_ENDPOINTS:
                raise TooManyEndpointsError(f"A stack has at most {MAX_ENDPOINTS} endpoints.")
            return (*endpoints, endpoint)

        with_endpoint(self.table.endpoints())  # refuses before anything is written
        # The endpoint is listed last, so that a listed endpoint always works.
        self.credentials.put(endpoint.id, Credentials(url.strip(), secret))
        self.subscription.ensure()
        self.table.update_endpoints(with_endpoint)
        self.subscription.ensure()  # the last other endpoint may have been removed in between
        return endpoint, secret

    def remove(self, endpoint_id: str, by: str = "unknown") -> None:
        """Closes all that it has not received, in the name of `by`.

        The credentials go last, so that repeating a removal that was cut short completes it.
        """
        if not (_ID.fullmatch(endpoint_id) and self.credentials.get(endpoint_id)):
            self.table.endpoint(endpoint_id)
        left = self.table.update_endpoints(
            lambda endpoints: tuple(e for e in endpoints if e.id != endpoint_id)
        )
        if not left:
            self.subscription.sns.unsubscribe(SubscriptionArn=self.subscription.ensure())
            if self.table.endpoints():  # one was added in the meantime
                self.subscription.ensure()
        close = partial(retries.close, now=clock.now(), by=by)
        for status in (DeliveryStatus.PENDING, DeliveryStatus.FAILED):
            for row in self.table.by_status(endpoint_id, status, None):
                with suppress(DeliveryNotFoundError):
                    self.table.update_delivery(row.delivery_id, close)
        self.credentials.delete(endpoint_id)

    def rotate(self, endpoint_id: str, overlap: timedelta = ROTATION_OVERLAP) -> str:
        """Returns the new secret. The old ones sign beside it for at most `overlap`."""
        old = self.credentials.get(self.table.endpoint(endpoint_id).id)
        if old is None:
            raise EndpointNotFoundError("There is no such webhook endpoint.")
        now, secret = clock.now(), signing.new_secret()
        end = now + overlap
        replaced = ((old.secret, end), *((s, min(until, end)) for s, until in old.previous))
        previous = tuple(entry for entry in replaced if entry[1] > now)[:_MAX_PREVIOUS_SECRETS]
        self.credentials.put(endpoint_id, Credentials(old.url, secret, previous))
        return secret


def _new_id() -> str:
    return f"ep_{secrets.token_hex(6)}"
