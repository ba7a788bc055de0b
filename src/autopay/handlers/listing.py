"""GET /orders: orders by status, time or reference, newest first."""

from autopay.adapters import aws, secret
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.common import references
from autopay.api.common.routing import Api, validate
from autopay.api.listing import OrdersQuery, cursor_at
from autopay.api.orders import OrderPage, OrderView
from autopay.flows import listing as listing_flows

aws.prepare("secretsmanager", "dynamodb")

api = Api()
handler = api.handle


@api.route("GET /orders", OrderPage, {200: "One page."}, query=OrdersQuery)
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
