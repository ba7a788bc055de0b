"""The read model's table in DynamoDB. `rows` describes what it holds."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Any, Self, TypeVar

from autopay.adapters import aws
from autopay.adapters.settings import Settings
from autopay.adapters.table import queries
from autopay.adapters.table.items import Item
from autopay.adapters.table.queries import Examined, Listed, Position
from autopay.adapters.table.store import Store
from autopay.adapters.versioned import ContentionError, VersionedTable, count_in
from autopay.orders.declarations import Record
from autopay.reporting import rows
from autopay.reporting.rows import Row

T = TypeVar("T")

# The one item that is not a row. It says whether the read model is complete, and in which
# version.
_STATE = {"pk": {"S": "STATE"}, "sk": {"S": "STATE"}}
# The most requests that one BatchWriteItem takes.
_BATCH = 25
# How often a row is corrected while its record keeps changing.
_CORRECTIONS = 20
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
        # The keys of the items that were passed over while reading through this object. A list or
        # report must name them: see `damage.missing_from`.
        self.unreadable: set[str] = set()
        self._client = store.client

    @classmethod
    def from_environment(cls) -> Self:
        settings = ReportingSettings.current()
        return cls(Store(aws.client("dynamodb"), settings.table_name), settings.read_model_table)

    def version(self) -> int | None:
        """The version in which every readable record has its rows, or 0 if some may have none.

        None until the indexer has looked for the first time.
        """
        reply = self._client.get_item(TableName=self.table, Key=_STATE, ConsistentRead=True)
        if (state := reply.get("Item")) is None:
            return None
        # The first version did not store its number.
        return (count_in(state, "version") or 1) if state.get("complete") == {"BOOL": True} else 0

    def is_complete(self) -> bool | None:
        version = self.version()
        return None if version is None else version >= rows.OLDEST_USABLE_VERSION

    def set_complete(self, complete: bool, *, if_unset: bool = False) -> None:
        state: Item = {**_STATE, "complete": {"BOOL": complete}}
        state["version"] = {"N": str(rows.VERSION)}
        if if_unset:
            self._put_new(state)
        else:
            self._client.put_item(TableName=self.table, Item=state)

    def load(self, keys: Iterable[str]) -> dict[str, Record]:
        """The records that exist and can be read, by key."""
        return queries.load(self.store, keys, self.unreadable.add)

    def resolve(
        self,
        kind: type[Listed],
        candidates: Iterator[Position],
        matches: Callable[[Listed], object],
        service_id: str | None,
        batch: int = 100,
        *,
        by_creation: bool = True,
    ) -> Iterator[Examined[Listed]]:
        """Each candidate, with its record if that can be read and matches."""
        return queries.resolve(
            *(self.store, kind, candidates, matches, service_id, batch),
            on_unreadable=self.unreadable.add,
            by_creation=by_creation,
        )

    def views(self, view_of: Callable[[Listed], T], records: Iterable[Listed]) -> list[T]:
        """Passes over a record whose view cannot be made."""
        return list(queries.map_readable(view_of, records, self.unreadable.add))

    def find(self, row: Row) -> Row | None:
        """What is stored under this row's keys."""
        reply = self._client.get_item(TableName=self.table, Key=_key(row), ConsistentRead=True)
        return _to_row(reply["Item"]) if "Item" in reply else None

    def add(self, row: Row) -> None:
        """Stores a row unless its keys are taken."""
        self._put_new(_to_item(row))

    def correct(self, stored: Iterable[Row]) -> int:
        """Makes these rows agree with their records. Returns how many it removed.

        The indexer may write the same row between our read and our write, and so each row that is
        changed here is compared with its record again. An unreadable item keeps its rows.
        """
        doubtful: dict[Row, Row | None] = {Row(row.pk, row.sk): row for row in stored}
        removed: set[Row] = set()
        for _ in range(_CORRECTIONS):
            sources = queries.load_items(self.store, (place.source for place in doubtful))
            derived = {key: rows.of_item(item) for key, item in sources.items()}
            wanted = {Row(r.pk, r.sk): r for found in derived.values() for r in found or ()}
            doubtful = {
                place: wanted.get(place)
                for place, held in doubtful.items()
                if derived.get(place.source, ()) is not None and wanted.get(place) != held
            }
            if not doubtful:
                return len(removed)
            unwanted = doubtful.keys() - wanted.keys()
            self.write(filter(None, doubtful.values()), unwanted)
            removed = (removed - doubtful.keys()) | unwanted
        raise ContentionError(self.table)

    def write(self, put: Iterable[Row] = (), delete: Iterable[Row] = ()) -> None:
        """Of several rows with one key, the last is kept, and a put wins over a delete."""
        by_key: dict[tuple[str, str], Any] = {
            (row.pk, row.sk): {"DeleteRequest": {"Key": _key(row)}} for row in delete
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
        consistent: bool = False,
        page: int = 1000,
    ) -> Iterator[Row]:
        """The partitions' rows with sort keys from `low` to `high`, merged in order and lazily."""
        if low > high:
            return iter(())
        found = queries.side_by_side(
            [self._query(key, low, high, descending, consistent, page) for key in partitions]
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
        """The rows that are derived from records. This is a scan, which only a rebuild makes."""
        pages = self._client.get_paginator("scan").paginate(
            TableName=self.table, ConsistentRead=True
        )
        found = (_to_row(item) for page in pages for item in page["Items"])
        others = (_STATE["pk"]["S"], rows.OPEN_DAMAGE, rows.CLOSED_DAMAGE)
        return (row for row in found if row.pk not in others)

    def _put_new(self, item: Item) -> None:
        VersionedTable(self._client, self.table).put_if(item, "attribute_not_exists(pk)")

    def _query(
        self, partition: str, low: str, high: str, descending: bool, consistent: bool, page: int
    ) -> Iterator[Row]:
        pages = self._client.get_paginator("query").paginate(
            TableName=self.table,
            KeyConditionExpression="pk = :pk AND sk BETWEEN :low AND :high",
            ExpressionAttributeValues={
                ":pk": {"S": partition},
                ":low": {"S": low},
                ":high": {"S": high},
            },
            ConsistentRead=consistent,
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


def _key(row: Row) -> Item:
    return _to_item(Row(row.pk, row.sk))


def _to_item(row: Row) -> Item:
    return {name: {"S": value} for name, value in row._asdict().items() if value is not None}


def _to_row(item: Item) -> Row:
    return Row(item["pk"]["S"], item["sk"]["S"], item.get("data", {}).get("S"))
