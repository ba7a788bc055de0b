"""Field types that accept a value as people send it, and normalize it."""

import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator, WithJsonSchema

from autopay.api.framework import schemas
from autopay.protocol import formats, money
from autopay.protocol.formats import Format
from autopay.protocol.parameters import RULES, Rule, Spelling
from autopay.protocol.plain_text import trimmed
from autopay.protocol.spelling import language_code, respell

_REFERENCE = formats.text(
    1, 100, r"[^\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", "printable characters"
)


@dataclass(frozen=True)
class Sets:
    """Marks a field as setting a start parameter, whose rule then checks and describes it."""

    parameter: str

    def __get_pydantic_json_schema__(self, _core: object, _handler: object) -> schemas.Schema:
        return schemas.of_rule(RULES[self.parameter])


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def following(rule: Rule) -> Callable[[object], str]:
    """A validator that normalizes and checks any field by a `Rule`, like a start parameter."""
    return lambda value: respell(rule, _scalar(value) if rule.format.words else _text(value))


def choice(*words: str) -> BeforeValidator:
    return BeforeValidator(following(_one_of(words)))


def choice_schema(*words: str) -> WithJsonSchema:
    return WithJsonSchema(schemas.of_rule(_one_of(words)))


def _one_of(words: tuple[str, ...]) -> Rule:
    return Rule(formats.one_of(*words), Spelling.WORD, decides=True)


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError("must be text")
    # macOS and PDFs spell "ó" as two characters.
    return unicodedata.normalize("NFC", str(value)).strip()


def _id_text(value: object) -> str:
    """Spreadsheets and data frames write the id 415 as 415.0. Past 15 digits they lose some."""
    if isinstance(value, Decimal) and value.is_finite() and value.copy_abs() < 10**15:
        value = int(value) if value == int(value) else value
    return _text(value)


def _scalar(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else _text(value)


def _text_if_any(value: object) -> object:
    """Passes on a value that is not text, so that the field's rule can drop it with a warning."""
    with suppress(ValueError):
        return _text(value)
    return value


def _verbatim(value: object) -> str:
    text = value if isinstance(value, str) else _scalar(value)
    if text != text.encode(errors="replace").decode():
        raise ValueError("must be valid Unicode")
    return text


def _blik_code(value: object) -> str:
    if isinstance(value, int) and len(str(value)) < 6:
        raise ValueError("must be 6 digits; send it as a string, which keeps leading zeros")
    return _text(value)


def _pairs(value: object) -> Any:
    """PHP encodes an empty map as []."""
    return {} if value == [] else value


def _without_nulls(given: object) -> Any:
    pairs = _pairs(given)
    if not isinstance(pairs, dict):
        return pairs
    return {name: value for name, value in pairs.items() if value is not None}


def _params(given: object) -> dict[str, object]:
    pairs = _pairs(given)
    if not isinstance(pairs, dict):
        raise ValueError("must be an object of names and values")
    return {
        name: _scalar(value) if isinstance(value, bool) else _text_if_any(value)
        for name, value in pairs.items()
        if not is_blank(value)
    }


def _in_format(expected: Format) -> AfterValidator:
    return AfterValidator(following(Rule(expected, Spelling.EXACT, decides=True)))


def _described(expected: Format) -> WithJsonSchema:
    return WithJsonSchema(schemas.of_format(expected))


def language_among(known: Format) -> tuple[object, ...]:
    """A language's code or a locale, such as pl-PL."""
    return (
        BeforeValidator(_id_text),
        AfterValidator(lambda text: language_code(text) or text),
        _in_format(known),
        WithJsonSchema({"type": "string", "examples": list(known.words)}),
    )


def _object_of(values: schemas.Schema) -> WithJsonSchema:
    return WithJsonSchema({"type": "object", "additionalProperties": values})


Text = Annotated[str, BeforeValidator(_id_text), WithJsonSchema(schemas.TEXT)]
# Text that is only displayed. A wrong value is left out later, and never fails the request.
Shown = Annotated[object, PlainValidator(_text_if_any)]
Verbatim = Annotated[str, BeforeValidator(_verbatim)]
Metadata = Annotated[
    dict[Verbatim, Verbatim],
    BeforeValidator(_without_nulls),
    _object_of(schemas.SCALAR),
]
Params = Annotated[dict[str, object], PlainValidator(_params), _object_of(schemas.SCALAR)]
Flag = Annotated[bool, choice("true", "false"), WithJsonSchema({"type": "boolean"})]

_AMOUNT = WithJsonSchema(schemas.of_amount(signed=False))
Amount = Annotated[Decimal, BeforeValidator(money.parse_amount), _AMOUNT]
# These two are not yet rounded, so that a draft can say when it rounds them.
GivenAmount = Annotated[Decimal, BeforeValidator(money.read_amount), _AMOUNT]
LineAmount = Annotated[
    Decimal, BeforeValidator(money.read_number), WithJsonSchema(schemas.of_amount(signed=True))
]

ServiceId = Annotated[Text, _in_format(formats.SERVICE_ID), _described(formats.SERVICE_ID)]
ProductId = Annotated[Text, _in_format(formats.PRODUCT_ID), _described(formats.PRODUCT_ID)]
PayoutId = Annotated[Text, _in_format(formats.PAYOUT_ID), _described(formats.PAYOUT_ID)]
RemoteId = Annotated[Text, _in_format(formats.REMOTE_ID), _described(formats.REMOTE_ID)]
_REFUND_ID = formats.text(1, 64)
# Not `Text`: a stored refund may have the id "1.0", and a repeated request must find it.
RefundId = Annotated[str, BeforeValidator(_text), _in_format(_REFUND_ID), _described(_REFUND_ID)]
_TEXT_ID = RULES["DefaultRegulationAcceptanceID"].format
LegalTextId = Annotated[Text, _in_format(_TEXT_ID), _described(_TEXT_ID)]
Reference = Annotated[Text, AfterValidator(trimmed), _in_format(_REFERENCE), _described(_REFERENCE)]
ReturnAddress = Annotated[
    Text, _in_format(formats.RETURN_ADDRESS), WithJsonSchema(schemas.RETURN_ADDRESS)
]
GatewayId = Annotated[Text, _in_format(formats.GATEWAY_ID), _described(formats.GATEWAY_ID)]
BlikCode = Annotated[str, BeforeValidator(_blik_code)]
