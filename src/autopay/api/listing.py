"""The filters and the reply of GET /orders. `reporting.api.orders` adds search, and the route."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import Field

from autopay.adapters import secret
from autopay.adapters.table.queries import Search
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.models import View
from autopay.api.framework.paging import NextCursor, PagedQuery, cursor_at, several_of
from autopay.api.order_builder import references
from autopay.api.orders import OrderView
from autopay.flows import listing as listing_flows
from autopay.flows.listing import Page
from autopay.orders.records import Order
from autopay.orders.states import Status

_STATUSES = Search().statuses

Statuses = Annotated[frozenset[Status], *several_of(_STATUSES, example="NEW,PENDING")]


class OrdersQuery(PagedQuery):
    status: Statuses | None = Field(None, description="One, or several with commas.")
    reference: values.Reference | None = None
    needs_review: values.Flag | None = None

    @property
    def search(self) -> Search:
        statuses = self.status or _STATUSES
        return Search(statuses, self.since, self.until, self.service_id, self.needs_review)


class OrderPage(View):
    orders: list[OrderView]
    next_cursor: NextCursor

    @classmethod
    def of(cls, page: Page[Order], public_url: str) -> Self:
        views = [OrderView.of(order, public_url) for order in page.records]
        return cls(orders=views, next_cursor=cursor_at(page.last))


def by_reference(
    store: Store, query: OrdersQuery, reference: str, matches: Callable[[Order], bool]
) -> Page[Order]:
    """An order's id follows from its exact reference, so this needs no index."""
    order_id = references.order_id_for(reference)
    service_ids = [query.service_id] if query.service_id else secret.services()
    found = (store.order(service_id, order_id) for service_id in service_ids)
    orders = (o for o in found if o and o.reference == reference and matches(o))
    return listing_flows.among(orders, query.search, query.after, query.limit)
