"""What a payer agrees to with a mandate. See `orders.records` for the rules of the format."""

from datetime import date, datetime
from decimal import Decimal

from autopay.orders.structs import Struct
from autopay.protocol.times import WARSAW


class MandateTerms(Struct, frozen=True, kw_only=True):
    """The recurring payments that the shop describes to the payer."""

    name: str
    # None if the amount varies from one charge to the next.
    amount: Decimal | None = None
    # A charge is made every `interval_count` intervals, such as every 3 months.
    interval: str
    interval_count: int = 1
    until: date | None = None

    def has_ended(self, now: datetime) -> bool:
        """Whether its last day is over, in Warsaw."""
        return self.until is not None and now.astimezone(WARSAW).date() > self.until
