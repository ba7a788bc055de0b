"""GET /channels, /legal-texts and /balance: what the gateway says about a service."""

from autopay.adapters import aws
from autopay.api import balance, channels
from autopay.api.framework.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(balance.routes, channels.routes)
handler = api.handle
