"""GET /mandates and GET /payouts."""

from typing import Annotated

from pydantic import Field

from autopay.adapters import clock
from autopay.adapters.api_keys import Scope
from autopay.api.framework.auth import Caller
from autopay.api.framework.models import View
from autopay.api.framework.paging import NextCursor, PagedQuery, Unreadable, cursor_at, several_of
from autopay.api.framework.routing import Routes
from autopay.api.mandates import MandateView
from autopay.api.payouts import PayoutView
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.reporting import damage, lists
from autopay.reporting.api.completeness import ListIncompleteError, complete_read_model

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
    wanted = lists.Filter(query.since, query.until, query.service_id, query.status)
    model = complete_read_model()
    page = lists.mandates(model, wanted, query.after, query.limit)
    views = model.views(lambda o: MandateView.of(o, mandate_state.current(o), now), page.records)
    unreadable = damage.missing_from(model, [Order], query.service_id)
    return MandatePage(mandates=views, next_cursor=cursor_at(page.last), unreadable=unreadable)


@routes.add("GET /payouts", Scope.READ, {200: "One page."}, errors=[ListIncompleteError])
def list_payouts(caller: Caller, query: PayoutsQuery) -> PayoutPage:
    """List payouts, newest first."""
    wanted = lists.Filter(query.since, query.until, query.service_id, query.status)
    model = complete_read_model()
    page = lists.payouts(model, wanted, query.after, query.limit)
    views = model.views(PayoutView.of, page.records)
    unreadable = damage.missing_from(model, [Payout], query.service_id)
    return PayoutPage(payouts=views, next_cursor=cursor_at(page.last), unreadable=unreadable)
