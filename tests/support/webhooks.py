"""The real webhook handlers over `world`, with receivers in place of the network."""

import heapq
import json
import os
from collections import defaultdict, deque
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import partial
from itertools import count, cycle
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import msgspec

from autopay.adapters import clock, topic, transport
from autopay.adapters.transport import Failure, Reply
from autopay.local import template
from autopay.webhooks import deliveries, dispatch, endpoints, health, sender, signing
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.table import WebhookTable

HANGS = Reply(error=Failure.TIMED_OUT)
DOWN = Reply(error=Failure.CONNECTION_FAILED)


class Request(NamedTuple):
    at: object
    url: object
    headers: dict
    body: bytes
    # Seconds since its sender began.
    elapsed: float

    @property
    def event(self):
        return json.loads(self.body)


class Receiver:
    """`answer` is a status, a `Reply`, or a function of the `Request` that returns either.

    `seconds` is how long a reply takes on the simulated clock, or a function of the `Reply`.
    """

    def __init__(self):
        self.answer, self.requests, self.accepted = 200, [], []
        self.seconds = 0
        self.id = self.secret = None

    def take(self, request):
        self.requests.append(request)
        answer = self.answer(request) if callable(self.answer) else self.answer
        reply = answer if isinstance(answer, Reply) else Reply(answer)
        if reply.status and 200 <= reply.status < 300:
            self.accepted.append(request.event)
        return reply


class SimulatedWorkers:
    """In place of the sender's threads. A task runs at once, and its result comes later."""

    def __init__(self, hooks):
        self._hooks, self._results, self._numbers = hooks, [], count()

    @property
    def busy(self):
        return len(self._results)

    def start(self, task):
        started, result = self._hooks.elapsed, task()
        heapq.heappush(self._results, (self._hooks.elapsed, next(self._numbers), result))
        self._hooks.elapsed = started

    def next_result(self, seconds):
        if self._results and (
            seconds is None or self._results[0][0] <= self._hooks.elapsed + seconds
        ):
            self._hooks.elapsed, _, result = heapq.heappop(self._results)
            return result
        self._hooks.elapsed += seconds
        return None


class Webhooks:
    """`events` returns all that the topic has carried, as `world.events` does.

    Nothing here runs in a thread or draws a random number, so a seeded run repeats exactly. Each
    sender starts at the world's time, and its waits move only its own clock, by `elapsed` seconds.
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
        self.elapsed = 0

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

    def store_backlog(self, size, *types, service_id="1"):
        """Stores events of these types in turn, with no first attempt. They are due in a minute."""
        for _, event_type in zip(range(size), cycle(types)):
            name = str(next(self._numbers))
            data = {"service_id": service_id, "order_id": name}
            event = {"id": name, "type": event_type, "subject": f"orders/{name}", "data": data}
            self.enqueue(json.dumps(event))
            if len(self.queue) == 10:
                self.take_queue()
        self.take_queue()
        self.jobs.clear()

    def run_senders(self):
        while self.jobs:
            event = json.loads(msgspec.json.encode(self.jobs.popleft()))
            self.elapsed = 0
            clocks = {
                n: partial(self._senders_time, getattr(clock, n)) for n in ("now", "real_now")
            }
            with patch.multiple(clock, **clocks):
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
        receiver = self.receivers[url.authority]
        reply = receiver.take(Request(clock.now(), url, headers, body, self.elapsed))
        self.elapsed += receiver.seconds(reply) if callable(receiver.seconds) else receiver.seconds
        return reply

    def _senders_time(self, worlds_time):
        return worlds_time() + timedelta(seconds=int(self.elapsed))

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
            stack.enter_context(patch.object(sender, "Workers", lambda: SimulatedWorkers(self)))
            simulated = SimpleNamespace(monotonic=lambda: self.elapsed)
            stack.enter_context(patch.object(sender, "time", simulated))
            stack.enter_context(patch.object(signing, "time", simulated))
            yield self


def listed(hooks, receiver, **options):
    return deliveries.of_endpoint(hooks.table, receiver.id, **options)


def health_of(hooks):
    (found,) = health.list_endpoints(hooks.table)
    return found


def send_test(hooks, receiver):
    """Queues a test event. Returns its delivery's id."""

    def send_message(**request):
        return {"MessageId": hooks.enqueue(request["MessageBody"])["messageId"]}

    sqs = SimpleNamespace(send_message=send_message)
    return deliveries.send_test(sqs, "queue", hooks.table.endpoint(receiver.id))
