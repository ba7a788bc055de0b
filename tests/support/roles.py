"""Holds each function to what template.yaml gives it: its role, and its environment variables.

The call stack tells which function is running, so it does not matter how a test reaches a handler.
What a test or the command line does by itself is the operator's work, and is not checked.
"""

import inspect
import os
import sys
import threading
from contextlib import contextmanager
from functools import cache, partial
from types import FunctionType
from unittest.mock import patch
from weakref import WeakKeyDictionary

import msgspec

from autopay.adapters import aws, telemetry
from autopay.adapters.settings import Settings
from autopay.local import template
from tests.support.policies import Call, Stack

# Tests may set these for any function. On AWS they keep their defaults, or Lambda sets them.
_NOT_FROM_THE_TEMPLATE = ("AWS_", "GATEWAY_BROWSER_URL", "OIDC_DISCOVERY_URL")
_TUNING = "_SECONDS"

# For each service: the parameter that names a call's resource, and that resource's type.
_RESOURCES = {
    "dynamodb": ("TableName", "AWS::DynamoDB::Table"),
    "lambda": ("FunctionName", "AWS::Serverless::Function"),
    "secretsmanager": ("SecretId", "AWS::SecretsManager::Secret"),
    "sns": ("TopicArn", "AWS::SNS::Topic"),
    "sqs": ("QueueUrl", "AWS::SQS::Queue"),
}
_ACTIONS = {"lambda:Invoke": "lambda:InvokeFunction"}
_READ_SERVICES = Call("secretsmanager:GetSecretValue", "ServicesSecret")
_CLIENT_SECRET = "BackOfficeClientSecretArn"

# Every handler is made by `with_context`, so all have this code and differ in their closure.
_HANDLER_CODE = telemetry.with_context(print).__code__
# Tests make back offices of their own, each with another sign-in provider.
_OFFICE_MODULE = "autopay.office.app"
_started_by = WeakKeyDictionary()
# Taken on import, since these may be patched by the time that they are needed.
_current, _handler = Settings.current.__func__, template.handler


class Denied(BaseException):
    """Not an `Exception`, which a handler would turn into an error page or a retry."""


@contextmanager
def enforced():
    """Checks the clients of `aws.client`. Fails at the end too, in case a thread hid a denial."""
    denials, client, start = [], aws.client, threading.Thread.start

    def deny(message):
        denials.append(message)
        raise Denied(message)

    def checked_client(service):
        function = _running()
        return _Client(client(service), service, function, deny) if function else client(service)

    def checked_settings(kind):
        function = _running()
        return _Settings(_current(kind), function, deny) if function else _current(kind)

    def start_in_same_function(thread):
        _started_by[thread] = _running()
        start(thread)

    with (
        patch.object(aws, "client", checked_client),
        patch.object(Settings, "current", classmethod(checked_settings)),
        patch.object(threading.Thread, "start", start_in_same_function),
    ):
        yield
    if denials:
        raise Denied("\n".join(dict.fromkeys(denials)))


@contextmanager
def using(changed_template):
    """Takes the roles and variables from this template, in place of template.yaml."""
    with patch.dict(globals(), _grants=cache(partial(_Grants, changed_template))):
        yield


def _running():
    """The function that our caller's caller runs in. None if a test's own code is nearer."""
    frame = inspect.currentframe().f_back.f_back
    while frame:
        if frame.f_code is _HANDLER_CODE:
            return _function_with(*map(frame.f_locals.get, _HANDLER_CODE.co_freevars))
        module = frame.f_globals.get("__name__", "")
        if module == _OFFICE_MODULE:
            return "OfficeFunction"
        if module.startswith("tests.") and module != __name__:
            return None
        frame = frame.f_back
    return _started_by.get(threading.current_thread())


@cache
def _function_with(*closure):
    for function, properties in template.resources("AWS::Serverless::Function").items():
        if properties["Handler"].rpartition(".")[0] in sys.modules:
            cells = _handler(function).__closure__
            if closure == tuple(cell.cell_contents for cell in cells):
                return function
    return None


