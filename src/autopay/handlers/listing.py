"""The lists: orders and the search in them, the ledger, mandates and payouts."""

from autopay.adapters import aws
from autopay.api.framework.routing import Api
from autopay.reporting.api import ledger, lists, orders

aws.prepare("secretsmanager", "dynamodb")

api = Api(orders.routes, ledger.routes, lists.routes)
handler = api.handle
