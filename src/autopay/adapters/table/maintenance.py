"""Work on every item of a table: copying another table in, and rewriting old formats.

Both are safe beside a running stack and safe to repeat: each write is on condition of the version
that was read.
"""

from collections.abc import Iterator
from enum import StrEnum

from autopay.adapters.table import items
from autopay.adapters.table.items import Item, UnreadableItemError, from_item, reading, to_item
from autopay.adapters.table.store import Store
from autopay.adapters.versioned import count_in, version_of
from autopay.orders.events import cloud_events
from autopay.orders.money import restore

# Marks an item that was copied in. The stack's next write of the item drops it, like any attribute
# that the stack does not know.
COPIED = "copied"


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

    def change(held: Item | None) -> tuple[Result, Item | None]:
        # If the stack still has the very same item, nothing was lost and nothing is paused.
        if held and _content(held) == _content(item):
            return Result.UNCHANGED, None
        result = _compare(copy, held, overwrite=overwrite) if held else Result.COPIED
        writes = result is Result.COPIED and not dry_run
        return result, copy | {COPIED: {"BOOL": True}} if writes else None

    return store.change_item(item["pk"]["S"], change)


def unsent_requests(item: Item) -> list[restore.UnsentRequest]:
    try:
        with reading(item["pk"]["S"]):
            return restore.unsent_requests(from_item(item))
    except UnreadableItemError:
        return []


def rewrite(store: Store, item: Item, *, dry_run: bool) -> Result:
    """Stores an item of an older format in today's, with the index keys that it would get today."""
    if count_in(item, "format") == items.FORMAT:
        return Result.UNCHANGED
    try:
        with reading(item["pk"]["S"]):
            rewritten = to_item(from_item(item))
    except UnreadableItemError:
        return Result.UNREADABLE
    # Whoever wins a race against this write has stored today's format too.
    return Result.REWRITTEN if dry_run or store.replace_item(item, rewritten) else Result.UNCHANGED


def _with_unsent_paused(item: Item) -> Item:
    if not unsent_requests(item):
        return item
    return to_item(restore.pause_unsent(from_item(item)), version_of(item))


def _compare(item: Item, held: Item, *, overwrite: bool) -> Result:
    if _content(item) == _content(held):
        return Result.UNCHANGED
    outdated_copy = COPIED in held and version_of(held) < version_of(item)
    if overwrite or outdated_copy:
        return Result.COPIED
    return Result.NEWER if _follows(held, item) else Result.CONFLICT


def _follows(later: Item, earlier: Item) -> bool:
    """Whether `later` is a later state of the same record.

    Each table counts versions on its own, so the creation time and the events are compared too.
    """
    try:
        (created, events), (first_created, first_events) = _past(later), _past(earlier)
    except UnreadableItemError:
        return False
    same_past = created == first_created and events[: len(first_events)] == first_events
    return same_past and version_of(later) > version_of(earlier)


def _past(item: Item) -> tuple[object, list[str]]:
    record = from_item(item)
    with reading(record.key):
        return getattr(record, "created_at", None), [event["id"] for event in cloud_events(record)]


def _content(item: Item) -> Item:
    return {name: value for name, value in item.items() if name not in ("version", COPIED)}
