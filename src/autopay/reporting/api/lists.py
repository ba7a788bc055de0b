"""GET /mandates and GET /payouts."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from autopay.adapters import clock
from autopay.adapters.api_keys import Scope
from autopay.adapters.table.queries import Listed
from autopay.api.framework.auth import Caller
from autopay.api.framework.models import View
from autopay.api.framework.paging import NextCursor, PagedQuery, Unreadable, cursor_at, several_of
from autopay.api.framework.routing import Routes
from autopay.api.mandates import MandateView
from autopay.api.payouts import PayoutView
from autopay.flows import listing
from autopay.flows.listing import Page
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.reporting import damage, rows
from autopay.reporting.api.completeness import ListIncompleteError, complete_read_model
from autopay.reporting.table import ReadModel

MandateStatuses = Annotated[
    frozenset[str], *several_of(("ACTIVE", "INACTIVE", "EXPIRED"), example="INACTIVE,EXPIRED")
]
PayoutStatuses = Annotated[
    frozenset[str], *several_of(("PENDING", "SUCCEEDED", "FAILED"), example="PENDING,FAILED")
]


class MandatesQuery(PagedQuery):
    status: MandateStatuses | None = Field(None, description="One, or several with commas.")


class PayoutsQuery(PagedQuery):
    status: PayoutStatuses | None = Field(None, description="One, or several with commas.")


class MandatePage(View):
    mandates: list[MandateView]
    next_cursor: NextCursor
    unreadable: Unreadable


class PayoutPage(View):
    payouts: list[PayoutView]
    next_cursor: NextCursor
    unreadable: Unreadable


routes = Routes()


@routes.add("GET /mandates", Scope.READ, {200: "One page."}, errors=[ListIncompleteError])
def list_mandates(caller: Caller, query: MandatesQuery) -> MandatePage:
    """List mandates by the creation of their orders, newest first."""
    now = clock.now()

    def matches(order: Order) -> bool:
        mandate = mandate_state.current(order)
        if mandate is None:
            return False
        return not query.status or mandate_state.state_of(mandate, now) in query.status

    model = complete_read_model()
    page = _page(model, rows.MANDATES, Order, matches, query)
    views = model.views(lambda o: MandateView.of(o, mandate_state.current(o), now), page.records)
    unreadable = damage.missing_from(model, [Order], query.service_id)
    return MandatePage(mandates=views, next_cursor=cursor_at(page.last), unreadable=unreadable)


@routes.add("GET /payouts", Scope.READ, {200: "One page."}, errors=[ListIncompleteError])
def list_payouts(caller: Caller, query: PayoutsQuery) -> PayoutPage:
    """List payouts, newest first."""

    def matches(payout: Payout) -> bool:
        return not query.status or operations.status_of(payout.operation) in query.status

    model = complete_read_model()
    page = _page(model, rows.PAYOUTS, Payout, matches, query)
    views = model.views(PayoutView.of, page.records)
    unreadable = damage.missing_from(model, [Payout], query.service_id)
    return PayoutPage(payouts=views, next_cursor=cursor_at(page.last), unreadable=unreadable)


def _page(
    model: ReadModel,
    partition: str,
    kind: type[Listed],
    matches: Callable[[Listed], bool],
    query: PagedQuery,
) -> Page[Listed]:
    batch = listing.batch_for(query.limit)
    listed = model.positions(rows.shards(partition), query.since, query.until, query.after, batch)
    found = model.resolve(kind, listed, matches, query.service_id, batch)
    return listing.page(found, query.limit, query.service_id)
