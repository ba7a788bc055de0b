"""POST /links: creates an order and its signed link."""

from autopay.adapters import aws
from autopay.api import links
from autopay.api.framework.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(links.routes)
handler = api.handle
