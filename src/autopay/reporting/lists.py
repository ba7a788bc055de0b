"""Pages of mandates and of payouts, newest first."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.table.queries import Listed, Position
from autopay.flows import listing
from autopay.flows.listing import Page
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.reporting import rows
from autopay.reporting.table import ReadModel


class Filter(NamedTuple):
    since: datetime | None = None
    until: datetime | None = None
    service_id: str | None = None
    # None allows all.
    statuses: frozenset[str] | None = None

    def allows(self, status: str) -> bool:
        return self.statuses is None or status in self.statuses


def mandates(model: ReadModel, wanted: Filter, after: Position | None, limit: int) -> Page[Order]:
    """The orders that activated a mandate, by their time of creation."""
    now = clock.now()

    def matches(order: Order) -> bool:
        mandate = mandate_state.current(order)
        return mandate is not None and wanted.allows(mandate_state.state_of(mandate, now))

    return _page(model, rows.MANDATES, Order, matches, wanted, after, limit)


def payouts(model: ReadModel, wanted: Filter, after: Position | None, limit: int) -> Page[Payout]:
    def matches(payout: Payout) -> bool:
        return wanted.allows(operations.status_of(payout.operation))

    return _page(model, rows.PAYOUTS, Payout, matches, wanted, after, limit)


def _page(
    model: ReadModel,
    partition: str,
    kind: type[Listed],
    matches: Callable[[Listed], bool],
    wanted: Filter,
    after: Position | None,
    limit: int,
) -> Page[Listed]:
    batch = listing.batch_for(limit)
    candidates = model.positions(rows.shards(partition), wanted.since, wanted.until, after, batch)
    found = model.resolve(kind, candidates, matches, wanted.service_id, batch)
    return listing.page(found, limit, wanted.service_id)
