"""Figures for the overview page: how many links were paid, and what needs attention."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from itertools import islice
from typing import NamedTuple

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Search
from autopay.flows import listing
from autopay.orders.money import captures
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.protocol.times import to_iso
from autopay.reporting import rows
from autopay.reporting.periods import Period
from autopay.reporting.rows import Row
from autopay.reporting.search import by_time
from autopay.reporting.table import ReadModel

# A hold is listed from this long before it lapses, and a failed refund for this long after.
HOLD_NOTICE = timedelta(days=2)
FAILED_REFUND_NOTICE = timedelta(days=30)
MAX_LISTED = 50


class LinkShare(NamedTuple):
    created: int
    paid: int


class Attention(NamedTuple):
    """Each list has at most MAX_LISTED orders."""

    # Newest first.
    to_review: list[Order]
    # The soonest to lapse first.
    lapsing_holds: list[Order]
    # The latest failure first.
    failed_refunds: list[Order]


def link_share(model: ReadModel, period: Period, service_id: str | None = None) -> LinkShare:
    """Of the links that were created in the period, how many are paid by now."""
    search = Search(since=period.since, until=period.until, service_id=service_id)
    counts = queries.count_listed(model.store, search)
    under_review = queries.positions(
        model.store, search._replace(needs_review=True), earlier_formats=False
    )
    for _, order in queries.resolve(model.store, Order, under_review, search.finds, service_id):
        if order:
            counts[order.status] += 1
    for row in model.rows([rows.UNLISTED], *queries.time_range(*period)):
        if row.data in search.statuses and service_id in (None, queries.service_of(row.source)):
            counts[Status(row.data)] += 1

    def count(partition: str) -> int:
        found = model.positions(rows.shards(partition), *period)
        return sum(service_id in (None, queries.service_of(position.key)) for position in found)

    # A charge under a mandate is an order, but not a link.
    created = max(sum(counts.values()) - count(rows.CHARGES), 0)
    return LinkShare(created, max(counts[Status.SUCCESS] - count(rows.PAID_CHARGES), 0))


def attention(model: ReadModel, now: datetime, service_id: str | None = None) -> Attention:
    def orders(found: Iterable[Row], still: Callable[[Order], object]) -> list[Order]:
        keys = (r.source for r in found if service_id in (None, queries.service_of(r.source)))
        listed = list(islice(keys, MAX_LISTED))
        loaded = queries.load(model.store, listed)
        return [o for key in listed if isinstance(o := loaded.get(key), Order) and still(o)]

    review = Search(service_id=service_id, needs_review=True)
    listed = by_time(model, review, None, MAX_LISTED)
    to_review = listing.from_index(model.store, Order, listed, review.finds, service_id, MAX_LISTED)
    holds = model.rows(rows.shards(rows.HOLDS), high=to_iso(now + HOLD_NOTICE))
    failed_since = to_iso(now - FAILED_REFUND_NOTICE)
    failed = model.rows(rows.shards(rows.FAILED_REFUNDS), failed_since, descending=True)
    return Attention(
        to_review.records,
        orders(holds, captures.hold),
        orders(failed, rows.failed_refund_at),
    )
