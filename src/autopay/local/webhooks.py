"""Stands in for what AWS does for webhooks: it polls their queue, and starts senders."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from unittest.mock import patch

from autopay.adapters import aws, telemetry
from autopay.local import emulator, template
from autopay.webhooks import dispatch, sender
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.records import Job
from autopay.webhooks.table import WebhookTable


class LocalWebhooks:
    def __init__(self) -> None:
        self._sqs = aws.client("sqs")
        name = f"{emulator.STACK_NAME}-webhooks"
        self._queue_url = self._sqs.create_queue(QueueName=name)["QueueUrl"]
        found = self._sqs.get_queue_attributes(
            QueueUrl=self._queue_url, AttributeNames=["QueueArn"]
        )
        queue_arn = os.environ["WEBHOOK_QUEUE_ARN"] = found["Attributes"]["QueueArn"]
        self.outputs = {"WebhookQueueUrl": self._queue_url, "WebhookQueueArn": queue_arn}
        self.registry = Registry(
            WebhookTable.from_environment(),
            CredentialsTable.from_environment(),
            TopicSubscription(aws.client("sns"), os.environ["TOPIC_ARN"], queue_arn),
            allow_loopback=True,
        )
        self._stopped = Event()
        self._senders: set[Thread] = set()

    @contextmanager
    def running(self) -> Iterator["LocalWebhooks"]:
        """The emulator has no Lambda, so a thread takes the place of each invocation."""
        with patch.object(dispatch, "start_sender", self._start_sender):
            try:
                yield self
            finally:
                self._stopped.set()

    def poll_queue(self) -> None:
        while messages := self._sqs.receive_message(
            QueueUrl=self._queue_url, MaxNumberOfMessages=10
        ).get("Messages"):
            records = [{"messageId": m["MessageId"], "body": m["Body"]} for m in messages]
            reply = template.handler("WebhooksFunction")({"Records": records}, None)
            failed = {failure["itemIdentifier"] for failure in reply["batchItemFailures"]}
            for message in messages:
                if message["MessageId"] not in failed:
                    receipt = message["ReceiptHandle"]
                    self._sqs.delete_message(QueueUrl=self._queue_url, ReceiptHandle=receipt)

    def run_schedule(self) -> None:
        template.handler("WebhooksFunction")({}, None)

    def start_retries(self, endpoint_ids: Iterable[str]) -> None:
        """What the schedule does for endpoints that have a retry due, without its health report."""
        for endpoint_id in endpoint_ids:
            self._start_sender(Job(endpoint_id))

    def wait_for_senders(self, interrupted: Event) -> bool:
        """Returns whether there were any."""
        senders = self._senders.copy()
        for thread in senders:
            while thread.is_alive() and not interrupted.is_set():
                thread.join(0.1)
        self._senders -= senders
        return bool(senders)

    def _start_sender(self, job: Job) -> None:
        # Not through the handler, which reads the environment. A sender can outlive the stack,
        # and the environment then holds the developer's own AWS settings again.
        def send() -> None:
            try:
                sender.run(self.registry.table, self.registry.credentials, job, allow_loopback=True)
            except Exception as error:  # noqa: BLE001 - as on Lambda, the schedule tries again
                if not self._stopped.is_set():
                    telemetry.report_crash("BackgroundFailed", error)

        thread = Thread(target=send, daemon=True)
        thread.start()
        self._senders -= {ended for ended in self._senders.copy() if not ended.is_alive()}
        self._senders.add(thread)
