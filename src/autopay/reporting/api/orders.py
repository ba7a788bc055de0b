"""GET /orders: the list of orders, and the search in it."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, WithJsonSchema

from autopay.adapters import secret
from autopay.adapters.api_keys import Scope
from autopay.adapters.table.queries import Search
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.models import View
from autopay.api.framework.paging import NextCursor, PagedQuery, cursor_at, several_of
from autopay.api.framework.routing import Routes
from autopay.api.order_builder import references
from autopay.api.orders import OrderView
from autopay.flows import listing as listing_flows
from autopay.flows.listing import Page
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.reporting import search, search_terms
from autopay.reporting.table import ReadModel

_STATUSES = Search().statuses

Statuses = Annotated[frozenset[Status], *several_of(_STATUSES, example="NEW,PENDING")]


WrittenAmount = Annotated[
    Decimal,
    BeforeValidator(lambda given: search_terms.parse_amount(str(given))),
    WithJsonSchema(
        {"type": "string", "pattern": r"[0-9]|^\s*$", "examples": ["49.99", "1 234,50 zł"]}
    ),
]


class OrdersQuery(PagedQuery):
    status: Statuses | None = Field(None, description="One, or several with commas.")
    reference: values.Reference | None = None
    needs_review: values.Flag | None = None
    q: str | None = Field(
        None,
        max_length=search_terms.MAX_TEXT_LENGTH,
        description="An e-mail address, a reference or its beginning, an order id, an OrderID at "
        "the gateway, a remote id, a transfer's title, or an amount with decimals. Ignores case.",
    )
    amount: WrittenAmount | None = Field(
        None, description="The order's amount, or the amount paid for it."
    )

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


routes = Routes()


@routes.add("GET /orders", Scope.READ, {200: "One page."})
def list_orders(caller: Caller, query: OrdersQuery) -> OrderPage:
    """List or search orders, newest first."""
    model = ReadModel.from_environment()
    if query.reference is None:
        page = search.find_orders(
            model,
            query.search,
            text=query.q,
            amount=query.amount,
            service_ids=secret.services() if query.q and not query.service_id else (),
            after=query.after,
            limit=query.limit,
        )
    else:
        matches = search.matcher(query.q, query.amount)
        page = _by_reference(model.store, query, query.reference, matches)
    return OrderPage.of(page, caller.public_url)


def _by_reference(
    store: Store, query: OrdersQuery, reference: str, matches: Callable[[Order], bool]
) -> Page[Order]:
    """An order's id follows from its exact reference, so this needs no index."""
    order_id = references.order_id_for(reference)
    service_ids = [query.service_id] if query.service_id else secret.services()
    found = (store.order(service_id, order_id) for service_id in service_ids)
    orders = (o for o in found if o and o.reference == reference and matches(o))
    return listing_flows.among(orders, query.search, query.after, query.limit)
