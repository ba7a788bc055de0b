"""The JSON Schema of events. The publisher builds them without pydantic; tests hold it to this."""

from datetime import datetime
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field, TypeAdapter

from autopay.api.common.models import Money


class Data(BaseModel):
    service_id: str
    order_id: str | None = Field(description="Null in payouts, and may be in settlement.updated.")
    reference: str | None = Field(None, description="Present if the order has one.")
    remote_id: str | None
    amount: Money
    currency: str
    status: str
    sequence: int = Field(ge=1, description="Rises by one with each event of the same subject.")
    notify_customer: bool
    metadata: dict[str, str]


class AttemptData(Data):
    """Events stored by the first release lack these fields."""

    gateway_id: str | None = Field(None, description="The channel.")
    details: str | None = Field(None, description="The gateway's reason, such as why it failed.")
    payment_date: str | None = Field(None, description="YYYYMMDDhhmmss, in Warsaw.")
    auto_refunded: bool = Field(False, description="The gateway returns this money by itself.")


class PaymentData(AttemptData):
    late: bool = Field(False, description="It came after the order was closed.")
    closed_as: Literal["EXPIRED", "CANCELLED"] | None = None


class RejectionData(AttemptData):
    reason: Literal[
        "unknown_order", "amount_mismatch", "currency_mismatch", "mandate_of_another_order"
    ]


class RefundData(Data):
    refund_id: str
    reason: str | None = Field(None, description="Why it failed.")
    product_id: str | None = None
    note: str | None = None


class PayoutData(Data):
    payout_id: str
    reason: str | None = Field(None, description="Why it failed.")


class VerificationData(Data):
    verification_status: Literal["POSITIVE", "NEGATIVE"]
    reasons: list[str]


class MandateData(Data):
    source: str | None = Field(None, description="Who ended it, in the gateway's words.")


class Product(BaseModel):
    key: str = Field(description="The productID, or a digest of the product's values.")
    product_id: str | None
    name: str | None
    amount: Money | None


class ProductData(Data):
    product: Product


class SettlementData(Data):
    is_refund: bool | None
    product_id: str | None
    order_out_id: str | None
    remote_out_id: str | None
    transfer_date: str | None
    details: str | None


class Envelope(BaseModel):
    specversion: Literal["1.0"]
    id: str = Field(description="The same in every delivery. Deduplicate on it.")
    source: str
    subject: str
    time: datetime
    datacontenttype: Literal["application/json"]


class PaymentEvent(Envelope):
    type: Literal[
        "payment.pending",
        "payment.on_hold",
        "payment.failed",
        "payment.succeeded",
        "payment.duplicated",
    ]
    data: PaymentData


class OrderEvent(Envelope):
    type: Literal["order.expired", "order.cancelled"]
    data: Data


class RejectionEvent(Envelope):
    type: Literal["payment.rejected"]
    data: RejectionData


class RefundEvent(Envelope):
    type: Literal["refund.succeeded", "refund.failed"]
    data: RefundData


class PayoutEvent(Envelope):
    type: Literal["payout.succeeded", "payout.failed"]
    data: PayoutData


class VerificationEvent(Envelope):
    type: Literal["verification.completed"]
    data: VerificationData


class MandateEvent(Envelope):
    type: Literal["mandate.activated", "mandate.deactivated"]
    data: MandateData


class ProductEvent(Envelope):
    type: Literal["product.updated"]
    data: ProductData


class SettlementEvent(Envelope):
    type: Literal["settlement.updated"]
    data: SettlementData


AnyEvent = (
    PaymentEvent
    | OrderEvent
    | RejectionEvent
    | RefundEvent
    | PayoutEvent
    | VerificationEvent
    | MandateEvent
    | ProductEvent
    | SettlementEvent
)
EVENT_TYPES = [
    name for model in get_args(AnyEvent) for name in get_args(model.model_fields["type"].annotation)
]


def event_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "autopay-serverless event",
        "description": "A CloudEvents 1.0 message. Later releases may add types and fields.",
        **TypeAdapter(AnyEvent).json_schema(),
    }
