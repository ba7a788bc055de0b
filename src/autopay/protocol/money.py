"""Amounts as people write them. Money never passes through a float."""

import re
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

ZERO = Decimal("0.00")
CENT = Decimal("0.01")
TOO_LARGE = Decimal(10) ** 14
FRACTION_WARNING = "has a fraction of a forint, which banks may round or refuse; sent as it is"
# What a shop's floating-point sum is off by, as in 3.3000000000000003.
_NOISE = Decimal("0.000001")

# Dots or commas count as grouping only when the other mark follows as the decimal point.
_SPELLINGS = (
    r"(?P<whole>[0-9]+|[0-9]{1,3}(?:[\s'\u2019][0-9]{3})+)(?:[.,](?P<fraction>[0-9]+))?",
    r"(?P<whole>[0-9]{1,3}(?:\.[0-9]{3})+),(?P<fraction>[0-9]+)",
    r"(?P<whole>[0-9]{1,3}(?:,[0-9]{3})+)\.(?P<fraction>[0-9]+)",
)
_ONE_OR_A_THOUSAND = r"\+?\s*[1-9][0-9]{0,2}[.,][0-9]{3}"
_MINUS = ("-", "\u2212", "\u2013")
_TWO_DECIMALS = 'must be a number with at most two decimals, such as "1234.50"'


def parse_amount(value: object) -> Decimal:
    """Returns an amount of zero or more with two decimals, or raises ValueError."""
    return to_cents(read_amount(value))


def read_amount(value: object) -> Decimal:
    """As `parse_amount`, but without rounding away any float noise."""
    if isinstance(value, str) and re.fullmatch(_ONE_OR_A_THOUSAND, value.strip()):
        raise ValueError(f"{_TWO_DECIMALS}; three digits after one mark could also be thousands")
    number = read_number(value)
    if number.is_signed():
        raise ValueError("must be a positive number")
    if not is_whole_cents(number):
        raise ValueError("must have at most two decimals")
    return number


def read_number(value: object) -> Decimal:
    """A number of either sign with any decimals. A lone dot or comma is the decimal point."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError('must be an amount such as "10.50"')
    number = _from_text(value.strip()) if isinstance(value, str) else Decimal(value)
    if not number.is_finite():
        raise ValueError("must be a positive number")
    if number.copy_abs() >= TOO_LARGE - CENT / 2:
        raise ValueError("must have at most 14 digits before the decimal point")
    return number


def is_whole_cents(number: Decimal) -> bool:
    """Ignores float noise."""
    return abs(number - to_cents(number)) < _NOISE


def to_cents(number: Decimal) -> Decimal:
    # Adding zero drops the sign of -0.00.
    return number.quantize(CENT, ROUND_HALF_UP) + ZERO


def smallest_unit(currency: str) -> Decimal:
    """The forint has two decimals in ISO 4217 and at the gateway, but nobody pays in them."""
    return Decimal("1.00") if currency == "HUF" else CENT


def has_fraction(amount: Decimal, currency: str) -> bool:
    return amount % smallest_unit(currency) != 0


def apportion(total: Decimal, weights: Sequence[Decimal], unit: Decimal = CENT) -> list[Decimal]:
    """Splits a whole number of units in proportion to the weights. The parts add up to it."""
    units, whole = int(total / unit), int(sum(weights, ZERO) / CENT)
    shares = [divmod(units * int(weight / CENT), whole) for weight in weights]
    left = units - sum(share for share, _ in shares)
    rounded_up = set(sorted(range(len(shares)), key=lambda index: -shares[index][1])[:left])
    return [(share + (index in rounded_up)) * unit for index, (share, _) in enumerate(shares)]


def _from_text(text: str) -> Decimal:
    sign = "-" if text.startswith(_MINUS) else ""
    unsigned = text[1:].lstrip() if text.startswith((*_MINUS, "+")) else text
    for spelling in _SPELLINGS:
        if match := re.fullmatch(spelling, unsigned):
            whole = re.sub("[^0-9]", "", match["whole"])
            return Decimal(f"{sign}{whole}.{match['fraction'] or 0}")
    raise ValueError(_TWO_DECIMALS)
