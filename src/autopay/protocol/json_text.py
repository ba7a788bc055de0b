"""Reads JSON as editors and shells save it, with exact numbers."""

import json
from decimal import Decimal
from typing import Any

from autopay.protocol.errors import MalformedError


def read_object(data: bytes) -> dict[str, Any]:
    """Takes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = data.decode(json.detect_encoding(data)).lstrip("\ufeff")
        value = json.loads(
            text, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_without_repeats
        )
    except UnicodeDecodeError as error:
        raise MalformedError(f"not UTF-8 at byte {error.start}; save it as UTF-8") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise MalformedError(f"not valid JSON at {where}: {error.msg}") from None
    except MalformedError:
        raise
    except (RecursionError, ValueError, ArithmeticError):
        raise MalformedError("JSON that is nested too deeply or has too long a number") from None
    if not isinstance(value, dict):
        raise MalformedError("not a JSON object")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields and fields[name] != value:
            raise MalformedError(f"JSON that gives {name[:40]!r} two different values")
        fields[name] = value
    return fields
