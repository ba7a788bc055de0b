"""One cell, the text, amount or date that a person means by it, and how text stays text."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple

from anyascii import anyascii

from autopay.protocol import money, times
from autopay.protocol.whitespace import one_line, trimmed
from autopay.sheets.problems import Code

# A spreadsheet keeps this many digits of a number, and turns the rest into zeros.
PRECISION = 15

_ERROR_VALUE = re.compile(
    r"#(?:N/[AD]\b|(?:DIV/0|DZIEL/0|VALUE|ARG|REF|ADR|NUM|LICZBA|NULL|ZERO|SPILL|CALC)!"
    r"|NAME\?|NAZWA\?|#{2,}$)|Err:5[0-9]{2}$"
)
_SCIENTIFIC = re.compile(r"[0-9](?:[.,][0-9]+E\+?|E\+)[0-9]{2,3}", re.IGNORECASE)
_DASHES = ("-", "\u2013", "\u2014")

# Each currency's names, as `folded` gives them.
_CURRENCIES = {
    "PLN": ("pln", "zl", "zloty", "zlote", "zlotych"),
    "EUR": ("eur", "euro"),
    "USD": ("usd", "ususd"),
    "GBP": ("gbp",),
    "CZK": ("czk", "kc"),
    "HUF": ("huf", "ft"),
    "RON": ("ron", "lei"),
    **{code: (code.lower(),) for code in ("CHF", "SEK", "NOK", "DKK", "UAH", "BGN", "JPY")},
}
_SIGNS = str.maketrans({"€": " eur ", "£": " gbp ", "$": " usd ", "¥": " jpy ", "#": " nr "})
# A number with a word or a sign on either side. `350,-` is a whole amount.
_PRICE = re.compile(
    r"(?P<minus>[-\u2212\u2013(]?)(?P<before>[^-\u2212\u2013+0-9]{0,9})"
    r"(?P<number>[-\u2212\u2013+]? ?[0-9][0-9 .,'\u2019]{0,40}?)(?:[.,][-\u2013])?"
    r"(?P<after>[^0-9.,]{0,9}?)\.?"
)

# A month by its first letters in Polish and English, and by its Roman numeral.
_MONTHS = (
    *("sty.*|jan.*|i", "lut.*|feb.*|ii", "mar.*|iii", "kwi.*|apr.*|iv", "maja?|may|v"),
    *("cze.*|jun.*|vi", "lip.*|jul.*|vii", "sie.*|aug.*|viii", "wrz.*|sep.*|ix"),
    *("paz.*|oct.*|x", "lis.*|nov.*|xi", "gru.*|dec.*|xii"),
)
_DATES = (
    r"(?P<year>\d{4})[-./ ](?P<month>\d\d?)[-./ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-./ ]*(?P<month>[a-z]+)[-./, ]*(?P<year>\d{4})",
    r"(?P<month>[a-z]+)\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
)
_YEAR_LAST = re.compile(r"(\d\d?)([-./])\s?(\d\d?)\2\s?(\d{4}|\d\d)")
_DATE_AND_TIME = re.compile(
    r"(?:[a-z]+, )?(?P<day>.+?)\.?(?: ?r\.?| roku)?"
    r"(?:(?:,? |t)(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?:[ap]m|(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?))?)?"
)


class DateOrder(StrEnum):
    DAY_FIRST = "day_first"
    MONTH_FIRST = "month_first"


@dataclass(frozen=True, slots=True, repr=False)
class Cell:
    value: str | Decimal | datetime = ""
    number_format: str = "General"
    is_formula: bool = False
    fault: Code | None = None

    @property
    def is_blank(self) -> bool:
        return isinstance(self.value, str) and not self.fault and not trimmed(self.value)


BLANK = Cell()


class CellError(Exception):
    def __init__(self, code: Code) -> None:
        super().__init__(code)
        self.code = code


def words(text: str) -> list[str]:
    """In lower case, without punctuation or Polish letters."""
    return re.findall("[a-z0-9]+", anyascii(text.translate(_SIGNS)).lower())


def folded(text: str) -> str:
    return "".join(words(text))


def currency_named(text: str) -> str | None:
    name = folded(text)
    return next((code for code, names in _CURRENCIES.items() if name in names), None)


def text_cell(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    # Spreadsheets skip blanks before a formula, and some read the full-width signs as plain ones.
    runs = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if runs or text.startswith(("\t", "\r")) else text


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """`write_string` never makes a formula or a link, but older versions take `<r>` for XML."""
    if text.startswith("<r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def from_csv(text: str) -> str:
    """Removes what programs put around a CSV cell to keep it text: an apostrophe, or `="…"`."""
    if text.startswith('="') and (quoted := re.fullmatch(r'="((?:[^"]|"")*)"\s*', text)):
        return quoted[1].replace('""', '"')
    bare = text.lstrip("'")
    return text[1:] if bare != text and (bare.isdigit() or text_cell(bare) != bare) else text


def shown(cell: Cell, decimal_mark: str = ".") -> str:
    """The cell as text, without the separators of thousands that depend on who opens it."""
    value = cell.value
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    style = _style(cell.number_format)
    if style.is_scientific or value.adjusted() >= PRECISION:
        return f"{float(value):.{PRECISION - 1}E}".replace(".", decimal_mark)
    if style.is_percent:
        return f"{(value * 100).normalize():f}%".replace(".", decimal_mark)
    if style.mask and value >= 0 and value == value.to_integral_value():
        return _masked(f"{value:.0f}", style.mask)
    number = f"{_rounded(value, style):f}".replace(".", decimal_mark)
    return f"{number} {style.currency}" if style.currency else number


def read_text(cell: Cell) -> str | None:
    text = _checked_text(cell)
    if isinstance(cell.value, datetime):
        raise CellError(Code.DATE_FOR_TEXT)
    if _SCIENTIFIC.fullmatch(text):
        raise CellError(Code.LOST_DIGITS)
    if isinstance(cell.value, Decimal):
        # An id gains no decimals from its column's format.
        text = re.sub(r"^([0-9]+)\.0+$", r"\1", text)
    # Texts that look the same are the same, whichever spaces and line breaks they were saved with.
    text = re.sub(r"[^\S\n\t]", " ", re.sub("\r\n?", "\n", text))
    return unicodedata.normalize("NFC", text) or None


def read_amount(cell: Cell, currency: str) -> Decimal | None:
    text = one_line(_checked_text(cell))
    if not text or text in _DASHES:
        return None
    is_number = isinstance(cell.value, Decimal)
    number, named = _shown_amount(cell) if is_number else _typed_amount(text, currency)
    if named not in (None, currency):
        raise CellError(Code.WRONG_CURRENCY)
    if number < 0:
        raise CellError(Code.NEGATIVE_AMOUNT)
    if not money.is_whole_cents(number):
        raise CellError(Code.TOO_MANY_DECIMALS)
    return money.to_cents(number)


def date_orders(cells: Iterable[Cell]) -> dict[str, DateOrder]:
    """For each separator, the order that these cells settle. 13/01/2027 settles it for slashes."""
    seen: dict[str, set[DateOrder]] = {".": {DateOrder.DAY_FIRST}, "/": set(), "-": set()}
    for cell in cells:
        parts = _date_and_time(shown(cell))
        if parts and (day := _YEAR_LAST.fullmatch(parts["day"])) and len(day[4]) == 4:
            first, second = int(day[1]), int(day[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                seen[day[2]].add(DateOrder.DAY_FIRST if first > 12 else DateOrder.MONTH_FIRST)
    return {mark: orders.pop() for mark, orders in seen.items() if len(orders) == 1}


def read_date(cell: Cell, orders: Mapping[str, DateOrder]) -> date | None:
    """A time is dropped, once one with an offset has been moved to Warsaw."""
    text = _checked_text(cell)
    if not text or text in _DASHES:
        return None
    parts = _date_and_time(text)
    if not parts:
        raise CellError(Code.NOT_A_DATE)
    try:
        day = _day(parts["day"], orders)
        clock = f"{parts['time']}{parts['zone']}".replace("utc", "z") if parts["zone"] else "12:00"
        moment = times.parse_time(f"{day}T{clock}")
    except ValueError:
        raise CellError(Code.NOT_A_DATE) from None
    return moment.astimezone(times.WARSAW).date()


def _checked_text(cell: Cell) -> str:
    text = trimmed(shown(cell))
    if cell.fault or _ERROR_VALUE.match(text):
        raise CellError(cell.fault or Code.ERROR_VALUE)
    return text


def _typed_amount(text: str, expected: str) -> tuple[Decimal, str | None]:
    price = _PRICE.fullmatch(text)
    if not price:
        raise CellError(Code.NOT_AN_AMOUNT)
    after = price["after"].removesuffix(")") if price["minus"] == "(" else price["after"]
    unit, digits = f"{price['before']}{after}".strip(), price["number"].strip()
    named = expected if unit.upper() == expected else currency_named(unit)
    if unit and not (named and re.fullmatch(r"[\w€£$¥]+", unit)):
        raise CellError(Code.NOT_AN_AMOUNT)
    if re.fullmatch(r"\+? ?[1-9][0-9]{0,2}[.,][0-9]{3}", digits):
        raise CellError(Code.AMBIGUOUS_AMOUNT)
    number = _number(digits)
    return -abs(number) if price["minus"] else number, named


def _shown_amount(cell: Cell) -> tuple[Decimal, str | None]:
    style, stored = _style(cell.number_format), _number(cell.value)
    if style.is_percent:
        raise CellError(Code.NOT_AN_AMOUNT)
    number = _rounded(stored, style)
    # Rounding a formula's result is what a format is for. Of a typed amount, either may be meant.
    if not cell.is_formula and money.to_cents(number) != money.to_cents(stored):
        raise CellError(Code.HIDDEN_DECIMALS)
    return number, style.currency


def _number(value: object) -> Decimal:
    try:
        return money.read_number(value)
    except ValueError:
        raise CellError(Code.NOT_AN_AMOUNT) from None


def _date_and_time(text: str) -> re.Match[str] | None:
    return _DATE_AND_TIME.fullmatch(anyascii(one_line(text)).lower()) if len(text) < 80 else None


def _day(text: str, orders: Mapping[str, DateOrder]) -> date:
    if numbers := _YEAR_LAST.fullmatch(text):
        day, month, order = int(numbers[1]), int(numbers[3]), orders.get(numbers[2])
        if len(numbers[4]) == 2 or (not order and day != month and max(day, month) <= 12):
            raise CellError(Code.AMBIGUOUS_DATE)
        if order is DateOrder.MONTH_FIRST or (not order and month > 12):
            day, month = month, day
        return date(int(numbers[4]), month, day)
    for spelling in _DATES:
        if parts := re.fullmatch(spelling, text):
            named = (n for n, name in enumerate(_MONTHS, 1) if re.fullmatch(name, parts["month"]))
            month = next(named, None) or int(parts["month"])
            return date(int(parts["year"]), month, int(parts["day"]))
    raise CellError(Code.NOT_A_DATE)


class _Style(NamedTuple):
    """What a number format does to a positive number."""

    # The least and the most decimals that it shows. None if it shows all.
    decimals: tuple[int, int] | None
    # For a format such as 00-000 or "FV/"0000: its digits' places (0 or #), and its quoted texts.
    mask: tuple[str, ...]
    currency: str | None
    is_percent: bool
    is_scientific: bool


@lru_cache(maxsize=256)
def _style(number_format: str) -> _Style:
    tokens = re.findall(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|.', number_format[:255], re.IGNORECASE)
    parts = []
    for token in tokens[: tokens.index(";")] if ";" in tokens else tokens:
        if token.startswith("[$"):
            parts.append('"' + token[2:-1].partition("-")[0])
        elif token[0] in '"\\':
            parts.append('"' + token[1:].removesuffix('"'))
        elif token[0] not in "[_*":
            parts.append(token if token in "0#?.,%E+@" or len(token) > 1 else f'"{token}')
    code = "".join(part for part in parts if part[0] != '"')
    currency = currency_named("".join(part[1:] for part in parts if part[0] == '"'))
    plain = re.fullmatch(r"[0#?,]*[0#?](?:\.(0*)([#?]*))?", code)
    least, optional = (len(plain[1] or ""), len(plain[2] or "")) if plain else (0, 0)
    is_mask = not currency and re.fullmatch("[0#]+", code)
    return _Style(
        decimals=(least, least + optional) if plain and least + optional <= 10 else None,
        mask=tuple(parts) if is_mask else (),
        currency=currency,
        is_percent="%" in code,
        is_scientific="E+" in code,
    )


def _rounded(number: Decimal, style: _Style) -> Decimal:
    if style.decimals is None:
        return number.normalize()
    least, most = (Decimal(10) ** -places for places in style.decimals)
    rounded = number.quantize(most, ROUND_HALF_UP)
    short = rounded.quantize(least)
    return short if short == rounded else rounded.normalize()


def _masked(digits: str, mask: tuple[str, ...]) -> str:
    """Fills the places from the right. The first place takes all the digits that are left."""
    first = next(index for index, part in enumerate(mask) if part[0] != '"')
    filled = []
    for index, part in reversed(list(enumerate(mask))):
        if part[0] == '"':
            filled.append(part[1:])
        else:
            cut = 0 if index == first else -1
            filled.append(digits[cut:] or part.strip("#"))
            digits = digits[:cut]
    return "".join(reversed(filled))
