"""GET /orders: the list of orders, and the search in it."""

from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema

from autopay.adapters import secret
from autopay.adapters.http import Request
from autopay.api import listing
from autopay.api.framework.routing import Routes, validate
from autopay.api.listing import OrderPage
from autopay.reporting import search, search_terms
from autopay.reporting.table import ReadModel

WrittenAmount = Annotated[
    Decimal,
    BeforeValidator(lambda given: search_terms.parse_amount(str(given))),
    WithJsonSchema(
        {"type": "string", "pattern": r"[0-9]|^\s*$", "examples": ["49.99", "1 234,50 zł"]}
    ),
]


class OrdersQuery(listing.OrdersQuery):
    q: str | None = Field(
        None,
        max_length=search_terms.MAX_TEXT_LENGTH,
        description="An e-mail address, a reference or its beginning, an order id, an OrderID at "
        "the gateway, a remote id, a transfer's title, or an amount with decimals. Ignores case.",
    )
    amount: WrittenAmount | None = Field(
        None, description="The order's amount, or the amount paid for it."
    )


routes = Routes()


@routes.add("GET /orders", OrderPage, {200: "One page."}, query=OrdersQuery)
def list_orders(request: Request) -> tuple[int, OrderPage]:
    """List or search orders, newest first."""
    query, model = validate(OrdersQuery, request.query), ReadModel.from_environment()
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
        page = listing.by_reference(model.store, query, query.reference, matches)
    return 200, OrderPage.of(page, request.public_url)
