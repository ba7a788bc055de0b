"""The back office's pages, behind an HTTP API of their own."""

from autopay.adapters import aws
from autopay.office.app import BackOffice
from autopay.office.oidc import OpenIdProvider

aws.prepare("secretsmanager", "dynamodb")

handler = BackOffice(OpenIdProvider()).handle
