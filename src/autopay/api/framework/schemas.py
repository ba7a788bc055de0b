"""JSON Schemas for request fields, from the rules that check them.

A schema states a value's clean form, so that types generated from it catch mistakes. The API
takes more than that: it also cleans up other spellings, and reads a blank value as absent.
"""

from typing import Any

from autopay.protocol import money
from autopay.protocol.formats import Format
from autopay.protocol.parameters import Rule, Spelling

Schema = dict[str, Any]

NULL: Schema = {"type": "null"}
TEXT: Schema = {"type": "string"}
SCALAR: Schema = {"type": ["string", "number", "boolean"]}
RETURN_ADDRESS: Schema = {"type": "string", "pattern": "^[A-Za-z][A-Za-z0-9+.-]+:/"}


def nullable(schema: Schema) -> Schema:
    notes: Schema = {
        key: schema[key] for key in ("title", "description", "default") if key in schema
    }
    bare = {key: value for key, value in schema.items() if key not in notes}
    forms = bare["anyOf"] if [*bare] == ["anyOf"] else [bare]
    return schema if NULL in forms else {"anyOf": [*forms, NULL], **notes}


def of_amount(*, signed: bool) -> Schema:
    limit = int(money.TOO_LARGE)
    return {
        "type": ["string", "number"],
        "pattern": f"^{'-?' if signed else ''}[0-9]{{1,14}}(?:[.,][0-9]{{1,2}})?$",
        "exclusiveMaximum": limit,
        **({"exclusiveMinimum": -limit} if signed else {"minimum": 0}),
    }


def of_rule(rule: Rule) -> Schema:
    # The shop sends these as it has them, and the API converts them to the gateway's format.
    if not rule.decides or rule.spelling in (Spelling.TIME, Spelling.DEADLINE, Spelling.DATE):
        return dict(TEXT)
    return of_format(rule.format)


def of_format(expected: Format) -> Schema:
    if expected.words:
        words = {"type": "string", "enum": list(expected.words)}
        return {"anyOf": [{"type": "boolean"}, words]} if expected.accepts("true") else words
    # An id may be a number. A code of a fixed length may not, as it would lose leading zeros.
    kind = {"type": ["string", "integer"], "minimum": 0} if expected.accepts("1") else TEXT
    if expected.lengths:
        low, high = expected.lengths
        # Some validators refuse a pattern that names surrogates.
        alphabet = expected.alphabet.replace(r"\ud800-\udfff", "")
        return kind | {"pattern": f"^{alphabet}*$", "minLength": low, "maxLength": high}
    # Python's lookaheads and flags are not portable, so such a pattern is not published.
    return kind | ({} if "(?" in expected.pattern else {"pattern": f"^{expected.pattern}$"})
