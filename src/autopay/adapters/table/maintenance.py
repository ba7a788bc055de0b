"""Work on every item of a table: copying another table in, and rewriting old formats.

Both are safe beside a running stack and safe to repeat: each write is on condition of the version
that was read.
"""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any

from botocore.exceptions import ClientError

from autopay.adapters import aws
from autopay.adapters.table.items import FORMAT, Item, UnreadableItemError, from_item, to_item
from autopay.adapters.table.store import Store
from autopay.orders.events import cloud_events
from autopay.orders.money import restore

# Marks an item that was copied in. The stack's next write of the item drops it, like any attribute
# that the stack does not know.
COPIED = "copied"

_UNREADABLE = (UnreadableItemError, LookupError, ValueError)


class Result(StrEnum):
    COPIED = "copied"
    REWRITTEN = "rewritten"
    UNCHANGED = "unchanged"
    # The stack holds a later state of the same record.
    NEWER = "newer"
    # The stack holds something else under this key. Only a person can say which is right.
    CONFLICT = "conflict"
    UNREADABLE = "unreadable"


def all_items(store: Store) -> Iterator[Item]:
    pages = store.client.get_paginator("scan").paginate(TableName=store.table, ConsistentRead=True)
    return (item for page in pages for item in page["Items"])


def copy_in(store: Store, item: Item, *, overwrite: bool, dry_run: bool) -> Result:
    """Copies an item byte for byte, unless it holds unsent requests. Those are paused."""
    if not {"pk", "format", "version", "data"} <= item.keys():
        return Result.UNREADABLE
    copy = _with_unsent_paused(item)
    while True:
        key = {"pk": item["pk"]}
        reply = store.client.get_item(TableName=store.table, Key=key, ConsistentRead=True)
        held = reply.get("Item")
        # If the stack still has the very same item, nothing was lost and nothing is paused.
        if held and _content(held) == _content(item):
            return Result.UNCHANGED
        result = _compare(copy, held, overwrite=overwrite) if held else Result.COPIED
        if result is not Result.COPIED or dry_run:
            return result
        # A version must never be used twice, or a stale writer's condition would pass.
        version = max(_version(item), _version(held) + 1)
        if _put(store, copy | {"version": {"N": str(version)}, COPIED: {"BOOL": True}}, held):
            return result


def unsent_requests(item: Item) -> list[restore.UnsentRequest]:
    try:
        return restore.unsent_requests(from_item(item))
    except _UNREADABLE:
        return []


def rewrite(store: Store, item: Item, *, dry_run: bool) -> Result:
    """Stores an item of an older format in today's, with the index keys that it would get today."""
    try:
        if int(item["format"]["N"]) == FORMAT:
            return Result.UNCHANGED
        rewritten = to_item(from_item(item), _version(item) + 1)
    except _UNREADABLE:
        return Result.UNREADABLE
    # Whoever wins a race against this write has stored today's format too.
    return Result.REWRITTEN if dry_run or _put(store, rewritten, item) else Result.UNCHANGED


def _with_unsent_paused(item: Item) -> Item:
    if not unsent_requests(item):
        return item
    return to_item(restore.pause_unsent(from_item(item)), _version(item))


def _compare(item: Item, held: Item, *, overwrite: bool) -> Result:
    if _content(item) == _content(held):
        return Result.UNCHANGED
    outdated_copy = COPIED in held and _version(held) < _version(item)
    if overwrite or outdated_copy:
        return Result.COPIED
    return Result.NEWER if _follows(held, item) else Result.CONFLICT


def _follows(later: Item, earlier: Item) -> bool:
    """Whether `later` is a later state of the same record.

    Each table counts versions on its own, so the creation time and the events are compared too.
    """
    try:
        (created, events), (first_created, first_events) = _past(later), _past(earlier)
    except _UNREADABLE:
        return False
    same_past = created == first_created and events[: len(first_events)] == first_events
    return same_past and _version(later) > _version(earlier)


def _past(item: Item) -> tuple[object, list[str]]:
    record = from_item(item)
    return getattr(record, "created_at", None), [event["id"] for event in cloud_events(record)]


def _content(item: Item) -> Item:
    return {name: value for name, value in item.items() if name not in ("version", COPIED)}


def _version(item: Item | None) -> int:
    return int(item["version"]["N"]) if item and "version" in item else 0


def _put(store: Store, item: Item, read: Item | None) -> bool:
    # An item that was damaged may be there and yet have no version.
    unchanged: dict[str, Any] = {"ConditionExpression": "attribute_not_exists(version)"}
    if read and "version" in read:
        unchanged["ConditionExpression"] = "version = :read"
        unchanged["ExpressionAttributeValues"] = {":read": read["version"]}
    try:
        store.client.put_item(TableName=store.table, Item=item, **unchanged)
    except ClientError as error:
        if aws.error_code(error) != "ConditionalCheckFailedException":
            raise
        return False
    return True
