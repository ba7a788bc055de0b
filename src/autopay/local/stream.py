"""Stands in for Lambda's stream poller, and collects what a subscribed queue then receives."""

import os
from threading import Lock
from typing import Any

from autopay.adapters import aws
from autopay.adapters.subscription import Receive
from autopay.local import template
from autopay.orders.events import CloudEvent


class Stream:
    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._turn = Lock()
        self._undelivered: list[dict[str, Any]] = []
        self._received: list[CloudEvent] = []
        table = aws.client("dynamodb").describe_table(TableName=os.environ["TABLE_NAME"])
        arn = table["Table"]["LatestStreamArn"]
        self._streams = aws.client("dynamodbstreams")
        (shard,) = self._streams.describe_stream(StreamArn=arn)["StreamDescription"]["Shards"]
        self._position = self._streams.get_shard_iterator(
            StreamArn=arn, ShardId=shard["ShardId"], ShardIteratorType="TRIM_HORIZON"
        )["ShardIterator"]

    def pump(self) -> None:
        """Hands new records to the publisher. Those that it fails wait for the next call."""
        with self._turn:
            while records := self._next_records():
                self._undelivered += records
            if self._undelivered:
                reply = template.handler("PublisherFunction")({"Records": self._undelivered}, None)
                numbers = [record["dynamodb"]["SequenceNumber"] for record in self._undelivered]
                failed = [numbers.index(f["itemIdentifier"]) for f in reply["batchItemFailures"]]
                del self._undelivered[: min(failed, default=len(numbers))]

    def events(self) -> list[CloudEvent]:
        """All that the queue has received, oldest first."""
        self.pump()
        with self._turn:
            while events := self._receive(0):
                self._received += events
            return list(self._received)

    def _next_records(self) -> list[dict[str, Any]]:
        reply = self._streams.get_records(ShardIterator=self._position)
        self._position = reply["NextShardIterator"]
        return list(reply["Records"])
