"""GET /orders/...: an order with its history."""

from autopay.adapters import aws
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.common.routing import Api, find_order
from autopay.api.orders import OrderView

aws.prepare("dynamodb")

api = Api()
handler = api.handle


@api.route("GET /orders/{service_id}/{order_id}", OrderView, {200: "The order."})
def get_order(request: Request) -> tuple[int, OrderView]:
    """Read an order, with its history and refunds."""
    return 200, OrderView.of(find_order(request, Store.from_environment()), request.public_url)
