"""What the gateway's notifications say, once verified."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass(frozen=True, kw_only=True)
class Payment:
    """The status of one attempt to pay: an ITN, or a row of a status reply."""

    service_id: str
    order_id: str
    remote_id: str
    amount: Decimal
    currency: str
    status: str
    payment_date: str
    details: str | None = None
    gateway_id: str | None = None
    start_amount: Decimal | None = None
    payer: Mapping[str, str] = field(default_factory=dict, repr=False)
    card: Mapping[str, str] = field(default_factory=dict, repr=False)
    client_hash: str | None = field(default=None, repr=False)
    expiration_date: str | None = None
    verification_status: str | None = None
    verification_reasons: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ProductStatus:
    """An IPN: the status of one product in a payment's basket."""

    payment: Payment
    # Tells products apart, also those with no productID.
    key: str
    amount: Decimal | None
    product_id: str | None
    name: str | None


@dataclass(frozen=True, kw_only=True)
class Activation:
    """An RPAN: the payer agreed to recurring payments."""

    payment: Payment
    client_hash: str = field(repr=False)
    expiration_date: str | None = None
    card: Mapping[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True)
class Deactivation:
    """An RPDN: recurring payments have ended."""

    service_id: str
    client_hash: str = field(repr=False)
    source: str


@dataclass(frozen=True, kw_only=True)
class Transfer:
    """An ISTN: money leaving the gateway, as a settlement, a payout or a refund."""

    service_id: str
    amount: Decimal
    currency: str
    status: str
    is_refund: bool | None = None
    product_id: str | None = None
    order_id: str | None = None
    order_out_id: str | None = None
    remote_id: str | None = None
    remote_out_id: str | None = None
    transfer_date: str | None = None
    details: str | None = None
    title: str | None = field(default=None, repr=False)


Message = Payment | ProductStatus | Activation | Deactivation | Transfer
