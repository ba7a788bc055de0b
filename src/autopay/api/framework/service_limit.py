"""Confines a caller who is limited to one service, without any help from the route's view.

A route names its service as `service_id` in its path, query or body. For a limited caller that
value must be their own service, which is also its default. They may not call a route that has no
`service_id`, and never get a reply that names another service.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError

from autopay.adapters.http import Caller, Request
from autopay.api.framework.errors import ServiceNotAllowedError
from autopay.api.framework.models import ServiceQuery


class OtherServiceInReplyError(Exception):
    """A view ignored the `service_id` that it was given. This is a bug, and the caller gets 500."""


def confine(
    request: Request, query: type[BaseModel] | None, body: type[BaseModel] | None
) -> Request:
    """Checks the path and the query. `routing.read_body` checks the body as it reads it."""
    caller = request.caller
    if caller.service_id is None:
        return request
    in_path = request.path_params.get("service_id")
    if in_path is None and not (names_service(query) or names_service(body)):
        raise _not_allowed(caller)
    if in_path not in (None, caller.service_id):
        raise _not_allowed(caller)
    if not names_service(query):
        return request
    confined = urlencode(with_own_service(caller, request.query))
    return Request({**request.event, "rawQueryString": confined}, request.caller)


def names_service(model: type[BaseModel] | None) -> bool:
    return model is not None and "service_id" in model.model_fields


def with_own_service(caller: Caller, given: Mapping[str, object]) -> Mapping[str, object]:
    """A query's or a body's values, with the limited caller's service as `service_id`."""
    if caller.service_id is None:
        return given
    with suppress(ValidationError):
        named = ServiceQuery.model_validate({"service_id": given.get("service_id")}).service_id
        if named in (None, caller.service_id):
            return {**given, "service_id": caller.service_id}
    raise _not_allowed(caller)


def check_reply(caller: Caller, reply: BaseModel) -> None:
    if caller.service_id is not None and set(_services_in(reply)) - {caller.service_id}:
        raise OtherServiceInReplyError


def _services_in(part: object) -> Iterator[object]:
    if isinstance(part, BaseModel):
        for name, value in part:
            yield from [value] if name == "service_id" else _services_in(value)
    elif isinstance(part, list | tuple):
        for entry in part:
            yield from _services_in(entry)


def _not_allowed(caller: Caller) -> ServiceNotAllowedError:
    """The same answer whether or not the other service, or the order in it, exists."""
    return ServiceNotAllowedError(f"The API key is limited to service {caller.service_id}.")
