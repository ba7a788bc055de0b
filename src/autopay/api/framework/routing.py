"""Routes of the merchant's API. The OpenAPI file is generated from their declarations."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar
from urllib.parse import parse_qs, urlencode

from pydantic import BaseModel

from autopay.adapters import secret, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Caller, LambdaEvent, Request, Response, respond
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.api.framework import auth, problems, service_limit
from autopay.api.framework.errors import (
    MalformedBodyError,
    OrderNotFoundError,
    ServicesUnavailableError,
)
from autopay.api.framework.validation import validate as validate
from autopay.orders.errors import NamedError
from autopay.orders.records import Order
from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.protocol.json_text import read_object
from autopay.protocol.services import Service

M = TypeVar("M", bound=BaseModel)
View = Callable[[Request], tuple[int, BaseModel]]


class _UnknownServiceError(InvalidValuesError):
    """Its text lists the services that exist."""


class Route(NamedTuple):
    view: View
    reply: type[BaseModel]
    # What each successful status means.
    statuses: Mapping[int, str]
    # The errors of this route, beyond those that follow from its path, body and query.
    errors: Sequence[type[NamedError]]
    body: type[BaseModel] | None
    query: type[BaseModel] | None
    # Whether the request is idempotent, and so safe to retry.
    repeatable: bool


class Routes(dict[str, Route]):
    """The routes of one feature, by method and path."""

    def add(
        self,
        key: str,
        reply: type[BaseModel],
        statuses: Mapping[int, str],
        *,
        errors: Sequence[type[NamedError]] = (),
        body: type[BaseModel] | None = None,
        query: type[BaseModel] | None = None,
        repeatable: bool = True,
    ) -> Callable[[View], View]:
        def register(view: View) -> View:
            self[key] = Route(view, reply, statuses, errors, body, query, repeatable)
            return view

        return register


class Api:
    """The routes that one function serves, each at its own path and under /v1."""

    def __init__(self, *features: Routes) -> None:
        self.routes = {key: route for routes in features for key, route in routes.items()}
        self.handle = telemetry.with_context(self._handle)

    def call(
        self,
        key: str,
        *,
        caller: Caller,
        path: Mapping[str, str] | None = None,
        query: Mapping[str, str] | None = None,
        body: Mapping[str, object] | None = None,
    ) -> tuple[int, BaseModel]:
        """Runs a route in this process, for a caller whom the calling code has authorized.

        `key` is the route as declared, such as "GET /orders/{service_id}/{order_id}". Returns the
        status and the reply, or raises `ProblemError`. Links in a reply need PUBLIC_URL to be set.
        """
        route = self.routes[key]
        event = {
            "routeKey": key,
            "pathParameters": path,
            "rawQueryString": urlencode(query or {}),
            "body": json.dumps(body or {}, default=str),
            "requestContext": {"http": {"method": key.split()[0]}},
        }
        request = Request(event, caller)
        try:
            return _run(route, request)
        except Exception as error:  # noqa: BLE001 - every error becomes a problem
            ids = {"route": key, **request.order_ids}
            problem = problems.report(error, repeatable=route.repeatable, **ids)
            raise problems.ProblemError(problem) from None

    def _handle(self, event: LambdaEvent) -> Response:
        request, route = Request(event), self.routes[auth.without_key_prefix(event["routeKey"])]
        try:
            status, reply = _run(route, Request(event, auth.authorize(request)))
        except Exception as error:  # noqa: BLE001 - the one place that maps errors to HTTP
            ids = {"route": event["routeKey"], **request.order_ids}
            return problems.answer(error, repeatable=route.repeatable, **ids)
        return respond(status, reply.model_dump_json(), "application/json")


def _run(route: Route, request: Request) -> tuple[int, BaseModel]:
    if route.query:
        _require_single(request.event.get("rawQueryString") or "")
    try:
        status, reply = route.view(service_limit.confine(request, route.query, route.body))
    except (_UnknownServiceError, ServicesUnavailableError) as error:
        if request.caller.service_id is None:
            raise
        # The usual texts can name other services, which a limited caller must not see.
        if isinstance(error, ServicesUnavailableError):
            raise ServicesUnavailableError("The list of services is empty or unreadable.") from None
        raise InvalidValuesError({"service_id": "no longer exists"}) from None
    service_limit.check_reply(request.caller, reply)
    return status, reply


def _require_single(query: str) -> None:
    """Refuses a repeated parameter, because using one of its values would ignore the others."""
    repeated = [name[:100] for name, given in parse_qs(query).items() if len(set(given)) > 1]
    if repeated:
        why = "is given twice; where several values are allowed, join them with commas"
        raise InvalidValuesError(dict.fromkeys(repeated, why))


def read_body(request: Request, model: type[M]) -> M:
    body = request.body()
    try:
        given: Mapping[str, object] = read_object(body) if body.strip() else {}
        if service_limit.names_service(model):
            given = service_limit.with_own_service(request.caller, given)
        return validate(model, given)
    except MalformedError as error:
        raise MalformedBodyError(f"The body is {error}.") from None


def find_service(service_id: str | None) -> Service:
    try:
        services = secret.services_with(service_id)
    except MalformedError as error:
        raise ServicesUnavailableError(f"The services secret cannot be read: {error}.") from None
    if not services:
        stack = Settings.current().stack_name
        raise ServicesUnavailableError(
            f"No service exists yet. Run: autopay services add ID --stack {stack}"
        )
    if service_id is None and len(services) == 1:
        return next(iter(services.values()))
    if service_id is None or service_id not in services:
        why = "is required" if service_id is None else "is unknown"
        raise _UnknownServiceError({"service_id": f"{why}; the services are {', '.join(services)}"})
    return services[service_id]


def find_order(request: Request, store: Store) -> Order:
    ids = request.order_ids
    order = store.order(**ids) if ids else None
    if order is None:
        raise OrderNotFoundError("There is no such order.")
    return order


def open_order(request: Request) -> tuple[Store, Gateway, Service, Order]:
    """The order in the request's path, with all that a flow needs to act on it."""
    store, gateway = Store.from_environment(), Gateway()
    order = find_order(request, store)
    return store, gateway, find_service(order.service_id), order
