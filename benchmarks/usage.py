"""Runs the real handlers over AWS in memory, and counts what AWS would bill."""

import json
import os
from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import datetime
from io import StringIO
from types import SimpleNamespace
from unittest.mock import patch

from autopay.adapters import clock, gateway, telemetry
from autopay.local import template
from autopay.reporting.table import ReadModel
from benchmarks.meter import MeteredAws
from tests.support.webhooks import Webhooks
from tests.support.world import Clock, Gateway, World

# Lambda always sets the trace id and the request id, and the logger adds them to every line.
VARIABLES = {
    "STACK_NAME": "autopay-production",
    "PUBLIC_URL": "https://api.invalid",
    "_X_AMZN_TRACE_ID": f"Root=1-{'0' * 33}",
}
CONTEXT = SimpleNamespace(
    function_name="", memory_limit_in_mb=512, invoked_function_arn="", aws_request_id="0" * 36
)
ACCESS_LINE = '{"id":"0123456789abcdef","route":"POST /links","status":"200","ms":"25","error":"-"}'
# What CloudWatch adds to a line.
LINE_OVERHEAD = 26
MOST_CHECKS = 1000
# SNS sends a message to the webhooks' queue, and Lambda receives and deletes it.
QUEUE_REQUESTS_FOR_AN_EVENT = 3


class MeteredWorld(World):
    def __init__(self):
        self.used, self.metrics, self.log = Counter(), set(), StringIO()
        self.aws, self.webhooks, self._metered = MeteredAws(self.used), None, 0
        super().__init__(Clock(), Gateway(), self.aws)

    def handler(self, function, find=template.handler):
        def invoke(event, _context):
            self.used.update(invocations=1)
            return find(function)(event, CONTEXT)

        return invoke

    def request(self, *arguments, **options):
        self.used.update(requests=1, log_bytes=len(ACCESS_LINE) + LINE_OVERHEAD)
        return super().request(*arguments, **options)

    def post(self, *call):
        self.used.update(gateway_calls=1)
        return self.gateway.post(*call)

    def run_due_checks(self):
        """Runs the reconciler whenever a check is due, until none is left.

        It runs every minute anyway, so only its work beyond an idle run is counted.
        """
        idle = None
        for _ in range(MOST_CHECKS):
            due = [item["due_at"]["S"] for item in self.aws.items.values() if "due_at" in item]
            if not due:
                return
            idle = idle or _idle_reconciler()
            self.clock.time = max(self.clock.time, datetime.fromisoformat(min(due)))
            self.reconcile()
            self.used.subtract(idle)
        raise SystemExit(f"The reconciler still has checks after {MOST_CHECKS} runs.")

    def take_reading(self):
        """Feeds the stream to its readers, and returns all that was used since the last reading."""
        for record in self.aws.stream[self._metered :]:
            self._feed(record)
        self._metered = len(self.aws.stream)
        for line in self.log.getvalue().splitlines():
            self.used.update(log_bytes=len(line) + LINE_OVERHEAD)
            self.metrics |= {json.loads(line)["message"]} if '"_aws"' in line else set()
        reading = self.used.copy()
        self.used.clear()
        self.log.seek(0)
        self.log.truncate()
        return reading

    def _feed(self, record):
        """At worst, each record is a batch of its own."""
        for function in template.stream_readers():
            # The publisher's trigger has a filter.
            if function != "PublisherFunction" or "events" in record["dynamodb"]["NewImage"]:
                assert not self.handler(function)({"Records": [record]}, None)["batchItemFailures"]
        if self.webhooks:
            (receiver,) = self.webhooks.receivers.values()
            before = len(receiver.accepted)
            self.webhooks.pump()
            sent = len(receiver.accepted) - before
            self.used.update(webhook_calls=sent, queue_requests=sent * QUEUE_REQUESTS_FOR_AN_EVENT)


@contextmanager
def metered(*, webhook=False):
    """A stack that is past its first use. With `webhook`, one endpoint takes every event."""
    world = MeteredWorld()
    with ExitStack() as patches:
        for patched in (
            world.aws.installed("INFO"),
            patch.dict(os.environ, VARIABLES),
            patch.object(clock, "now", world.clock),
            patch.object(gateway, "post", world.post),
            patch.object(template, "handler", world.handler),
            patch.object(telemetry.output, "stream", world.log),
        ):
            patches.enter_context(patched)
        published = Webhooks(lambda: list(map(json.loads, world.aws.published)))
        world.schedule = patches.enter_context(published.installed()).tick
        if webhook:
            published.add()
            world.webhooks = published
        # The indexer looks at the table once in a stack's life, to see that it is new.
        ReadModel.from_environment().set_complete(True)
        world.pump()
        world.take_reading()
        yield world


def _idle_reconciler():
    with metered() as world:
        world.reconcile()
        return world.take_reading()
