"""One page of a search for orders, at a bounded cost."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Position, Search
from autopay.adapters.table.store import Store
from autopay.orders import encoding
from autopay.orders.records import Order

# Orders looked at for one page, whether the search finds them or not.
MAX_LOOKS = 2000
# Their JSON is several times this, and a Lambda function's reply holds 6 MB.
MAX_STORED_BYTES = 512 * 1024

Places = Iterator[tuple[Position, Order | None]]


class Page(NamedTuple):
    orders: list[Order]
    # Where the next page begins, if there is one.
    last: Position | None


def by_time(store: Store, search: Search, after: Position | None, limit: int) -> Page:
    return _page(queries.walk(store, search, after, batch=max(limit + 1, 25)), limit)


def among(orders: Iterable[Order], search: Search, after: Position | None, limit: int) -> Page:
    found = {queries.position_of(order): order for order in orders if search.finds(order)}
    places = sorted((p for p in found if after is None or p < after), reverse=True)
    return _page(((position, found[position]) for position in places), limit)


def _page(places: Places, limit: int) -> Page:
    orders: list[Order] = []
    last, size = None, 0
    for position, order in islice(places, MAX_LOOKS):
        if order:
            if len(orders) == limit or size >= MAX_STORED_BYTES:
                return Page(orders, last)
            orders.append(order)
            size += len(encoding.encode(order))
        last = position
    return Page(orders, last if next(places, None) else None)
