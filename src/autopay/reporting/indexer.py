"""Keeps the read model in step with the orders table, from the table's stream."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from autopay.adapters import telemetry
from autopay.adapters.table import queries
from autopay.adapters.table.items import predates_read_model
from autopay.adapters.table.maintenance import COPIED
from autopay.orders.states import Status
from autopay.reporting import rows
from autopay.reporting.rows import Row
from autopay.reporting.table import ReadModel

# A record of the stream, with the item before and after one write.
Change = Mapping[str, Any]

# How many items the first run reads to tell a new stack from an updated one.
_FIRST_SCAN_LIMIT = 1000


def apply(model: ReadModel, changes: Sequence[Change]) -> None:
    """Writes only the rows that the changes add or remove. Repeating a batch is safe."""
    put: set[Row] = set()
    delete: set[Row] = set()
    unreadable = False
    for change in changes:
        old, new = change.get("OldImage"), change.get("NewImage")
        before, after = rows.of_item(old), rows.of_item(new)
        if after is None:
            # Reading it again would not help, and would hold up every later change.
            telemetry.report("RecordNotIndexed", key=change["Keys"]["pk"]["S"])
            unreadable = True
            continue
        # An item from before the read model, or from another table, may have no rows here yet.
        stored = set() if predates_read_model(old) or (new and COPIED in new) else before or set()
        removed = (before or set()) - after
        put = (put - removed) | (after - stored)
        delete |= removed
    model.write(put, delete)
    if unreadable:
        model.set_complete(False)
    elif any(map(_tells_the_stacks_age, changes)) and model.is_complete() is None:
        _look_at_first_items(model)


def needs_upgrade(model: ReadModel) -> bool:
    """Whether stored records may be missing from the read model."""
    complete = model.is_complete()
    if complete is not None:
        return not complete
    # The indexer decides at the first new record. Until then the index of orders stands in for its
    # scan, which no function that answers a request may make.
    listed = queries.positions(model.store, queries.Search(frozenset(Status)))
    keys = [position.key for position in islice(listed, _FIRST_SCAN_LIMIT + 1)]
    if len(keys) > _FIRST_SCAN_LIMIT:
        return True
    return any(map(predates_read_model, queries.load_items(model.store, keys).values()))


def _tells_the_stacks_age(change: Change) -> bool:
    """Only these changes look for the state, which saves most batches a read."""
    return "OldImage" not in change or predates_read_model(change["OldImage"])


def _look_at_first_items(model: ReadModel) -> None:
    """Indexes a new stack and marks it complete, so that it needs no `autopay table upgrade`.

    A stack counts as new if it has few items, and none is from before the read model.
    """
    store = model.store
    reply = store.client.scan(TableName=store.table, Limit=_FIRST_SCAN_LIMIT, ConsistentRead=True)
    items = reply["Items"]
    is_new = "LastEvaluatedKey" not in reply and not any(map(predates_read_model, items))
    derived = [rows.of_item(item) for item in items] if is_new else []
    model.write(row for found in derived for row in found or ())
    model.set_complete(is_new and None not in derived)
