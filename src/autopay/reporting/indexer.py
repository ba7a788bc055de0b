"""Keeps the read model in step with the orders table, from the table's stream."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from autopay.adapters import telemetry
from autopay.adapters.table import queries
from autopay.adapters.table.items import Item, predates_read_model
from autopay.adapters.table.maintenance import COPIED
from autopay.reporting import damage, rows
from autopay.reporting.rows import Row
from autopay.reporting.table import ReadModel

# A record of the stream, with the item before and after one write.
Change = Mapping[str, Any]

# How many items the first run reads to tell a new stack from an updated one.
_FIRST_SCAN_LIMIT = 1000
# Of an item with more changes than this in one batch, only the first and last state are read.
_MAX_STEPS = 6


def apply(model: ReadModel, changes: Sequence[Change]) -> None:
    """Writes only the rows that the changes add or remove. Repeating a batch is safe."""
    by_key: dict[str, list[Change]] = defaultdict(list)
    for change in changes:
        by_key[change["Keys"]["pk"]["S"]].append(change)
    put: set[Row] = set()
    delete: set[Row] = set()
    doubtful = []
    for key, own in by_key.items():
        states = [own[0].get("OldImage"), *(change.get("NewImage") for change in own)]
        added, removed, is_sound = _difference(key, states)
        put |= added
        delete |= removed
        if not is_sound:
            doubtful.append(key)
    model.write(put, delete)
    if any(map(_tells_the_stacks_age, changes)) and model.is_complete() is None:
        _look_at_first_items(model)
    # Failing the batch would not make an item readable, and would hold up every later change.
    for key in damage.review(model, doubtful).open:
        telemetry.report("RecordNotIndexed", key=key)


def needs_upgrade(model: ReadModel) -> bool:
    """Whether records that can be read may be missing from the read model."""
    complete = model.is_complete()
    if complete is not None:
        return not complete
    # The indexer decides at the first new record. Until then the indexes stand in for its scan of
    # the table, which no function that answers a request may make.
    keys = queries.indexed_keys(model.store, _FIRST_SCAN_LIMIT)
    if keys is None:
        return True
    return any(map(predates_read_model, queries.load_items(model.store, keys).values()))


def is_outdated(model: ReadModel) -> bool:
    """Whether the read model is complete, but a rebuild would correct some of its rows."""
    return 0 < (model.version() or 0) < rows.VERSION


def _difference(key: str, states: list[Item | None]) -> tuple[set[Row], set[Row], bool]:
    """The rows to put and to delete for one item's states, and whether all could be read."""
    is_shortened = len(states) - 1 > _MAX_STEPS
    states = [states[0], states[-1]] if is_shortened else states
    derived = [rows.of_item(state) for state in states]
    put: set[Row] = set()
    delete: set[Row] = set()
    for (old, before), (new, after) in pairwise(zip(states, derived, strict=True)):
        if after is None:
            put |= damage.keeping(key, before or ())
            continue
        # An item from before the read model, or from another table, may have no rows here yet. And
        # an earlier try at this batch may have removed rows for a state that is now skipped.
        may_lack_rows = predates_read_model(old) or COPIED in (new or ()) or is_shortened
        stored = set() if may_lack_rows else before or set()
        removed = (before or set()) - after
        # An earlier version of the read model had no row for some failed refunds.
        wanted = {row for row in after if row not in stored or _is_failed_refund(row)}
        put = (put - removed) | wanted
        delete |= removed
    ends = filter(None, (states[0], states[-1]))
    return put, delete, None not in derived and all(map(damage.is_usable, ends))


def _is_failed_refund(row: Row) -> bool:
    return row.pk in rows.shards(rows.FAILED_REFUNDS)


def _tells_the_stacks_age(change: Change) -> bool:
    """Only these changes look for the state, which saves most batches a read."""
    return "OldImage" not in change or predates_read_model(change["OldImage"])


def _look_at_first_items(model: ReadModel) -> None:
    """Indexes a new stack and marks it complete, so that it needs no `autopay table upgrade`.

    A stack counts as new if it has few items, and none is from before the read model.
    """
    store = model.store
    reply = store.client.scan(TableName=store.table, Limit=_FIRST_SCAN_LIMIT, ConsistentRead=True)
    is_new = "LastEvaluatedKey" not in reply and not any(map(predates_read_model, reply["Items"]))
    items = reply["Items"] if is_new else []
    model.write(row for item in items for row in rows.of_item(item) or ())
    damage.review(model, (item["pk"]["S"] for item in items if not damage.is_sound(item)))
    # A rebuild that ended meanwhile knows better.
    model.set_complete(is_new, if_unset=True)
