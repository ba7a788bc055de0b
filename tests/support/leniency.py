"""The API takes more spellings than its schemas publish. This checks how far that may go."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache

from jsonschema import Draft202012Validator
from pydantic import BaseModel

from autopay.api.framework.values import Sets
from autopay.protocol.parameters import RULES
from autopay.protocol.spelling import respell

# In place of display text that cannot be used, and is dropped with a warning.
DROPPED = object()


def assert_taken_as_a_clean_form(model, given):
    """For values that the API took: it read them as values that the schema allows.

    Only a scalar's spelling may change. A value may vanish only if it is blank or display text.
    """
    read = _as_read(model.model_validate(given))
    _assert_same_shape(given, read)
    errors = [error.message for error in _validator(model).iter_errors(_as_json(read))]
    assert errors == [], given


@cache
def _validator(model):
    return Draft202012Validator(model.model_json_schema())


def _as_read(value):
    if isinstance(value, list):
        return [_as_read(entry) for entry in value]
    if not isinstance(value, BaseModel):
        return value
    fields = type(value).model_fields
    given = {name: getattr(value, name) for name in value.model_fields_set}
    return {
        name: _field_as_read(name, fields[name], v) for name, v in given.items() if v is not None
    }


def _field_as_read(name, declared, value):
    if name == "gateway_params":
        return {parameter: _as_signed(parameter, text) for parameter, text in value.items()}
    if name in ("params", "titles"):
        return {key: text if isinstance(text, str) else DROPPED for key, text in value.items()}
    sets = [mark.parameter for mark in declared.metadata if isinstance(mark, Sets)]
    return _as_signed(*sets, value) if sets else _as_read(value)


def _as_signed(parameter, value):
    rule = RULES[parameter]
    with suppress(ValueError):
        if isinstance(value, str):
            return respell(rule, value)
    return value if rule.decides else DROPPED


def _assert_same_shape(given, read):
    if read is DROPPED:
        return
    if read is None:
        assert given is None or (isinstance(given, str) and not given.strip()), given
    elif isinstance(read, dict):
        # PHP encodes an empty map as [].
        assert isinstance(given, dict) or given == [], given
        for name, value in dict(given).items():
            # A key that is an id is trimmed like any other id.
            _assert_same_shape(value, read.get(name, read.get(name.strip())))
    elif isinstance(read, list):
        assert isinstance(given, list), given
        for pair in zip(given, read, strict=True):
            _assert_same_shape(*pair)
    else:
        assert not isinstance(given, dict | list), given


def _as_json(value):
    match value:
        case dict():
            return {name: _as_json(v) for name, v in value.items() if v is not DROPPED}
        case list():
            return [_as_json(entry) for entry in value]
        case frozenset():
            return ",".join(value)
        case Decimal():
            return f"{value:.2f}"
        case date():
            return value.isoformat()
    return value
