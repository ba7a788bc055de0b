"""The client's methods are written by hand, so this holds them to the published contracts."""

import inspect
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import get_args, get_origin, get_type_hints

import pytest

from autopay.client import ApiError, Client, Event, results
from autopay.client.generated import results as generated
from autopay.client.reading import Result, fields
from autopay.local import api_gateway
from autopay.protocol import formats
from tests.support.contracts import EVENT_SCHEMA, OPENAPI

SCHEMAS = OPENAPI["components"]["schemas"] | EVENT_SCHEMA["$defs"]
OPERATIONS = {
    f"{method.upper()} {path}": operation
    for path, item in OPENAPI["paths"].items()
    for method, operation in item.items()
    if method != "parameters" and "security" not in operation
}
METHODS = sorted({name for name in vars(Client) if not name.startswith("_")} - {"find_order"})


def call_with_everything(stub, client, name):
    """Gives a method each argument that it declares. Returns the route and the request."""
    method, arguments = getattr(client, name), {}
    for parameter in inspect.signature(method).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            arguments |= dict.fromkeys(get_type_hints(*get_args(parameter.annotation)), "1")
        else:
            arguments[parameter.name] = "1"
    if "products" in arguments:
        arguments["products"] = {"p": 1} if name == "capture_order" else [{"amount": 1}]
    stub.replies.append((200, {"next_cursor": "next"}))
    if inspect.isgenerator(result := method(**arguments)):
        list(result)
    stub.replies.clear()
    request = stub.requests[-1]
    return api_gateway.match(request.method, request.path, b"", {}, "")[0].key, request


def forms(schema):
    """The alternatives of a schema, with references followed and null left out."""
    if "$ref" in schema:
        return forms(SCHEMAS[schema["$ref"].rpartition("/")[2]])
    if "anyOf" in schema:
        return [form for one in schema["anyOf"] for form in forms(one)]
    return [] if schema == {"type": "null"} else [schema]


def content(part):
    return next(iter(part["content"].values()))["schema"]


def assert_reads(kind, schemas, where):
    """Compares a type with the schemas of all that it must be able to read."""
    found = [form for schema in schemas for form in forms(schema)]
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    if get_origin(kind) is list:
        assert_reads(get_args(kind)[0], [form["items"] for form in found], where)
    elif isinstance(kind, type) and issubclass(kind, Result):
        assert set(fields(kind)) == {name for form in found for name in form["properties"]}, where
        for name, inner in fields(kind).items():
            described = [form["properties"][name] for form in found if name in form["properties"]]
            assert_reads(inner, described, f"{where}.{name}")
    else:
        assert {get_origin(kind) or kind} == {python_type(form) for form in found}, where


def python_type(schema):
    if schema.get("format") == "date-time":
        return datetime
    if schema.get("pattern", "").endswith(formats.AMOUNT.pattern[-10:] + "$"):
        return Decimal
    return {"string": str, "integer": int, "boolean": bool, "object": dict}[schema["type"]]


def test_each_iam_route_has_one_method(stub, client):
    called = [call_with_everything(stub, client, name)[0] for name in METHODS]
    missing = OPERATIONS.keys() - called
    assert not missing, "each of these needs a method in src/autopay/client/api.py"
    assert sorted(called) == sorted(OPERATIONS)


@pytest.mark.parametrize("name", METHODS)
def test_method_takes_and_returns_the_fields_of_its_route(stub, client, name):
    key, request = call_with_everything(stub, client, name)
    operation = OPERATIONS[key]
    sent = {*request.args, *({"If-Match"} & set(request.headers.keys()))}
    assert sent == {p["name"] for p in operation.get("parameters", ())}
    taken = forms(content(operation["requestBody"])) if "requestBody" in operation else []
    assert set(request.get_json(silent=True) or ()) == {n for f in taken for n in f["properties"]}

    replies = [content(reply) for status, reply in operation["responses"].items() if status < "3"]
    returned = inspect.signature(getattr(client, name)).return_annotation
    if get_origin(returned) is Iterator:
        (page,) = forms(*replies)
        of_the_page = ("next_cursor", "unreadable")
        replies = [part for field, part in page["properties"].items() if field not in of_the_page]
        returned = list[get_args(returned)[0]]
    assert_reads(returned, replies, name)


def test_every_class_of_a_reply_is_public():
    classes = {name for name, found in vars(generated).items() if isinstance(found, type)}
    assert classes - {"Result", "Decimal", "Any", "datetime"} == set(results.__all__)


def test_event_has_the_fields_of_every_type():
    assert_reads(Event, [EVENT_SCHEMA], "event")


def test_error_has_the_fields_of_a_problem():
    assert set(vars(ApiError(500, {}))) - {"raw"} == set(SCHEMAS["Problem"]["properties"])