class _Grants:
    """One function's role and variables. The answers are kept, since tests ask at every call."""

    def __init__(self, loaded, function, has_client_secret):
        provider = {"BackOfficeIssuer": "issuer", _CLIENT_SECRET: _CLIENT_SECRET}
        self._stack = Stack(
            loaded, EnableBackOffice="true", **(provider if has_client_secret else {})
        )
        self._variables = self._stack.variables(function)
        self.allows = cache(partial(self._stack.allows, function))
        self.withheld, self._naming = cache(self._withheld), cache(self._variables_naming)

    def resource(self, service, name):
        """The logical id of the resource that one of the function's variables gives this name."""
        named = self._naming(_RESOURCES[service][1])
        return next((found for variable, found in named if os.environ.get(variable) == name), name)

    def _variables_naming(self, kind):
        types = {_CLIENT_SECRET: _RESOURCES["secretsmanager"][1]}
        named = self._variables.items()
        return [
            (v, found) for v, found in named if types.get(found, self._stack.type_of(found)) == kind
        ]

    def _withheld(self, settings_class):
        return {
            field.name: field
            for field in msgspec.structs.fields(settings_class)
            if field.encode_name not in self._variables
            and not field.encode_name.startswith(_NOT_FROM_THE_TEMPLATE)
            and not field.encode_name.endswith(_TUNING)
        }


_grants = cache(partial(_Grants, template.load()))


def _grants_of(function):
    return _grants(function, function == "OfficeFunction" and "OIDC_CLIENT_SECRET_ID" in os.environ)


class _Client:
    def __init__(self, client, service, function, deny):
        self._client, self._service, self._function, self._deny = client, service, function, deny

    def __getattr__(self, name):
        found = getattr(self._client, name)
        return partial(self._call, name, found) if callable(found) else found

    def get_paginator(self, operation):
        paginator = self._client.get_paginator(operation)
        paginator.paginate = partial(self._call, operation, paginator.paginate)
        return paginator

    def _call(self, operation, method, **request):
        for call in _calls(_grants_of(self._function), self._service, operation, request):
            _require(self._function, call, self._deny)
        return method(**request)


def _require(function, call, deny):
    if not _grants_of(function).allows(call):
        deny(f"{function} may not call {call.action} on {call.resource}. See template.yaml.")


def _calls(grants, service, operation, request):
    """What IAM would be asked about a request. A batch is one question for each table."""
    action = f"{service}:{operation.title().replace('_', '')}"
    action = _ACTIONS.get(action, action)
    parameter = _RESOURCES[service][0] if service in _RESOURCES else None
    names = [request[parameter]] if parameter in request else request.get("RequestItems")
    if not names:
        return [Call(action, "*")]
    index = f"/index/{request['IndexName']}" if "IndexName" in request else ""
    context = ()
    if action == "sns:Subscribe":
        context = (("sns:Endpoint", grants.resource("sqs", request["Endpoint"])),)
    is_write = action in ("dynamodb:PutItem", "dynamodb:BatchWriteItem")
    if is_write and any(grants.resource(service, name) == "ReadModelTable" for name in names):
        context = (("dynamodb:LeadingKeys", _partitions_written(request)),)
    return [Call(action, grants.resource(service, name) + index, context) for name in names]


def _partitions_written(request):
    writes = (w for sent in request.get("RequestItems", {}).values() for w in sent)
    named = [body for write in writes for body in write.values()] or [request]
    keys = ((body.get("Item") or body["Key"])["pk"]["S"] for body in named)
    # Only the kind, since the answers are cached by this value.
    return frozenset(key.partition("#")[0] + "#" * ("#" in key) for key in keys)


class _Settings:
    """Refuses a setting that has a value here, and would have none in this function on AWS."""

    def __init__(self, settings, function, deny):
        self._settings, self._function, self._deny = settings, function, deny

    def __getattr__(self, name):
        kind = type(self._settings)
        if name == "services_secret":
            # Here the functions share one cached copy of it. On AWS each must fetch its own.
            _require(self._function, _READ_SERVICES, self._deny)
        if isinstance(derived := getattr(kind, name), property | FunctionType):
            return derived.__get__(self)
        value, field = (
            getattr(self._settings, name),
            _grants_of(self._function).withheld(kind).get(name),
        )
        if field and value != field.default:
            self._deny(
                f"{self._function} reads {field.encode_name}, which template.yaml does not give it."
            )
        return value
