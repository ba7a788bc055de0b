"""JSON Schemas for request fields, from the rules that check them.

What a schema forbids is always refused. So beside a value's clean form each one admits the
spellings that are cleaned, some of which turn out to be wrong all the same.
"""

import re
from typing import Any

from autopay.protocol import money
from autopay.protocol.formats import Format
from autopay.protocol.parameters import Rule, Spelling
from autopay.protocol.spelling import SYNONYMS

Schema = dict[str, Any]

# Validators disagree on \s, so what they might leave out of it is named.
_PAD = r"[\s\x1c-\x1f\x85\xa0\xad\u1680\u2000-\u200f\u2028-\u202f\u205f\u2060\u3000\ufeff]*"
_NOT_VISIBLE_ASCII = "[^!-~]"
_GROUPED = rf"{_NOT_VISIBLE_ASCII}|-|\.0$"
# What a text must hold for its respelling to have any effect.
_SIGNS = {
    Spelling.LINE: f"{_NOT_VISIBLE_ASCII}|`",
    Spelling.CAPITALS: f"{_NOT_VISIBLE_ASCII}|^[A-Za-z]{{2,3}}$",
    Spelling.DIGITS: _GROUPED,
    Spelling.NIP: f"{_GROUPED}|^[Pp]",
    Spelling.NRB: f"{_GROUPED}|^[Pp]",
    Spelling.ACCOUNT: _GROUPED,
    Spelling.POSTAL_CODE: f"{_NOT_VISIBLE_ASCII}|^[0-9]{{2}}-*[0-9]{{3}}$",
    Spelling.BASE64: _NOT_VISIBLE_ASCII,
    Spelling.IP_ADDRESS: rf"{_NOT_VISIBLE_ASCII}|[,%\[]",
    Spelling.DATE: f"{_NOT_VISIBLE_ASCII}|^[0-9]+[-./]",
    Spelling.TIME: f"^{_PAD}[0-9]",
}

BLANK: Schema = {"type": ["string", "null"], "pattern": f"^{_PAD}$", "title": "Absent"}
ANY_TEXT: Schema = {"type": ["string", "number"]}
SHOWN: Schema = {"anyOf": [{"type": "string"}, {"title": "Adapted or left out"}]}
# PHP writes an empty map so.
NO_PAIRS: Schema = {"type": "array", "maxItems": 0}
RETURN_ADDRESS: Schema = {"type": "string", "pattern": f"^{_PAD}[A-Za-z][A-Za-z0-9+.-]+:/"}


def either(*schemas: Schema) -> Schema:
    """One flat choice, without the null that `BLANK` already admits."""
    forms = [form for one in schemas for form in (one["anyOf"] if [*one] == ["anyOf"] else [one])]
    return {"anyOf": [form for form in forms if form != {"type": "null"}]}


def of_amount(*, signed: bool) -> Schema:
    limit = int(money.TOO_LARGE)
    sign = r"[-+\u2212\u2013]?" if signed else r"\+?"
    return {
        "type": ["string", "number"],
        "pattern": rf"^{_PAD}{sign}{_PAD}[0-9](?:[0-9.,']|{_NOT_VISIBLE_ASCII})*$",
        "exclusiveMaximum": limit,
        **({"exclusiveMinimum": -limit} if signed else {"minimum": 0}),
    }


def of_rule(rule: Rule) -> Schema:
    expected = rule.format
    if not rule.decides:
        return {"anyOf": [*_clean_form(expected), SHOWN["anyOf"][1]]}
    forms = [*_clean_form(expected), {"type": "string", "pattern": _respelled(rule)}]
    if not expected.words or expected.accepts("true"):
        forms.append({"type": "number"})
    # A flag is read as its word.
    if expected.accepts("true") or expected.accepts("false"):
        forms.append({"type": "boolean"})
    return {"anyOf": forms}


def _clean_form(expected: Format) -> list[Schema]:
    if expected.words:
        return [{"type": "string", "enum": list(expected.words)}]
    if expected.lengths:
        low, high = expected.lengths
        # Surrogates are no characters to a validator, and some refuse a pattern that names them.
        alphabet = expected.alphabet.replace(r"\ud800-\udfff", "")
        return [
            {"type": "string", "pattern": f"^{alphabet}*$", "minLength": low, "maxLength": high}
        ]
    # Python's lookaheads and flags have no spelling that every validator reads.
    pattern = {} if "(?" in expected.pattern else {"pattern": f"^{expected.pattern}$"}
    return [{"type": "string", **pattern}]


def _respelled(rule: Rule) -> str:
    if rule.spelling is Spelling.WORD:
        words = (spelt for word in rule.format.words for spelt in (word, *SYNONYMS.get(word, ())))
        return f"^{_PAD}(?:{'|'.join(map(_in_any_case, words))}){_PAD}$"
    if rule.spelling is Spelling.EXACT and "(?" not in rule.format.pattern:
        return f"^{_PAD}{rule.format.pattern}{_PAD}$"
    return _SIGNS.get(rule.spelling, _NOT_VISIBLE_ASCII)


def _in_any_case(word: str) -> str:
    letters = re.sub("[a-z]", lambda letter: f"[{letter[0].upper()}{letter[0]}]", word.lower())
    return re.sub("[_-]", "[ _-]", letters)
