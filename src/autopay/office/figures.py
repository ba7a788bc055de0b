"""Sums of the ledger's totals, shaped for the overview and the reports."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple, TypeVar

from autopay.protocol.money import ZERO
from autopay.reporting import ledger
from autopay.reporting.entries import EntryType
from autopay.reporting.ledger import Total
from autopay.reporting.periods import Period
from autopay.reporting.table import ReadModel

K = TypeVar("K", bound=Hashable)

# More could not be read within the 29 seconds that a page has.
MAX_ENTRIES = 100_000
_MAX_CHANNELS = 6


class Share(NamedTuple):
    # None stands for all the smaller channels together.
    name: str | None
    amount: Decimal
    percent: int


class Chart(NamedTuple):
    days: dict[date, Decimal]
    # The round amount at the top of the scale.
    top: int


def totals(period: Period, service_id: str | None = None) -> list[Total]:
    """Money in and money out are never netted in one total. Raises TooManyEntriesError."""
    entries = ledger.entries(
        ReadModel.from_environment(), *period, service_id, most_read=MAX_ENTRIES
    )
    money_out, money_in = ledger.Totals(), ledger.Totals()
    for entry in entries:
        (money_in if entry.amount > 0 else money_out).add(entry)
    return sorted([*money_in, *money_out], key=lambda total: total.day)


def column_of(total: Total) -> str:
    """payment, refund or payout. A transfer that the bank sent back has a column of its own."""
    if total.type is EntryType.PAYMENT:
        return "payment"
    kind = "refund" if total.type is EntryType.REFUND else "payout"
    return f"{kind}_returned" if total.amount > 0 else kind


def sum_by(key: Callable[[Total], K], found: Iterable[Total]) -> dict[K, Decimal]:
    """A key with no totals gives zero."""
    sums: dict[K, Decimal] = defaultdict(lambda: ZERO)
    for total in found:
        sums[key(total)] += total.amount
    return sums


def payments(found: Iterable[Total]) -> list[Total]:
    return [total for total in found if total.type is EntryType.PAYMENT]


def chart(found: Iterable[Total], first: date, last: date) -> Chart:
    sums = sum_by(lambda total: total.day, payments(found))
    days = (first + timedelta(days=n) for n in range((last - first).days + 1))
    amounts = {day: max(sums[day], ZERO) for day in days}
    return Chart(amounts, _round_up(max(amounts.values())))


def channel_shares(found: Iterable[Total], name: Callable[[str | None], str]) -> list[Share]:
    """The largest first."""
    sums = sum_by(lambda total: name(total.gateway_id), payments(found))
    ranked: list[tuple[str | None, Decimal]] = sorted(sums.items(), key=lambda pair: -pair[1])
    if len(ranked) > _MAX_CHANNELS:
        rest = sum((amount for _, amount in ranked[_MAX_CHANNELS - 1 :]), ZERO)
        ranked[_MAX_CHANNELS - 1 :] = [(None, rest)]
    whole = sum(sums.values(), ZERO)
    return [
        Share(n, amount, round(100 * amount / whole)) for n, amount in ranked if 0 < amount <= whole
    ]


def _round_up(amount: Decimal) -> int:
    """To a number whose quarters are round too."""
    scale: int = 10 ** max(len(str(int(amount))) - 2, 0)
    return next(
        step * scale for step in (4, 8, 12, 16, 20, 40, 60, 80, 100) if step * scale >= amount
    )
