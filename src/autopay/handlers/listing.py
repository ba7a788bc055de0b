"""GET /orders: orders by status, time or reference, newest first."""

from autopay.adapters import aws
from autopay.api import listing
from autopay.api.common.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(listing.routes)
handler = api.handle
