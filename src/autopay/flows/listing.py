"""One page of a list of records, at a bounded cost."""

from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Examined, Position, Search
from autopay.orders import encoding
from autopay.orders.records import Order

T = TypeVar("T")

# How many records are examined for one page, whether they match or not.
MAX_EXAMINED = 2000
# And how many stored bytes, since a record can take 400 KB.
MAX_READ_BYTES = 32 * 1024 * 1024
# The limit on a page's stored size. The API's JSON is several times larger, and a Lambda function's
# reply is limited to 6 MB.
MAX_STORED_BYTES = 512 * 1024


class Page(NamedTuple, Generic[T]):
    records: list[T]
    # The next page begins after this position. None on the last page.
    last: Position | None


def page(examined: Iterable[Examined[T]], limit: int, service_id: str | None) -> Page[T]:
    """Fills a page. One that ends at a limit on the work has a position to go on from."""
    records: list[T] = []
    passed: list[Examined[T]] = []
    size = read = 0
    for found in examined:
        is_full = found.record is not None and (len(records) == limit or size >= MAX_STORED_BYTES)
        if is_full or len(passed) == MAX_EXAMINED or read >= MAX_READ_BYTES:
            return Page(records, _resume_after(passed, found.position, service_id))
        if found.record is not None:
            records.append(found.record)
            size += found.stored_bytes
        read += found.stored_bytes
        passed.append(found)
    return Page(records, None)


def among(
    orders: Iterable[Order], search: Search, after: Position | None, limit: int
) -> Page[Order]:
    found = {queries.position_of(order): order for order in orders if search.finds(order)}
    places = sorted((p for p in found if after is None or p < after), reverse=True)
    examined = (Examined(p, found[p], len(encoding.encode(found[p]))) for p in places)
    return page(examined, limit, search.service_id)


def batch_for(limit: int) -> int:
    """How many to read at once. One more than a page shows whether another page follows."""
    return max(limit + 1, 25)


def _resume_after(
    passed: list[Examined[T]], following: Position, service_id: str | None
) -> Position:
    """A position for the caller's cursor, which must hold nothing of another service."""
    if own := [found.position for found in passed if found.is_own]:
        return own[-1]
    # Any position from here to the following one will do. A wide span has a short, round one.
    middle = passed[len(passed) // 2].position
    if middle.at != following.at:
        return Position(_shortest_between(middle.at, following.at), "")
    if middle < following:
        return Position(middle.at, _shortest_between(middle.key, following.key))
    # Among equal times keys descend, so the service's own records all follow, or none does.
    prefix = f"{middle.key.partition('#')[0]}#{service_id}#"
    return Position(middle.at, f"{prefix}~" if passed[-1].position.key > prefix else "")


def _shortest_between(one: str, other: str) -> str:
    """The shortest text that sorts after the lesser, and not after the greater."""
    lesser, greater = sorted((one, other))
    beginnings = (greater[:length] for length in range(len(greater) + 1))
    return next(text for text in beginnings if text > lesser)
