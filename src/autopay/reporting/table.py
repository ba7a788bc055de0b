"""The read model's table in DynamoDB. `rows` describes what it holds."""

import heapq
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Any, Self

from autopay.adapters import aws
from autopay.adapters.settings import Settings
from autopay.adapters.table import queries
from autopay.adapters.table.items import Item
from autopay.adapters.table.queries import Position
from autopay.adapters.table.store import Store
from autopay.adapters.versioned import ContentionError
from autopay.reporting.rows import VERSION, Row

# The one item that is not a row. It says whether the read model is complete, and in which
# version.
_STATE = {"pk": {"S": "STATE"}, "sk": {"S": "STATE"}}
# The most requests that one BatchWriteItem takes.
_BATCH = 25
_RETRY_SECONDS = (0, 0.05, 0.2, 0.5, 1, 2, 4)
# Sorts after the space that follows a time in a sort key, and before any digit.
AFTER_SPACE = "!"


class ReportingSettings(Settings, frozen=True, kw_only=True, rename="upper"):
    read_model_table: str = ""


class ReadModel:
    def __init__(self, store: Store, table: str) -> None:
        # The orders table, which every result is checked against.
        self.store = store
        self.table = table
        self._client = store.client

    @classmethod
    def from_environment(cls) -> Self:
        settings = ReportingSettings.current()
        return cls(Store(aws.client("dynamodb"), settings.table_name), settings.read_model_table)

    def is_complete(self) -> bool | None:
        """Whether every stored record has its rows, as today's version derives them.

        None until the indexer has checked for the first time.
        """
        reply = self._client.get_item(TableName=self.table, Key=_STATE, ConsistentRead=True)
        if (state := reply.get("Item")) is None:
            return None
        # The first version did not store its number.
        version = int(state["version"]["N"]) if "version" in state else 1
        return state["complete"]["BOOL"] and version >= VERSION

    def set_complete(self, complete: bool) -> None:
        state: Item = {**_STATE, "complete": {"BOOL": complete}, "version": {"N": str(VERSION)}}
        self._client.put_item(TableName=self.table, Item=state)

    def write(self, put: Iterable[Row] = (), delete: Iterable[Row] = ()) -> None:
        """Of several rows with one key, the last is kept, and a put wins over a delete."""
        by_key: dict[tuple[str, str], Any] = {
            (row.pk, row.sk): {"DeleteRequest": {"Key": _to_item(row._replace(data=None))}}
            for row in delete
        }
        by_key |= {(row.pk, row.sk): {"PutRequest": {"Item": _to_item(row)}} for row in put}
        requests = iter(by_key.values())
        while batch := list(islice(requests, _BATCH)):
            self._write_batch(batch)

    def rows(
        self,
        partitions: Iterable[str],
        low: str = queries.EARLIEST,
        high: str = queries.LATEST,
        *,
        descending: bool = False,
        page: int = 1000,
    ) -> Iterator[Row]:
        """The partitions' rows with sort keys from `low` to `high`, merged in order and lazily."""
        if low > high:
            return iter(())
        found = queries.side_by_side(
            self._query(partition, low, high, descending, page) for partition in partitions
        )
        return heapq.merge(*found, key=lambda row: row.sk, reverse=descending)

    def positions(
        self,
        partitions: Iterable[str],
        since: datetime | None = None,
        until: datetime | None = None,
        after: Position | None = None,
        page: int = 1000,
    ) -> Iterator[Position]:
        """The positions that the partitions list, newest first."""
        low, high = queries.time_range(since, until, after)
        # A cursor's own row comes again, and merging looks one row ahead.
        found = self.rows(partitions, low, high + AFTER_SPACE, descending=True, page=page + 2)
        return (row.position for row in found if after is None or row.position < after)

    def all_rows(self) -> Iterator[Row]:
        """A scan, which only a rebuild makes."""
        pages = self._client.get_paginator("scan").paginate(
            TableName=self.table, ConsistentRead=True
        )
        return (_to_row(i) for page in pages for i in page["Items"] if i["pk"] != _STATE["pk"])

    def _query(
        self, partition: str, low: str, high: str, descending: bool, page: int
    ) -> Iterator[Row]:
        pages = self._client.get_paginator("query").paginate(
            TableName=self.table,
            KeyConditionExpression="pk = :pk AND sk BETWEEN :low AND :high",
            ExpressionAttributeValues={
                ":pk": {"S": partition},
                ":low": {"S": low},
                ":high": {"S": high},
            },
            ScanIndexForward=not descending,
            PaginationConfig={"PageSize": page},
        )
        return (_to_row(item) for reply in pages for item in reply["Items"])

    def _write_batch(self, batch: list[Any]) -> None:
        left: Any = {self.table: batch}
        for seconds in _RETRY_SECONDS:
            time.sleep(seconds)
            left = self._client.batch_write_item(RequestItems=left).get("UnprocessedItems")
            if not left:
                return
        raise ContentionError(self.table)


def _to_item(row: Row) -> Item:
    return {name: {"S": value} for name, value in row._asdict().items() if value is not None}


def _to_row(item: Item) -> Row:
    return Row(item["pk"]["S"], item["sk"]["S"], item["data"]["S"] if "data" in item else None)
