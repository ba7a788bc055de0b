"""POST /orders/.../start, sync, cancel, refunds, capture and review, and /payouts."""

from autopay.adapters import aws
from autopay.api import captures, orders, payouts, refunds, reviews, starts
from autopay.api.framework.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(
    captures.routes,
    orders.action_routes,
    payouts.routes,
    refunds.routes,
    reviews.routes,
    starts.routes,
)
handler = api.handle
