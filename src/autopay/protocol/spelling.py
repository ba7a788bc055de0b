"""Normalises a value, as people type it, to its parameter's format."""

import re
from collections.abc import Callable

from autopay.protocol import plain_text
from autopay.protocol.formats import Format
from autopay.protocol.parameters import Rule, Spelling
from autopay.protocol.plain_text import one_line, trimmed
from autopay.protocol.start import without_diacritics
from autopay.protocol.times import parse_deadline, parse_time, to_gateway, with_iso_date

# Other ways to write a listed choice, in lower case.
SYNONYMS = {"true": ("1", "yes"), "false": ("0", "no")}
_CURRENCY_SIGNS = {"ZŁ": "PLN", "ZL": "PLN", "€": "EUR", "£": "GBP", "KČ": "CZK"}
# ISO 639-2, the language's name, and the country's code where people take it for the language's.
_LANGUAGE_NAMES = {
    "PL": ("pol", "polish", "polski"),
    "EN": ("eng", "english", "angielski", "gb", "us"),
    "DE": ("deu", "ger", "german", "deutsch", "niemiecki"),
    "CS": ("ces", "cze", "czech", "čeština", "czeski", "cz"),
    "ES": ("spa", "spanish", "español"),
    "FR": ("fra", "fre", "french", "français"),
    "IT": ("ita", "italian", "italiano"),
    "UK": ("ukr", "ukrainian", "українська", "ukraiński", "ua"),
}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | dict.fromkeys("\u2018\u2019\u201a\u02bc\u00b4`", "'")
    | dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb", '"')
    # The full-width forms of East Asian keyboards.
    | {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
)


def respell(rule: Rule, text: str) -> str:
    """Returns the value to sign, or raises ValueError that says what is wrong with the text."""
    # A time is always parsed, since its format alone would let 30 February through.
    if rule.spelling not in (Spelling.TIME, Spelling.DEADLINE) and rule.format.accepts(text):
        return text
    respelled = _RESPELLERS[rule.spelling](trimmed(text), rule.format)
    if error := rule.format.fault(respelled):
        raise ValueError(error)
    return respelled


def language_code(locale: str) -> str | None:
    """`PL` for pl, pl-PL, pl_PL.UTF-8, Polish, or an Accept-Language header that starts so."""
    first = re.split(r"[\W_]", trimmed(locale).translate(_TYPOGRAPHY).lower(), maxsplit=1)[0]
    named = (code for code, names in _LANGUAGE_NAMES.items() if first in names)
    return next(named, first.upper() if re.fullmatch("[a-z]{2}", first) else None)


def _line(text: str, _: Format) -> str:
    return one_line(text).translate(_TYPOGRAPHY)


def _capitals(text: str, expected: Format) -> str:
    capitals = _line(text, expected).upper()
    return _CURRENCY_SIGNS.get(capitals, capitals)


def _choice(text: str, expected: Format) -> str:
    given = re.sub("[ _-]", "_", text.lower())
    for choice in expected.words:
        if given in (choice.lower().replace("-", "_"), *SYNONYMS.get(choice, ())):
            return choice
    return text


def _ungrouped(text: str, expected: Format) -> str:
    # Spreadsheets add .0. Any other dot, or a minus sign, marks a number that was something else.
    return re.sub(r"(?<=\w)[ -]+(?=\w)|\.0$", "", _line(text, expected))


def _polish_number(length: int) -> Callable[[str, Format], str]:
    def respell_number(text: str, expected: Format) -> str:
        number = re.sub("^(?i:PL)", "", _ungrouped(text, expected))
        # The formats also accept shorter values, but a normalised number must have all its digits.
        if not re.fullmatch(f"[0-9]{{{length}}}", number):
            raise ValueError(f"must be {length} digits, with or without PL, spaces and hyphens")
        return number

    return respell_number


def _postal_code(text: str, expected: Format) -> str:
    return re.sub("^([0-9]{2})[ -]*([0-9]{3})$", r"\1-\2", _line(text, expected))


def _ip_address(text: str, _: Format) -> str:
    # X-Forwarded-For names the payer first, and then the proxies.
    first = text.partition(",")[0].strip()
    return re.sub(r"^\[(.*)\](?::[0-9]+)?$", r"\1", first).partition("%")[0]


def _email(text: str, _: Format) -> str:
    """Never picks an address out of other words: `jan kowalski@…` is not `kowalski@…`."""
    line = re.sub(" ?@ ?", "@", one_line(text))
    named = re.search("<([^<>]*)>", line)
    address = named[1] if named else re.split("[,;]", line, maxsplit=1)[0]
    return re.sub("^(?i:mailto:) ?", "", address.strip())


def _phone(text: str, expected: Format) -> str:
    # Drops the trunk prefix in +44 (0) 20, and the .0 that a spreadsheet adds.
    line = re.sub(r"\(0\)|\.0$", "", _line(text, expected))
    number = re.search("[0-9][0-9 ().-]*", line)
    return re.sub("[^0-9]", "", number[0]) if number else ""


def _latin(text: str, expected: Format) -> str:
    # Text that has only Polish letters to lose keeps its spacing and slashes: links rely on it.
    bare = without_diacritics(text)
    return bare if expected.accepts(bare) else plain_text.latin(text, expected)


_RESPELLERS: dict[Spelling, Callable[[str, Format], str]] = {
    Spelling.EXACT: lambda text, _: text,
    Spelling.LINE: _line,
    Spelling.CAPITALS: _capitals,
    Spelling.WORD: _choice,
    Spelling.DIGITS: _ungrouped,
    Spelling.NIP: _polish_number(10),
    Spelling.NRB: _polish_number(26),
    Spelling.ACCOUNT: lambda text, expected: _ungrouped(text, expected).upper(),
    Spelling.POSTAL_CODE: _postal_code,
    Spelling.BASE64: lambda text, _: re.sub("[\r\n]", "", text),
    Spelling.IP_ADDRESS: _ip_address,
    Spelling.DATE: lambda text, expected: with_iso_date(_line(text, expected)),
    Spelling.TIME: lambda text, _: to_gateway(parse_time(text)),
    Spelling.DEADLINE: lambda text, _: to_gateway(parse_deadline(text)),
    Spelling.EMAIL: _email,
    Spelling.PHONE: _phone,
    Spelling.LOCALE: lambda text, _: language_code(text) or "",
    Spelling.PLAIN: plain_text.plain,
    Spelling.LATIN: _latin,
}
