"""Who is calling, and whether they may use the route. Access is denied by default.

Each route is served twice. At its own path API Gateway has checked the caller's IAM signature.
Under /v1 API Gateway checks nothing, and the request must carry an API key.
"""

from autopay.adapters import clock
from autopay.adapters.api_keys import PREFIXES, ApiKey, ApiKeys, Scope
from autopay.adapters.http import Caller, Request
from autopay.api.framework.errors import (
    ApiKeyInvalidError,
    ApiKeyMissingError,
    InsufficientScopeError,
)

KEY_PATH_PREFIX = "/v1"

_ORDER = "/orders/{service_id}/{order_id}"
_MANDATE = "/mandates/{service_id}/{order_id}"
# Every GET needs `read`. Any other route that is not listed here is refused to all callers.
_SCOPES = {
    "POST /links": Scope.PAYMENTS,
    f"POST {_ORDER}/start": Scope.PAYMENTS,
    f"POST {_ORDER}/sync": Scope.PAYMENTS,
    f"POST {_ORDER}/cancel": Scope.PAYMENTS,
    f"POST {_ORDER}/capture": Scope.PAYMENTS,
    f"POST {_MANDATE}/charges": Scope.PAYMENTS,
    f"DELETE {_MANDATE}": Scope.PAYMENTS,
    f"POST {_ORDER}/refunds": Scope.REFUNDS,
    f"POST {_ORDER}/review": Scope.REFUNDS,
    "POST /payouts": Scope.PAYOUTS,
}


def scope_of(route_key: str) -> Scope:
    """`route_key` is a method and a path without /v1, such as "POST /links"."""
    scope = Scope.READ if route_key.startswith("GET ") else _SCOPES.get(route_key)
    if scope is None:
        raise InsufficientScopeError("No scope allows this route.")
    return scope


def with_key_prefix(route_key: str) -> str:
    return route_key.replace(" ", f" {KEY_PATH_PREFIX}", 1)


def without_key_prefix(route_key: str) -> str:
    return route_key.replace(f" {KEY_PATH_PREFIX}/", " /", 1)


def authorize(request: Request) -> Caller:
    """Only the route decides whether a key is needed. Nothing that the caller sends does."""
    called = request.event["routeKey"]
    route_key = without_key_prefix(called)
    if called == route_key:
        scope_of(route_key)
        return Caller(f"iam:{_iam_arn(request)}")
    key, needed = _authenticate(request), scope_of(route_key)
    if needed not in key.scopes:
        raise InsufficientScopeError(
            f"This route needs the scope {needed}. The API key has: {', '.join(key.scopes)}."
        )
    return Caller(f"key:{key.id}", key.service_id)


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
    key = keys.find(sent)
    if key is None:
        raise ApiKeyInvalidError("The API key is not known to this stack.")
    if (status := key.status(clock.now())) != "active":
        raise ApiKeyInvalidError(f"The API key is {status}.")
    return key
