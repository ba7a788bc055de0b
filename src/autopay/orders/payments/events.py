"""The payloads of events about an order and its payments."""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from autopay.orders.declarations import Payload
from autopay.orders.structs import Struct


class AttemptData(Payload, frozen=True, kw_only=True):
    remote_id: str
    status: str
    # The schema has these three as optional, because events of stored format 1 lack them.
    gateway_id: Annotated[str | UnsetType | None, Meta(description="The channel.")] = UNSET
    details: Annotated[
        str | UnsetType | None, Meta(description="The gateway's reason, such as why it failed.")
    ] = UNSET
    payment_date: Annotated[str | UnsetType, Meta(description="YYYYMMDDhhmmss, in Warsaw.")] = UNSET


class PaymentData(AttemptData, frozen=True, kw_only=True):
    notify_customer: bool | UnsetType = UNSET
    late: Annotated[bool | UnsetType, Meta(description="It came after the order was closed.")] = (
        UNSET
    )
    closed_as: Literal["EXPIRED", "CANCELLED"] | UnsetType = UNSET
    # Set only where it is not the order's amount, as after a partial capture.
    amount: Decimal | UnsetType = UNSET
    auto_refunded: Annotated[
        bool | UnsetType, Meta(description="The gateway returns this money by itself.")
    ] = UNSET


class PaymentPending(PaymentData, frozen=True):
    event_type = "payment.pending"


class PaymentOnHold(PaymentData, frozen=True):
    event_type = "payment.on_hold"


class PaymentFailed(PaymentData, frozen=True):
    event_type = "payment.failed"


class PaymentSucceeded(PaymentData, frozen=True):
    event_type = "payment.succeeded"


class PaymentDuplicated(PaymentData, frozen=True):
    event_type = "payment.duplicated"


RejectionReason = Literal[
    "unknown_order",
    "amount_mismatch",
    "currency_mismatch",
    "mandate_of_another_order",
    "older_than_order",
]


class RejectionData(AttemptData, frozen=True, kw_only=True):
    amount: Decimal
    currency: str
    reason: RejectionReason
    metadata: dict[str, str] | UnsetType = UNSET


class PaymentRejected(RejectionData, frozen=True):
    event_type = "payment.rejected"


class OrderData(Payload, frozen=True):
    pass


class OrderExpired(OrderData, frozen=True):
    event_type = "order.expired"


class OrderCancelled(OrderData, frozen=True):
    event_type = "order.cancelled"


class VerificationData(Payload, frozen=True, kw_only=True):
    verification_status: Literal["POSITIVE", "NEGATIVE"]
    reasons: list[str]


class VerificationCompleted(VerificationData, frozen=True):
    event_type = "verification.completed"


class Product(Struct, frozen=True, kw_only=True):
    key: Annotated[str, Meta(description="The productID, or a digest of the product's values.")]
    product_id: str | None
    name: str | None
    amount: Decimal | None


class ProductData(Payload, frozen=True, kw_only=True):
    remote_id: str
    status: str
    product: Product


class ProductUpdated(ProductData, frozen=True):
    event_type = "product.updated"
