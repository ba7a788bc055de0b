"""Rebuilds the read model from the orders table, in place. It is safe beside a running stack."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple, TypeVar

from autopay.adapters.table import maintenance
from autopay.adapters.table.items import Item, predates_read_model
from autopay.reporting import damage, rows
from autopay.reporting.table import ReadModel

T = TypeVar("T")
R = TypeVar("R")
# A callback that gets the number of items or rows done since its last call.
Progress = Callable[[int], None]

_THREADS = 8
_CHUNK = 100


class Rebuilt(NamedTuple):
    records: int
    removed_rows: int
    # The keys of items that could not be read. `damage` lists them from now on.
    unreadable: list[str]
    # How many items are from before the read model. `autopay table upgrade` rewrites them.
    older: int


def rebuild(model: ReadModel) -> Rebuilt:
    return finish(model, add_rows(model))


def add_rows(model: ReadModel, progress: Progress = lambda _count: None) -> Rebuilt:
    """The first pass, over the orders table: writes every record's rows."""
    records, older, unreadable = 0, 0, []
    for chunk, failed in _in_chunks(maintenance.all_items(model.store), lambda c: _add(model, c)):
        records += len(chunk) - len(failed)
        older += sum(predates_read_model(item) for item in chunk if item["pk"]["S"] not in failed)
        unreadable += failed
        progress(len(chunk))
    return Rebuilt(records, 0, unreadable, older)


def finish(model: ReadModel, added: Rebuilt, progress: Progress = lambda _count: None) -> Rebuilt:
    """The second pass, over the read model: removes rows that no record produces any more.

    That includes any row that the first pass wrote for an order that was changing meanwhile.
    """
    removed = 0
    for checked, count in _in_chunks(model.all_rows(), model.correct):
        removed += count
        progress(len(checked))
    damage.review(model, [*added.unreadable, *(found.key for found in damage.listed(model))])
    model.set_complete(True)
    return added._replace(removed_rows=removed)


def _add(model: ReadModel, items: list[Item]) -> list[str]:
    """Returns the keys of the items that cannot be read."""
    derived = {item["pk"]["S"]: rows.of_item(item) for item in items}
    model.write(row for found in derived.values() for row in found or ())
    unusable = {item["pk"]["S"] for item in items if not damage.is_usable(item)}
    return [key for key, found in derived.items() if found is None or key in unusable]


def _in_chunks(things: Iterable[T], work: Callable[[list[T]], R]) -> Iterator[tuple[list[T], R]]:
    """Works on a few chunks at a time, so that a table is never read into memory whole."""
    left = iter(things)
    chunks = iter(lambda: list(islice(left, _CHUNK)), [])
    with ThreadPoolExecutor(_THREADS) as pool:
        while several := list(islice(chunks, _THREADS)):
            yield from zip(several, pool.map(work, several), strict=True)
