"""GET /orders: the list of orders, and the search in it."""

from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema

from autopay.adapters import secret
from autopay.adapters.api_keys import Scope
from autopay.adapters.table import queries
from autopay.adapters.table.queries import Search
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.models import View
from autopay.api.framework.paging import NextCursor, PagedQuery, Unreadable, cursor_at, several_of
from autopay.api.framework.routing import Routes
from autopay.api.orders import OrderView
from autopay.flows import listing as listing_flows
from autopay.flows.listing import Page
from autopay.orders import references
from autopay.orders.records import Order, order_key
from autopay.orders.states import Status
from autopay.reporting import damage, search, search_terms
from autopay.reporting.table import ReadModel

_STATUSES = Search().statuses

Statuses = Annotated[frozenset[Status], *several_of(Status, example="NEW,PENDING")]


WrittenAmount = Annotated[
    Decimal,
    BeforeValidator(lambda given: search_terms.parse_amount(str(given))),
    WithJsonSchema(
        {"type": "string", "pattern": r"[0-9]|^\s*$", "examples": ["49.99", "1 234,50 zł"]}
    ),
]


class OrdersQuery(PagedQuery):
    status: Statuses | None = Field(
        None,
        description="One, or several with commas. UNKNOWN, for an order that was not made here, "
        "is listed only if you name it.",
    )
    reference: values.Reference | None = None
    needs_review: values.Flag | None = None
    refund_failed: values.Flag | None = Field(
        None,
        description="Whether it has a failed refund that nobody has dealt with. With true, the "
        "latest failure is first.",
    )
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
    unreadable: Unreadable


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
            refund_failed=query.refund_failed,
            service_ids=secret.services() if query.q and not query.service_id else (),
            after=query.after,
            limit=query.limit,
        )
    else:
        page = _by_reference(model, query, query.reference)
    views = model.views(lambda order: OrderView.of(order, caller.public_url), page.records)
    return OrderPage(
        orders=views,
        next_cursor=cursor_at(page.last),
        unreadable=damage.missing_from(model, [Order], query.service_id),
    )


def _by_reference(model: ReadModel, query: OrdersQuery, reference: str) -> Page[Order]:
    """An order's id follows from its exact reference, so only imported ones need the index."""
    order_id = references.order_id_for(reference)
    service_ids = [query.service_id] if query.service_id else secret.services()
    matches = search.matcher(query.search, query.q, query.amount, query.refund_failed)
    found = {}
    named = model.load(order_key(one, order_id) for one in service_ids)
    named |= {order.key: order for order in search.imported_with(model, reference, service_ids)}
    for key, order in named.items():
        with queries.passing_over(key, model.unreadable.add):
            if isinstance(order, Order) and order.reference == reference and matches(order):
                found[queries.position_of(order)] = order
    return listing_flows.among(found.values(), query.search, query.after, query.limit)
