"""Figures for the overview page: how many links were paid, and what needs attention."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from autopay.adapters.table import queries
from autopay.adapters.table.queries import Examined, Search
from autopay.flows import listing
from autopay.orders.money import captures
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.protocol.times import to_iso
from autopay.reporting import damage, rows, search
from autopay.reporting.damage import Damage
from autopay.reporting.ledger import TooManyEntriesError, at_most
from autopay.reporting.periods import Period
from autopay.reporting.table import ReadModel

T = TypeVar("T")

# A hold is listed from this long before it lapses.
HOLD_NOTICE = timedelta(days=2)
MAX_LISTED = 50
# Each order that needs attention is read to be counted, so a count stops here.
MAX_COUNTED = 1000
# The share of links is counted from keys alone. This many are read from each partition.
MAX_KEYS = 100_000


class LinkShare(NamedTuple):
    created: int
    paid: int


@dataclass(frozen=True)
class Waiting(Generic[T]):
    """All that need a person for one reason. Iterating gives the first few."""

    first: list[T]
    count: int
    # True if counting stopped at a limit, so that there are at least `count`.
    at_least: bool

    def __iter__(self) -> Iterator[T]:
        return iter(self.first)


class Attention(NamedTuple):
    # Newest first.
    to_review: Waiting[Order]
    # The soonest to lapse first.
    lapsing_holds: Waiting[Order]
    # The latest failure first.
    failed_refunds: Waiting[Order]
    # The latest found first.
    damaged: Waiting[Damage]


def link_share(model: ReadModel, period: Period, service_id: str | None = None) -> LinkShare:
    """Of the links that were created in the period, how many are paid by now.

    Raises TooManyEntriesError if the period has too many orders to count, in all services.
    """
    wanted = Search(since=period.since, until=period.until, service_id=service_id)
    counts = queries.count_listed(model.store, wanted, MAX_KEYS)
    if counts is None:
        raise TooManyEntriesError(MAX_KEYS)

    def own(partitions: Iterable[str]) -> Iterator[rows.Row]:
        found = at_most(model.rows(partitions, *queries.time_range(*period)), MAX_KEYS)
        return (row for row in found if service_id in (None, queries.service_of(row.source)))

    review = wanted._replace(needs_review=True)
    listed = at_most(queries.positions(model.store, review, earlier_formats=False), MAX_KEYS)
    own_listed = (p for p in listed if service_id in (None, queries.service_of(p.key)))
    for examined in model.resolve(Order, at_most(own_listed, MAX_COUNTED), wanted.finds, None):
        if examined.record:
            counts[examined.record.status] += 1
    for row in own([rows.UNLISTED]):
        if row.data in wanted.statuses:
            counts[Status(row.data)] += 1
    # Charges under a mandate and imported orders are not links.
    charges = sum(1 for _ in own(rows.shards(rows.CHARGES)))
    paid_charges = sum(1 for _ in own(rows.shards(rows.PAID_CHARGES)))
    imported = sum(1 for _ in own(rows.shards(rows.IMPORTED)))
    return LinkShare(
        max(sum(counts.values()) - charges - imported, 0),
        max(counts[Status.SUCCESS] - paid_charges - imported, 0),
    )


def attention(
    model: ReadModel, now: datetime, service_id: str | None = None, first: int = MAX_LISTED
) -> Attention:
    """How many need a person for each reason, and the `first` few of each."""
    # With every status, which includes the money that came for unknown orders.
    review = Search(frozenset(Status), service_id=service_id, needs_review=True)
    reviewed = search.by_time(model, review, None, MAX_COUNTED)
    holds = model.rows(rows.shards(rows.HOLDS), high=to_iso(now + HOLD_NOTICE))
    lapsing = (row.position for row in holds)
    held = model.resolve(Order, lapsing, captures.hold, service_id, by_creation=False)
    return Attention(
        _counted(model, model.resolve(Order, reviewed, review.finds, service_id), first),
        _counted(model, held, first),
        failed_refunds(model, service_id, first),
        # Last, so that it has any that the others met.
        damaged(model, service_id, first),
    )


def failed_refunds(
    model: ReadModel, service_id: str | None = None, first: int = MAX_LISTED
) -> Waiting[Order]:
    return _counted(model, _with_failed_refunds(model, service_id, MAX_COUNTED), first)


def any_failed_refund(model: ReadModel) -> Order | None:
    """Usually reads no order, or a few, so it is cheap enough to call every minute."""
    found = islice(_with_failed_refunds(model, None, listing.batch_for(1)), MAX_COUNTED)
    return next((examined.record for examined in found if examined.record), None)


def damaged(
    model: ReadModel, service_id: str | None = None, first: int = MAX_LISTED
) -> Waiting[Damage]:
    damage.record_met(model)
    found = list(islice(damage.listed(model, service_id), MAX_COUNTED + 1))
    latest = sorted(found, key=lambda one: (one.found_at, one.key), reverse=True)
    return Waiting(latest[:first], min(len(found), MAX_COUNTED), len(found) > MAX_COUNTED)


def _with_failed_refunds(
    model: ReadModel, service_id: str | None, batch: int
) -> Iterator[Examined[Order]]:
    return search.with_failed_refunds(model, lambda _order: True, service_id, None, batch)


def _counted(model: ReadModel, found: Iterable[Examined[Order]], first: int) -> Waiting[Order]:
    shown: list[Order] = []
    count = read = 0
    for passed, (position, order, stored_bytes, _) in enumerate(found):
        if passed == MAX_COUNTED or read >= listing.MAX_READ_BYTES:
            return Waiting(shown, count, at_least=True)
        read += stored_bytes
        if order is None:
            continue
        with queries.passing_over(position.key, model.unreadable.add):
            if len(shown) < first:
                damage.require_viewable(order)
                shown.append(order)
            count += 1
    return Waiting(shown, count, at_least=False)
