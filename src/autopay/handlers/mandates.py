"""/mandates/...: recurring payments."""

from autopay.adapters import aws
from autopay.api import mandates
from autopay.api.framework.routing import Api

aws.prepare("secretsmanager", "dynamodb")

api = Api(mandates.routes)
handler = api.handle
