"""Validates a request's values, and says in the API's own words what is wrong with each."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from autopay.protocol.errors import InvalidValuesError

M = TypeVar("M", bound=BaseModel)

# Each hint costs a fuzzy search, and a body can hold thousands of unknown fields.
_MAX_HINTS = 20
_MAX_FIELD_LENGTH = 100
# By pydantic's type of error, or by the first word of that type.
_MESSAGES = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "value_error": "{error}",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "too_long": "must have at most {max_length} {units}",
    "too_short": "must have at least {min_length} {units}",
    "string_too_long": "must have at most {max_length} characters",
    "string_too_short": "must have at least {min_length} characters",
    "string_pattern_mismatch": "is not in the right format",
    "string_unicode": "must be valid Unicode",
    "string": "must be text",
    "bool": "must be true or false",
    "int": "must be a whole number",
    "list": "must be a list",
    "dict": "must be an object",
    "model": "must be an object",
}


def validate(model: type[M], values: Mapping[str, object]) -> M:
    """Raises InvalidValuesError, which quotes no value."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        messages = {}
        for count, error in enumerate(failure.errors()):
            message = _message(error)
            if count < _MAX_HINTS and (hint := _hint(model, error)):
                message = f"{message}; {hint}"
            messages[_field_name(error["loc"])] = message
        raise InvalidValuesError(messages) from None


def _message(error: Mapping[str, Any]) -> str:
    kind = error["type"]
    template = _MESSAGES.get(kind) or _MESSAGES.get(kind.partition("_")[0], "is not valid")
    units = "entries" if isinstance(error["input"], list | dict) else "characters"
    return template.format(**error.get("ctx", {}), units=units)


def _hint(model: type[BaseModel], error: Mapping[str, Any]) -> str | None:
    if error["type"] == "extra_forbidden":
        # Imported here, so that only a wrong request pays for loading it.
        from autopay.api.framework import hints

        *outer, name = error["loc"]
        return hints.for_unknown_field(name[:_MAX_FIELD_LENGTH], _fields_at(model, outer))
    if error["type"] == "model_type":
        return f"it takes {', '.join(_fields_at(model, error['loc']))}"
    return None


def _fields_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    for step in location:
        if step in model.model_fields:
            model = _model_in(model.model_fields[str(step)].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: object) -> type[BaseModel] | None:
    """The model in an annotation such as `list[Model]` or `Model | None`."""
    if parts := get_args(annotation):
        return next(filter(None, map(_model_in, parts)), None)
    return (
        annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    )


def _field_name(location: Sequence[str | int]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).lstrip(".").removesuffix(".[key]")[:_MAX_FIELD_LENGTH] or "body"
