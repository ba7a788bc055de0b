"""What an order stores about its attempts and its pages. See `orders.records` for the format."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Literal

from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import Struct


class Entry(Struct, frozen=True, kw_only=True):
    """One verified notification in an order's history. A repeat adds no entry."""

    remote_id: str
    status: str
    amount: Decimal
    currency: str = "PLN"
    payment_date: str
    received_at: datetime
    outcome: Outcome = Outcome.UNCHANGED
    confirmed: bool = True
    source: Source = Source.ITN
    details: str | None = None
    gateway_id: str | None = None
    start_amount: Decimal | None = None
    reason: str | None = None
    product: str | None = None
    # The OrderID that it named, if that was not the order's own id.
    alias: str | None = None
    # The scheme of a held card, such as MASTERCARD. It decides when the hold lapses.
    issuer: str | None = None
    # What the shop took of a hold, or stated in a review. The gateway may name another sum.
    captured: Decimal | None = None

    @property
    def asked(self) -> Decimal:
        """The amount without any commission that the payer bore."""
        return self.amount if self.start_amount is None else self.start_amount


class Note(Struct, frozen=True):
    """An attempt's status that has no history entry, such as one from the reply to its start."""

    remote_id: str
    # NEW until the gateway reports on it, then PENDING or FAILURE.
    status: Status
    at: datetime
    details: str | None = None


class Verification(Struct, frozen=True):
    status: str
    reasons: tuple[str, ...] = ()


class Deferred(Struct, frozen=True, kw_only=True):
    """What came with a payment under review, and counts only if that payment pays the order."""

    remote_id: str
    verification: Verification | None = None
    payer: Mapping[str, str] = {}
    # The mandate that the payment activated at the gateway.
    client_hash: str | None = None
    card: Mapping[str, str] = {}
    expiration_date: str | None = None


class Review(Struct, frozen=True, kw_only=True):
    """The shop's decision on a payment under review."""

    remote_id: str
    decision: Literal["accept", "dismiss"]
    decided_at: datetime
    decided_by: str | None = None


class Cancellation(Struct, frozen=True, kw_only=True):
    """A cancellation of the order. A replacement reopens an order, so it can have several."""

    cancelled_at: datetime
    cancelled_by: str | None = None


class Line(Struct, frozen=True):
    """A line of the basket as the shop wrote it, for our pages. A coupon's amount is negative."""

    name: str
    amount: Decimal


class PageStart(Struct, frozen=True, kw_only=True):
    """A start from the hosted page. It is stored before it is sent."""

    at: datetime
    # Identifies the form that was posted, so that posting it twice starts one attempt.
    nonce: str
    # Identifies the one request that may send it.
    sender: str
    gateway_id: str | None = None
    # The rest is what the gateway answered.
    remote_id: str | None = None
    redirect_url: str | None = None
    transfer: Mapping[str, str] = {}
    reason: str | None = None
    # The reason does not rule out that the gateway made an attempt.
    in_doubt: bool = False
    # The order's OrderID at the time, which tells the terms that the payer was shown.
    gateway_order_id: str | None = None

    @property
    def has_unknown_outcome(self) -> bool:
        return self.remote_id is None and (self.reason is None or self.in_doubt)


class Departure(Struct, frozen=True, kw_only=True):
    """The last time that a payer's browser took the signed form to the gateway."""

    at: datetime
    # Identifies the request that recorded it.
    sender: str
    # How many departures the order has recorded.
    count: int
    # How many attempts the order will have once the gateway has reported this one.
    expected_attempts: int
