"""GET /orders/...: an order with its history."""

from autopay.adapters import aws
from autopay.api import orders
from autopay.api.framework.routing import Api

aws.prepare("dynamodb")

api = Api(orders.routes)
handler = api.handle
