"""Stored mandates and charges. See `orders.records` for the rules of the format."""

import hashlib
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal

from msgspec import field

from autopay.orders.declarations import Record
from autopay.orders.money.records import Operation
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


class Charge(Struct, frozen=True, kw_only=True):
    """Marks an order as a charge under a mandate."""

    mandate_order_id: str
    operation: Operation = field(name="instruction")
    redirect_url: str | None = None
    # The remote ids of the order's attempts from before this charge replaced a failed one.
    earlier_attempts: tuple[str, ...] = ()
    # The mandate's dates when it was charged, to see a later one in the ITN without a read.
    mandate_expires_at: datetime | None = None
    card_expires_at: datetime | None = None


class Mandate(Record, frozen=True, kw_only=True):
    """Consent to recurring payments. Stored by client hash, and copied into its order."""

    key_prefix = "MANDATE"

    client_hash: str
    # None until the RPAN arrives, which can be after an RPDN.
    order_id: str | None = None
    remote_id: str | None = None
    gateway_id: str | None = None
    card: Mapping[str, str] = {}
    expires_at: datetime | None = None
    activated_at: datetime | None = None
    deactivated_at: datetime | None = None
    deactivated_by: str | None = None
    # A charge's ITN has brought a later expiry, so the RPAN's is outdated.
    renewed: bool = False

    @property
    def key(self) -> str:
        return self.key_for(self.service_id, hashlib.sha256(self.client_hash.encode()).hexdigest())
