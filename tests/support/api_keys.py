"""API keys for the stack of `world`, and the routes that take them."""

from collections import defaultdict

from autopay.adapters.api_keys import ApiKeys, Scope
from autopay.local import template

KEY_ROUTES = [route for route in template.routes() if route.path.startswith("/v1/")]


def new_key(*scopes, **limits):
    """With every scope, unless some are given."""
    return ApiKeys.from_environment().create("test", map(Scope, scopes or Scope), **limits)[1]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def path_of(route, service_id="1", order_id="11"):
    return route.path.format_map(defaultdict(lambda: order_id, service_id=service_id))
