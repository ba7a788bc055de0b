"""Confines a caller who is limited to one service, without any help from the route's view.

A route names its service as `service_id` in its path, query or body. For a limited caller that
value must be their own service, which is also its default. They may not call a route that has no
`service_id`, and never get a reply that names another service.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import (
    ServiceNotAllowedError,
    ServicesUnavailableError,
    UnknownServiceError,
)
from autopay.api.framework.models import ServiceQuery
from autopay.protocol.errors import InvalidValuesError

R = TypeVar("R")


class OtherServiceInReplyError(Exception):
    """A view ignored the `service_id` that it was given. This is a bug, and the caller gets 500."""


def call(view: Callable[..., R], caller: Caller, arguments: Mapping[str, Any]) -> R:
    """Calls a view with these arguments, by name, within the caller's service."""
    if caller.service_id is None:
        return view(**arguments)
    inputs = {name: given for name, given in arguments.items() if isinstance(given, BaseModel)}
    require_allowed(caller, arguments, map(type, inputs.values()))
    confined = {
        name: given.model_copy(update=with_own_service(caller, dict(given)))
        for name, given in inputs.items()
        if names_service(type(given))
    }
    try:
        reply = view(**{**arguments, **confined})
    # The usual texts of these two can name other services.
    except ServicesUnavailableError:
        raise ServicesUnavailableError("The list of services is empty or unreadable.") from None
    except UnknownServiceError:
        raise InvalidValuesError({"service_id": "no longer exists"}) from None
    if set(_services_in(reply)) - {caller.service_id}:
        raise OtherServiceInReplyError
    return reply


def require_allowed(
    caller: Caller, path: Mapping[str, object], models: Iterable[type[BaseModel] | None]
) -> None:
    """Checks the path's service. With none there, one of the models must be able to name it."""
    if caller.service_id is None:
        return
    if "service_id" in path:
        if path["service_id"] != caller.service_id:
            raise _not_allowed(caller)
    elif not any(map(names_service, models)):
        raise _not_allowed(caller)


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
