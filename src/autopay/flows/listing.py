"""One page of a list of records, at a bounded cost."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Listed, Position, Search
from autopay.adapters.table.store import Store
from autopay.orders import encoding
from autopay.orders.records import Order

T = TypeVar("T")

# How many records are examined for one page, whether they match or not.
MAX_EXAMINED = 2000
# The limit on a page's stored size. The API's JSON is several times larger, and a Lambda function's
# reply is limited to 6 MB.
MAX_STORED_BYTES = 512 * 1024


class Page(NamedTuple, Generic[T]):
    records: list[T]
    # The next page begins after this position. None on the last page.
    last: Position | None


def from_index(
    store: Store,
    kind: type[Listed],
    candidates: Iterator[Position],
    matches: Callable[[Listed], bool],
    service_id: str | None,
    limit: int,
) -> Page[Listed]:
    """The page of the first candidates whose records match."""
    found = queries.resolve(store, kind, candidates, matches, service_id, batch_for(limit))
    records, last = page(found, limit, lambda record: len(encoding.encode(record)))
    return Page(records, _within_service(last, service_id) if last and service_id else last)


def among(
    orders: Iterable[Order], search: Search, after: Position | None, limit: int
) -> Page[Order]:
    found = {queries.position_of(order): order for order in orders if search.finds(order)}
    places = sorted((p for p in found if after is None or p < after), reverse=True)
    return page(((p, found[p]) for p in places), limit, lambda order: len(encoding.encode(order)))


def page(
    examined: Iterator[tuple[Position, T | None]], limit: int, size_of: Callable[[T], int]
) -> Page[T]:
    """Fills a page from positions, each with its record or with None if that does not match."""
    records: list[T] = []
    last, size = None, 0
    for position, record in islice(examined, MAX_EXAMINED):
        if record is not None:
            if len(records) == limit or size >= MAX_STORED_BYTES:
                return Page(records, last)
            records.append(record)
            size += size_of(record)
        last = position
    return Page(records, last if next(examined, None) else None)


def batch_for(limit: int) -> int:
    """How many to read at once. One more than a page shows whether another page follows."""
    return max(limit + 1, 25)


def _within_service(position: Position, service_id: str) -> Position:
    """The same place in one service's list, without naming a record of another service."""
    kind = position.key.partition("#")[0]
    prefix = f"{kind}#{service_id}#"
    if position.key.startswith(prefix):
        return position
    # Among equal times keys descend, so the service's own records all follow, or none does.
    return Position(position.at, f"{prefix}~" if position.key > prefix else kind)
