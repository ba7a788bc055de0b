"""The OpenAPI description, from what the routes declare."""

import json
import re
from itertools import groupby
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from autopay.api.framework import auth, errors, problems
from autopay.api.framework.routing import Route
from autopay.contracts import routes
from autopay.contracts.events import event_models
from autopay.contracts.public_routes import PUBLIC_ROUTES
from autopay.contracts.webhooks import WEBHOOKS, WebhookTestEvent
from autopay.orders.errors import NamedError, StaleVersionError
from autopay.protocol import formats

ROUTES = routes.declared()
_IN_PATH = {
    "service_id": formats.SERVICE_ID,
    "order_id": formats.ORDER_ID,
    "payout_id": formats.PAYOUT_ID,
    "token": formats.identifier(64),
}
_DESCRIPTION = (
    "The base address is the stack's output ApiUrl. Each of the merchant's routes is served under "
    "/v1 for an API key, and without that prefix for an AWS signature. Request schemas give each "
    "value's clean form; the API also accepts common other spellings. Later releases may add "
    "fields, statuses and types of event."
)
_REFERENCE = "#/components/schemas/{model}"
_SIGV4 = {
    "type": "apiKey",
    "in": "header",
    "name": "Authorization",
    "description": "AWS Signature Version 4, for the service execute-api.",
    "x-amazon-apigateway-authtype": "awsSigv4",
}
_API_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key from `autopay api-keys create`, for the routes under /v1. Each route "
    "names the one scope that it needs: read, payments, refunds or payouts.",
}
_IF_MATCH = {
    "name": "If-Match",
    "in": "header",
    "required": False,
    "description": "The order's `money_version` when you decided. If its money has changed since, "
    "nothing is done. A repeat of a request that was done is still answered as a repeat.",
    "schema": {"type": "string"},
}
_KEY_ERRORS = (
    errors.ApiKeyMissingError,
    errors.ApiKeyInvalidError,
    errors.InsufficientScopeError,
    errors.ServiceNotAllowedError,
)


def openapi() -> dict[str, Any]:
    operations = {key: _merchant_operation(key, route) for key, route in ROUTES.items()}
    for key, route in ROUTES.items():
        operations[auth.with_key_prefix(key)] = _key_operation(key, route)
    for key, (summary, media, statuses) in PUBLIC_ROUTES.items():
        responses = {
            str(s): _response(text, media, {"type": "string"}) for s, text in statuses.items()
        }
        operations[key] = {"summary": summary, "security": [], "responses": responses}
    paths: dict[str, Any] = {}
    for key, operation in operations.items():
        method, path = key.split()
        in_path = [_path_parameter(name) for name in re.findall(r"\{(\w+\+?)\}", path)]
        paths.setdefault(path, {"parameters": in_path})[method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "autopay-serverless", "version": "1", "description": _DESCRIPTION},
        "security": [{"sigv4": []}],
        "paths": paths,
        "webhooks": WEBHOOKS,
        "components": {
            "securitySchemes": {"sigv4": _SIGV4, "apiKey": _API_KEY},
            "schemas": _schemas(),
        },
    }


def _key_operation(key: str, route: Route) -> dict[str, Any]:
    operation = _merchant_operation(key, route._replace(errors=[*route.errors, *_KEY_ERRORS]))
    challenge = {"description": "A Bearer challenge.", "schema": {"type": "string"}}
    operation["responses"]["401"]["headers"] = {"WWW-Authenticate": challenge}
    return operation | {
        "operationId": f"{operation['operationId']}_v1",
        "security": [{"apiKey": [route.scope]}],
    }


def _merchant_operation(key: str, route: Route) -> dict[str, Any]:
    responses = {
        str(status): _response(text, "application/json", _reference(route.reply))
        for status, text in sorted(route.statuses.items())
    }
    for status, alike in groupby(errors_of(key, route), key=lambda error: error.status):
        responses[str(status)] = _problem_response(list(alike))
    operation: dict[str, Any] = {
        "operationId": route.view.__name__,
        "summary": route.view.__doc__,
        "responses": responses,
    }
    if route.body:
        operation["requestBody"] = {
            "required": any(field.is_required() for field in route.body.model_fields.values()),
            "content": {"application/json": {"schema": _reference(route.body)}},
        }
    if route.query:
        operation["parameters"] = _query_parameters(route.query)
    if route.takes_if_match:
        operation.setdefault("parameters", []).append(_IF_MATCH)
    return operation


def errors_of(key: str, route: Route) -> list[type[NamedError]]:
    """Every error that a route can give, by status."""
    found: list[type[NamedError]] = [
        *route.errors,
        errors.InternalError,
        errors.RecordUnreadableError,
    ]
    found += [errors.ServicesUnavailableError, errors.AwsUnavailableError]
    calls_gateway = any(error.status == 502 for error in route.errors)
    if "{order_id}" in key:
        found.append(errors.OrderNotFoundError)
    if route.body:
        found += [errors.MalformedBodyError, errors.BodyTooLargeError]
    if route.body or route.query or calls_gateway:
        found.append(errors.InvalidRequestError)
    if calls_gateway:
        found.append(errors.GatewayTimeoutError)
    if route.takes_if_match:
        found.append(StaleVersionError)
    return sorted(found, key=lambda error: error.status)


def _problem_response(named: list[type[NamedError]]) -> dict[str, Any]:
    listed = "\n".join(f"- `{error.code}`: {error.__doc__}" for error in named)
    response = _response(listed, problems.MEDIA_TYPE, _reference(problems.Problem))
    return response | {"x-codes": [error.code for error in named]}


def _path_parameter(name: str) -> dict[str, Any]:
    schema = {"type": "string"}
    if name in _IN_PATH:
        schema["pattern"] = f"^{_IN_PATH[name].pattern}$"
    return {"name": name, "in": "path", "required": True, "schema": schema}


def _query_parameters(query: type[BaseModel]) -> list[dict[str, Any]]:
    described = query.model_json_schema()
    return [
        {
            "name": name,
            "in": "query",
            "required": name in described.get("required", ()),
            **({"description": schema.pop("description")} if "description" in schema else {}),
            "schema": _without_null(schema),
        }
        for name, schema in described["properties"].items()
    ]


def _without_null(schema: dict[str, Any]) -> dict[str, Any]:
    """A query cannot hold null, so an optional parameter is left out instead."""
    kept = {keyword: value for keyword, value in schema.items() if value is not None}
    forms = [form for form in kept.pop("anyOf", ()) if form != {"type": "null"}]
    return kept | ({"anyOf": forms} if len(forms) > 1 else next(iter(forms), {}))


def _schemas() -> dict[str, Any]:
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(problems.Problem, "serialization")]
    for route in ROUTES.values():
        models.append((route.reply, "serialization"))
        if route.body:
            models.append((route.body, "validation"))
    events: list[type[BaseModel]] = [*event_models(), WebhookTestEvent]
    models += [(model, "validation") for model in events]
    schemas = models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"]
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            _move_default_to_description(field)
    return {**schemas, "Event": {"oneOf": [_reference(model) for model in events]}}


def _move_default_to_description(field: dict[str, Any]) -> None:
    """openapi-typescript makes any field that has a default required, also in a request."""
    default = field.pop("default", None)
    if default not in (None, [], {}):
        described = f"{field.get('description', '')} Default: {json.dumps(default)}."
        field["description"] = described.lstrip()


def _response(description: str, media: str, schema: dict[str, str]) -> dict[str, Any]:
    return {"description": description, "content": {media: {"schema": schema}}}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}
