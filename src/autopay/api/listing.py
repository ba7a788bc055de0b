"""GET /orders, and the cursor that carries a search from one page to the next."""

import base64
import hashlib
from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema

from autopay.adapters import secret
from autopay.adapters.http import Request
from autopay.adapters.table.queries import Position, Search
from autopay.adapters.table.store import Store
from autopay.api.common import references, values
from autopay.api.common.models import Input, View
from autopay.api.common.routing import Routes, validate
from autopay.api.orders import OrderView
from autopay.flows import listing as listing_flows
from autopay.orders.states import Status
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.times import parse_time, with_iso_date

_STATUSES = frozenset(Status) - {Status.UNKNOWN}


def _statuses(text: object) -> frozenset[Status]:
    words = {word.strip().upper() for word in str(text).split(",")}
    if not words <= _STATUSES:
        raise ValueError(f"must be one or more of {', '.join(sorted(_STATUSES))}, with commas")
    return frozenset(map(Status, words))


def _moment(given: object) -> datetime:
    text = with_iso_date(str(given).strip())
    # A "+" that was not escaped arrives as a space.
    if len(text) > len("2026-07-01T12:00") and text[-6] == " ":
        text = f"{text[:-6]}+{text[-5:]}"
    return parse_time(f"{text}T00:00" if len(text) == len("2026-07-01") else text)


def _text(pattern: str, *examples: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "pattern": pattern, "examples": list(examples)})


Moment = Annotated[
    datetime,
    BeforeValidator(_moment),
    _text(r"[0-9]{4}|^\s*$", "2026-07-01", "2026-07-01T12:00:00Z"),
]
Statuses = Annotated[
    frozenset[Status], BeforeValidator(_statuses), _text(r"^[A-Za-z_,\s]*$", "NEW,PENDING")
]


class OrdersQuery(Input):
    service_id: values.ServiceId | None = Field(None, description="Default: every service.")
    status: Statuses | None = Field(None, description="One, or several with commas.")
    since: Moment | None = Field(None, description="Created then or later. A date is its start.")
    until: Moment | None = Field(None, description="Created before then.")
    reference: values.Reference | None = None
    needs_review: values.Flag | None = None
    limit: int = Field(50, ge=1, le=100)
    cursor: str | None = Field(None, max_length=200, description="The last page's next_cursor.")

    @property
    def search(self) -> Search:
        statuses = self.status or _STATUSES
        return Search(statuses, self.since, self.until, self.service_id, self.needs_review)

    @property
    def after(self) -> Position | None:
        if self.cursor is None:
            return None
        try:
            text = base64.urlsafe_b64decode(self.cursor + "==").decode()
            position = Position(*text.split(" ")[:2])
        except (ValueError, TypeError):
            position = None
        if position is None or cursor_at(position) != self.cursor:
            raise InvalidValuesError({"cursor": "is not a next_cursor of this route"})
        return position


def cursor_at(position: Position) -> str:
    """It names a place in a list that the caller may read anyway, so a checksum is enough."""
    text = " ".join(position)
    checked = f"{text} {hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return base64.urlsafe_b64encode(checked.encode()).decode().rstrip("=")


class OrderPage(View):
    orders: list[OrderView]
    next_cursor: str | None = Field(description="Null on the last page. A page may be short.")


routes = Routes()


@routes.add("GET /orders", OrderPage, {200: "One page."}, query=OrdersQuery)
def list_orders(request: Request) -> tuple[int, OrderPage]:
    """List orders, newest first."""
    query, store = validate(OrdersQuery, request.query), Store.from_environment()
    if query.reference is None:
        page = listing_flows.by_time(store, query.search, query.after, query.limit)
    else:
        order_id = references.order_id_for(query.reference)
        service_ids = [query.service_id] if query.service_id else secret.services()
        found = (store.order(service_id, order_id) for service_id in service_ids)
        orders = (order for order in found if order and order.reference == query.reference)
        page = listing_flows.among(orders, query.search, query.after, query.limit)
    return 200, OrderPage(
        orders=[OrderView.of(order, request.public_url) for order in page.orders],
        next_cursor=cursor_at(page.last) if page.last else None,
    )
