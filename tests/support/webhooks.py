"""The real webhook handlers over `world`, with receivers in place of the network."""

import json
import os
from collections import defaultdict, deque
from contextlib import ExitStack, contextmanager
from itertools import count
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import msgspec

from autopay.adapters import clock, topic
from autopay.local import template
from autopay.webhooks import dispatch, endpoints, sender, transport
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.records import Failure
from autopay.webhooks.table import WebhookTable
from autopay.webhooks.transport import Reply

HANGS = Reply(error=Failure.TIMED_OUT)
DOWN = Reply(error=Failure.CONNECTION_FAILED)


class Request(NamedTuple):
    at: object
    url: object
    headers: dict
    body: bytes

    @property
    def event(self):
        return json.loads(self.body)


class Receiver:
    """`answer` is a status, a `Reply`, or a function of the `Request` that returns either."""

    def __init__(self):
        self.answer, self.requests, self.accepted = 200, [], []
        self.id = self.secret = None

    def take(self, request):
        self.requests.append(request)
        answer = self.answer(request) if callable(self.answer) else self.answer
        reply = answer if isinstance(answer, Reply) else Reply(answer)
        if reply.status and 200 <= reply.status < 300:
            self.accepted.append(request.event)
        return reply


class Webhooks:
    """`events` returns all that the topic has carried, as `world.events` does.

    Nothing here runs in a thread or draws a random number, so a seeded run repeats exactly.
    """

    def __init__(self, events):
        self.table = WebhookTable.from_environment()
        subscription = TopicSubscription(
            SimpleNamespace(unsubscribe=lambda **_: None), "topic", "queue"
        )
        self.registry = Registry(self.table, CredentialsTable.from_environment(), subscription)
        # Messages in the queue, senders that were started and have not run, and receivers by host.
        self.queue, self.jobs, self.receivers = [], deque(), defaultdict(Receiver)
        self._events, self._seen, self._numbers = events, 0, count(1)

    def add(self, url="https://shop.example.com/webhook", **options):
        with patch.object(endpoints, "_new_id", lambda: f"ep_{next(self._numbers):012}"):
            endpoint, secret = self.registry.add(url, **options)
        receiver = self.receivers[endpoint.url.split("/")[2]]
        receiver.id, receiver.secret = endpoint.id, secret
        return receiver

    def enqueue(self, body):
        self.queue.append(record := {"messageId": f"message-{next(self._numbers)}", "body": body})
        return record

    def take_queue(self):
        """Runs the queue's function on new events. The messages that it fails stay queued."""
        new = self._events()[self._seen :]
        self._seen += len(new)
        for event in new:
            self.enqueue(topic.message_of(event))
        for batch in [self.queue[start : start + 10] for start in range(0, len(self.queue), 10)]:
            reply = template.handler("WebhooksFunction")({"Records": batch}, None)
            failed = {failure["itemIdentifier"] for failure in reply["batchItemFailures"]}
            self.queue = [r for r in self.queue if r not in batch or r["messageId"] in failed]

    def run_senders(self):
        while self.jobs:
            event = json.loads(msgspec.json.encode(self.jobs.popleft()))
            template.handler("WebhookSenderFunction")(event, None)

    def pump(self):
        """Makes the first attempts for new events."""
        self.take_queue()
        self.run_senders()

    def tick(self):
        """One run of the schedule, and the retries that it starts."""
        template.handler("WebhooksFunction")({}, None)
        self.run_senders()

    def _post(self, url, headers, body, allow_loopback):
        return self.receivers[url.authority].take(Request(clock.now(), url, headers, body))

    @contextmanager
    def installed(self):
        with ExitStack() as stack:
            stack.enter_context(patch.dict(os.environ, WEBHOOK_QUEUE_ARN="queue"))
            stack.enter_context(
                patch.object(TopicSubscription, "ensure", lambda _self: "subscription")
            )
            stack.enter_context(patch.object(TopicSubscription, "exists", lambda _self: True))
            stack.enter_context(patch.object(dispatch, "start_sender", self.jobs.append))
            stack.enter_context(patch.object(transport, "post", self._post))
            stack.enter_context(patch.object(sender, "THREADS", 1))
            yield self
