"""Searches for orders by text or amount. Each candidate is checked against its order."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from itertools import groupby, islice

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Examined, Position, Search
from autopay.flows import listing
from autopay.flows.listing import Page
from autopay.orders.records import Order, order_key
from autopay.protocol import formats
from autopay.reporting import indexer, rows, search_terms
from autopay.reporting.search_terms import Query
from autopay.reporting.table import ReadModel

# If more references than this begin with the text, orders are read by time and filtered.
MAX_REFERENCES = 4000
_LAST_CHARACTER = "\U0010ffff"


def find_orders(
    model: ReadModel,
    search: Search,
    *,
    text: str | None = None,
    amount: Decimal | None = None,
    refund_failed: bool | None = None,
    service_ids: Collection[str] = (),
    after: Position | None = None,
    limit: int = 50,
) -> Page[Order]:
    """One page of the orders that match all that is given, newest first.

    With `refund_failed`, the latest failure is first. `service_ids` are the stack's services.
    Without `search.service_id`, an order id is looked up in each of them.
    """
    batch, matches = listing.batch_for(limit), matcher(search, text, amount, refund_failed)
    if refund_failed:
        found = with_failed_refunds(model, matches, search.service_id, after, batch)
        return listing.page(found, limit, search.service_id)
    if text is not None:
        services = [search.service_id] if search.service_id else service_ids
        candidates = _by_text(model, Query.of(text), search, services, after, batch)
    elif amount is not None:
        partitions = rows.shards(rows.by_amount(amount))
        candidates = model.positions(partitions, search.since, search.until, after, batch)
    else:
        candidates = by_time(model, search, after, batch)
    found = model.resolve(Order, candidates, matches, search.service_id, batch)
    return listing.page(found, limit, search.service_id)


def matcher(
    search: Search, text: str | None, amount: Decimal | None, refund_failed: bool | None
) -> Callable[[Order], bool]:
    """A predicate for orders that match all of these. None matches any."""
    query = None if text is None else Query.of(text)
    return lambda order: (
        search.finds(order)
        and (query is None or query.matches(order))
        and (amount is None or amount in search_terms.amounts(order))
        and (refund_failed is None or refund_failed == bool(rows.failed_refund_at(order)))
    )


def imported_with(model: ReadModel, reference: str, service_ids: Collection[str]) -> list[Order]:
    """The imported orders that have exactly this reference, from which their ids do not follow."""
    beginning = f"{search_terms.fold(reference)[: rows.INDEXED_REFERENCE_LENGTH]}\t"
    listed = model.rows(rows.shards(rows.REFERENCES), beginning, beginning + _LAST_CHARACTER)
    keys = (row.source for row in islice(listed, MAX_REFERENCES))
    found = model.load(key for key in keys if queries.service_of(key) in service_ids).values()
    return [o for o in found if isinstance(o, Order) and o.imported and o.reference == reference]


def with_failed_refunds(
    model: ReadModel,
    matches: Callable[[Order], object],
    service_id: str | None,
    after: Position | None,
    batch: int,
) -> Iterator[Examined[Order]]:
    """The orders with an open failed refund of any age, the latest failure first."""
    listed = model.positions(rows.shards(rows.FAILED_REFUNDS), after=after, page=batch)
    found = model.resolve(
        Order,
        listed,
        lambda order: rows.failed_refund_at(order) and matches(order),
        service_id,
        batch,
        by_creation=False,
    )
    for examined in found:
        # An earlier version of the read model may have listed it at another time. That row stands
        # until the order has today's.
        row = examined.record and rows.failed_refund_row(examined.record)
        is_replaced = row and row.position != examined.position and model.find(row)
        yield examined._replace(record=None) if is_replaced else examined


def by_time(
    model: ReadModel, search: Search, after: Position | None, batch: int
) -> Iterator[Position]:
    """The positions of the orders that may match the search, newest first."""
    listed = queries.positions(
        *(model.store, search, after, batch),
        earlier_formats=indexer.needs_upgrade(model),
        on_unreadable=model.unreadable.add,
    )
    partition = rows.UNLISTED_REVIEW if search.needs_review else rows.UNLISTED
    return _merged(listed, model.positions([partition], search.since, search.until, after, batch))


def _merged(*newest_first: Iterable[Position]) -> Iterator[Position]:
    return (position for position, _ in groupby(heapq.merge(*newest_first, reverse=True)))


def _by_text(
    model: ReadModel,
    query: Query,
    search: Search,
    service_ids: Collection[str],
    after: Position | None,
    batch: int,
) -> Iterator[Position]:
    by_reference = _by_reference(model, query.folded)
    if by_reference is None:
        return by_time(model, search, after, batch)
    partitions = {rows.by_id(any_id) for any_id in query.order_ids | query.remote_ids}
    if query.email_hash:
        partitions.add(rows.by_email(query.email_hash))
    if query.amount is not None:
        partitions.update(rows.shards(rows.by_amount(query.amount)))
    indexed = model.positions(partitions, search.since, search.until, after, batch)
    low, high = queries.time_range(search.since, search.until)
    others = (
        position
        for position in (*by_reference, *_by_key(model, query, service_ids))
        if low <= position.at <= high and (after is None or position < after)
    )
    return _merged(indexed, sorted(others, reverse=True))


def _by_reference(model: ReadModel, folded: str) -> list[Position] | None:
    """None if there are too many to sort by time."""
    beginning = folded[: rows.INDEXED_REFERENCE_LENGTH]
    if not beginning:
        return []
    found = model.rows(rows.shards(rows.REFERENCES), beginning, beginning + _LAST_CHARACTER)
    listed = [row.position for row in islice(found, MAX_REFERENCES + 1)]
    return listed if len(listed) <= MAX_REFERENCES else None


def _by_key(model: ReadModel, query: Query, service_ids: Collection[str]) -> list[Position]:
    """Reads the orders table by its own key, so a new order is found at once."""
    ids = {s for order_id in query.order_ids for s in rows.spellings_without_a_row(order_id)}
    ids |= query.derived_ids | set(filter(formats.ORDER_ID.accepts, [query.as_typed]))
    keys = (order_key(service_id, order_id) for service_id in service_ids for order_id in ids)
    found = [r for r in model.load(keys).values() if isinstance(r, Order)]
    aliased = (order_key(order.service_id, order.alias_of) for order in found if order.alias_of)
    found += (r for r in model.load(aliased).values() if isinstance(r, Order))
    orders = (order for order in found if not order.alias_of)
    return list(queries.map_readable(queries.position_of, orders, model.unreadable.add))
