"""POST /orders/.../start, sync, cancel, refunds, capture, review and import, and /payouts."""

from autopay.adapters import aws
from autopay.api import captures, imports, orders, payouts, refunds, reviews, starts
from autopay.api.framework.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(
    captures.routes,
    imports.routes,
    orders.action_routes,
    payouts.routes,
    refunds.routes,
    reviews.routes,
    starts.routes,
)
handler = api.handle
