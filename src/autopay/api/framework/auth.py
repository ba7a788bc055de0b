"""Who is calling, and whether they may use the route. Access is denied by default.

Each route is served twice. At its own path API Gateway has checked the caller's IAM signature.
Under /v1 API Gateway checks nothing, and the request must carry an API key.
"""

from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.api_keys import PREFIXES, ApiKey, ApiKeys, Scope, is_well_formed
from autopay.adapters.http import Request
from autopay.api.framework.errors import (
    ApiKeyInvalidError,
    ApiKeyMissingError,
    InsufficientScopeError,
)

KEY_PATH_PREFIX = "/v1"


class Caller(NamedTuple):
    """Who asks for a use case. Whoever makes one has checked that they may."""

    # Stored with what the caller asks for: "iam:ARN", "key:ID" or "staff:ADDRESS".
    name: str
    # Where payers reach this stack, for the links in a reply.
    public_url: str
    # The one service that the caller may see. None allows all.
    service_id: str | None = None


def with_key_prefix(route_key: str) -> str:
    return route_key.replace(" ", f" {KEY_PATH_PREFIX}", 1)


def without_key_prefix(route_key: str) -> str:
    return route_key.replace(f" {KEY_PATH_PREFIX}/", " /", 1)


def authorize(request: Request, needed: Scope) -> Caller:
    """Only the route decides whether a key is needed. Nothing that the caller sends does."""
    called = request.event["routeKey"]
    if called == without_key_prefix(called):
        return Caller(f"iam:{_iam_arn(request)}", request.public_url)
    key = _authenticate(request)
    if needed not in key.scopes:
        raise InsufficientScopeError(
            f"This route needs the scope {needed}. The API key has: {', '.join(key.scopes)}."
        )
    return Caller(f"key:{key.id}", request.public_url, key.service_id)


def _iam_arn(request: Request) -> str:
    """The caller's ARN, used only for the audit trail.

    The local stack and `sam local` check no signature, and give no ARN.
    """
    authorizer = request.event["requestContext"].get("authorizer") or {}
    return str((authorizer.get("iam") or {}).get("userArn") or "unknown")


def _authenticate(request: Request) -> ApiKey:
    scheme, _, sent = request.header("authorization").strip().partition(" ")
    sent = sent.strip()
    if scheme.lower() != "bearer" or not sent:
        raise ApiKeyMissingError("Send an API key in the header `Authorization: Bearer KEY`.")
    keys = ApiKeys.from_environment()
    for environment, prefix in PREFIXES.items():
        if sent.startswith(prefix) and prefix != keys.prefix:
            raise ApiKeyInvalidError(
                f"This is a key for a {environment} stack. Keys here start with {keys.prefix}."
            )
    if not is_well_formed(sent):
        raise ApiKeyInvalidError(
            f"That is not in the form of an API key, which is {keys.prefix} and 65 more "
            "characters. Check that it is whole, and has no quotes or spaces."
        )
    key = keys.find(sent)
    if key is None:
        raise ApiKeyInvalidError("The API key is not known to this stack.")
    if (status := key.status(clock.now())) != "active":
        raise ApiKeyInvalidError(f"The API key is {status}.")
    return key
