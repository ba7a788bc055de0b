"""JSON objects that are read by attribute."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints

__all__ = ["Result", "fields"]

# A repr ends up in logs, so it shows no link, token or payer's data.
_IN_REPR = ("type", "id", "service_id", "order_id", "remote_id", "amount", "status")


class Result:
    """A subclass declares its fields' types, and `raw` is the JSON as it came.

    A declared field that is absent reads as None, or as empty if it is a list or a dict. One that
    is not declared reads as plain JSON. Each is converted when it is read, so a field that a later
    release changes cannot break the others.
    """

    def __init__(self, raw: Mapping[str, Any]) -> None:
        self.raw = raw

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        shown = (f"{name}={self.raw[name]!r}" for name in _IN_REPR if name in self.raw)
        return f"{type(self).__name__}({', '.join(shown)})"

    # Hidden from type checkers, so that they still report a mistyped name.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            raw, declared = vars(self).get("raw", {}), fields(type(self))
            if name in declared or name in raw:
                return _convert(declared.get(name), raw.get(name))
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")


@cache
def fields(result: type) -> dict[str, Any]:
    return get_type_hints(result)


def _convert(kind: Any, value: Any) -> Any:
    if isinstance(kind, UnionType):
        return None if value is None else _convert(get_args(kind)[0], value)
    if get_origin(kind) is list:
        return [_convert(get_args(kind)[0], item) for item in value or ()]
    if get_origin(kind) is dict:
        return {name: _convert(get_args(kind)[1], item) for name, item in (value or {}).items()}
    if isinstance(kind, type) and issubclass(kind, Result):
        return kind({} if value is None else value)
    if kind is Decimal and value is not None:
        return Decimal(str(value))
    if kind is datetime and value is not None:
        return datetime.fromisoformat(value)
    return value
