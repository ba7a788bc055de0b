"""Declares a use case as a route of the merchant's API, and serves it over HTTP.

A view is a typed function. It takes a `Caller`, then its path's parameters by name, and `body` or
`query` as a model. With a parameter `if_match` it also gets that header. The back office and other
packages call it as they would any function. The OpenAPI file and the routes in template.yaml are
generated from the declarations.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar, cast, get_args
from urllib.parse import parse_qs

from pydantic import BaseModel

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.http import LambdaEvent, Request, Response, respond
from autopay.api.framework import auth, problems, service_limit
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import MalformedBodyError
from autopay.api.framework.validation import validate
from autopay.orders.errors import NamedError
from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.protocol.json_text import read_object

P = ParamSpec("P")
R = TypeVar("R")
V = TypeVar("V", bound=BaseModel)
UseCase = Callable[Concatenate[Caller, P], R]


class Stored(NamedTuple, Generic[V]):
    """The result of a request that is safe to repeat. A repeat gets the status 200."""

    view: V
    is_new: bool


class Route(NamedTuple):
    # The method and the path without /v1, such as "POST /links".
    key: str
    scope: Scope
    view: Callable[..., BaseModel | Stored[Any]]
    body: type[BaseModel] | None
    query: type[BaseModel] | None
    reply: type[BaseModel]
    statuses: Mapping[int, str]
    errors: Sequence[type[NamedError]]
    repeatable: bool
    busy: bool
    refuse_first: Callable[..., object] | None

    @property
    def takes_if_match(self) -> bool:
        return "if_match" in self.view.__annotations__

    @property
    def path_names(self) -> list[str]:
        return re.findall(r"\{(\w+)\}", self.key)


class Routes(list[Route]):
    """The routes of one feature that one function serves."""

    def add(
        self,
        key: str,
        scope: Scope,
        statuses: Mapping[int, str],
        *,
        errors: Sequence[type[NamedError]] = (),
        repeatable: bool = True,
        busy: bool = False,
        refuse_first: Callable[..., object] | None = None,
    ) -> Callable[[UseCase[P, R]], UseCase[P, R]]:
        """Declares a view. Its docstring is the route's summary.

        scope: what an API key needs.
        statuses: what each successful status means.
        errors: those of this route, beyond the ones that follow from its path, body and query.
        repeatable: the request is idempotent, and so safe to retry.
        busy: it is throttled by the parameter RouteRateLimit, and not by GatewayRateLimit.
        refuse_first: a check of the view's whose error goes before that of a wrong body. It takes
            the path's parameters.
        """

        def register(view: UseCase[P, R]) -> UseCase[P, R]:
            signature, types = inspect.signature(view), view.__annotations__

            @wraps(view)
            def confined(caller: Caller, /, *args: P.args, **kwargs: P.kwargs) -> R:
                arguments = signature.bind(caller, *args, **kwargs).arguments
                return service_limit.call(view, caller, arguments)

            (reply,) = get_args(types["return"]) or (types["return"],)
            route = Route(
                key=key,
                scope=scope,
                view=cast(Any, confined),
                body=types.get("body"),
                query=types.get("query"),
                reply=reply,
                statuses=statuses,
                errors=errors,
                repeatable=repeatable,
                busy=busy,
                refuse_first=refuse_first,
            )
            self.append(route)
            return confined

        return register


class Api:
    """The routes that one function serves, each at its own path and under /v1."""

    def __init__(self, *features: Routes) -> None:
        self.routes = {route.key: route for routes in features for route in routes}
        self.handle = telemetry.with_context(self._handle)

    def _handle(self, event: LambdaEvent) -> Response:
        request, route = Request(event), self.routes[auth.without_key_prefix(event["routeKey"])]
        try:
            caller = auth.authorize(request, route.scope)
            reply = route.view(caller, **_arguments(route, caller, request))
        except Exception as error:  # noqa: BLE001 - the one place that maps errors to HTTP
            ids = {"route": event["routeKey"], **request.order_ids}
            return problems.answer(error, repeatable=route.repeatable, **ids)
        view, is_new = reply if isinstance(reply, Stored) else (reply, False)
        status = max(route.statuses) if is_new else min(route.statuses)
        return respond(status, view.model_dump_json(), "application/json")


def _arguments(route: Route, caller: Caller, request: Request) -> dict[str, object]:
    """A limited caller is refused before anything is validated."""
    path = {name: request.path_params.get(name, "") for name in route.path_names}
    if route.query:
        _require_single(request.event.get("rawQueryString") or "")
    service_limit.require_allowed(caller, path, [route.query, route.body])
    arguments: dict[str, object] = {**path}
    if route.takes_if_match:
        arguments["if_match"] = _if_match(request)
    if route.query:
        arguments["query"] = _validated(caller, route.query, request.query)
    if route.body:
        try:
            arguments["body"] = _validated(caller, route.body, _json_object(request))
        except Exception:
            if route.refuse_first:
                route.refuse_first(**path)
            raise
    return arguments


def _if_match(request: Request) -> str | None:
    """The version, with or without HTTP's quotes. A blank header is kept, and matches nothing."""
    given = request.header("if-match", default="*").strip()
    return None if given == "*" else given.removeprefix("W/").strip('"')


def _validated(caller: Caller, model: type[V], given: Mapping[str, object]) -> V:
    if service_limit.names_service(model):
        given = service_limit.with_own_service(caller, given)
    return validate(model, given)


def _json_object(request: Request) -> Mapping[str, object]:
    body = request.body()
    try:
        return read_object(body) if body.strip() else {}
    except MalformedError as error:
        raise MalformedBodyError(f"The body is {error}.") from None


def _require_single(query: str) -> None:
    """Refuses a repeated parameter, because using one of its values would ignore the others."""
    repeated = [name[:100] for name, given in parse_qs(query).items() if len(set(given)) > 1]
    if repeated:
        why = "is given twice; where several values are allowed, join them with commas"
        raise InvalidValuesError(dict.fromkeys(repeated, why))
