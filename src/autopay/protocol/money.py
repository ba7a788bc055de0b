"""Amounts as people write them. Money never passes through a float."""

import re
from decimal import Decimal

ZERO = Decimal("0.00")
_CENT = Decimal("0.01")
_TOO_LARGE = Decimal(10) ** 14

# Dots or commas count as grouping only when the other mark follows as the decimal point:
# "1,234" alone could be either, so it matches nothing.
_SPELLINGS = (
    r"(?P<whole>[0-9]+|[0-9]{1,3}(?:\s[0-9]{3})+)(?:[.,](?P<cents>[0-9]{1,2}))?",
    r"(?P<whole>[0-9]{1,3}(?:\.[0-9]{3})+),(?P<cents>[0-9]{1,2})",
    r"(?P<whole>[0-9]{1,3}(?:,[0-9]{3})+)\.(?P<cents>[0-9]{1,2})",
)


def parse_amount(value: object) -> Decimal:
    """Returns an amount of zero or more with two decimals, or raises ValueError."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError('must be an amount such as "10.50"')
    amount = _from_text(value.strip()) if isinstance(value, str) else Decimal(value)
    if not amount.is_finite() or amount.is_signed():
        raise ValueError("must be a positive number")
    if amount >= _TOO_LARGE:
        raise ValueError("must have at most 14 digits before the decimal point")
    if amount != amount.quantize(_CENT):
        raise ValueError("must have at most two decimals")
    return amount.quantize(_CENT)


def _from_text(text: str) -> Decimal:
    for spelling in _SPELLINGS:
        if match := re.fullmatch(spelling, text):
            whole = re.sub("[^0-9]", "", match["whole"])
            return Decimal(f"{whole}.{match['cents'] or 0}")
    if text.startswith("-"):
        raise ValueError("must be a positive number")
    raise ValueError('must be a number with at most two decimals, such as "1234.50"')
