"""Stands in for Lambda's stream pollers, and collects what a subscribed queue then receives."""

from threading import Lock
from typing import Any

from autopay.adapters import aws
from autopay.adapters.settings import Settings
from autopay.adapters.topic import Receive
from autopay.local import template
from autopay.orders.events import CloudEvent


class Stream:
    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._lock = Lock()
        self._undelivered: dict[str, list[dict[str, Any]]] = {
            function: [] for function in template.stream_readers()
        }
        self._received: list[CloudEvent] = []
        table = aws.client("dynamodb").describe_table(TableName=Settings.current().table_name)
        arn = table["Table"]["LatestStreamArn"]
        self._streams = aws.client("dynamodbstreams")
        (shard,) = self._streams.describe_stream(StreamArn=arn)["StreamDescription"]["Shards"]
        self._position = self._streams.get_shard_iterator(
            StreamArn=arn, ShardId=shard["ShardId"], ShardIteratorType="TRIM_HORIZON"
        )["ShardIterator"]

    def pump(self, *functions: str) -> None:
        """Hands new records to these functions, or to all that read the stream.

        A record that a function fails waits for the next call, with all that follow it.
        """
        with self._lock:
            while records := self._next_records():
                for waiting in self._undelivered.values():
                    waiting += records
            for function in functions or self._undelivered:
                if waiting := self._undelivered[function]:
                    reply = template.handler(function)({"Records": waiting}, None)
                    numbers = [record["dynamodb"]["SequenceNumber"] for record in waiting]
                    failed = (failure["itemIdentifier"] for failure in reply["batchItemFailures"])
                    del waiting[: min(map(numbers.index, failed), default=len(numbers))]

    def events(self) -> list[CloudEvent]:
        """All that the queue has received, oldest first."""
        self.pump("PublisherFunction")
        with self._lock:
            while events := self._receive(0):
                self._received += events
            return list(self._received)

    def _next_records(self) -> list[dict[str, Any]]:
        reply = self._streams.get_records(ShardIterator=self._position)
        self._position = reply["NextShardIterator"]
        return list(reply["Records"])
