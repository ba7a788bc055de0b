"""What the routes that act on money take."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, WithJsonSchema

from autopay.api.common import values
from autopay.api.common.order_terms import Input


def _not_zero(amount: Decimal) -> Decimal:
    if amount == 0:
        raise ValueError("must be more than zero")
    return amount


Positive = Annotated[values.Amount, AfterValidator(_not_zero)]
Note = Annotated[
    values.Verbatim,
    Field(max_length=255),
    WithJsonSchema({"type": ["string", "number", "boolean"], "maxLength": 255}),
]


class RefundBody(Input):
    # An empty string, as from a blank form field, must not refund everything. Null does.
    never_blank = ("amount", "product_id")

    refund_id: values.RefundId = Field(description="Your idempotency key, unique in the order.")
    amount: Positive | None = Field(None, description="Default: all that is left.")
    remote_id: values.RemoteId | None = Field(
        None, description="To return a double payment, or one under review."
    )
    product_id: values.ProductId | None = Field(
        None, description="The productID of a basket's line."
    )
    note: Note | None = Field(None, description="Your own. It is not sent to the gateway.")


class CaptureBody(Input):
    never_blank = ("amount",)

    amount: Positive | None = Field(None, description="Default: all that is held.")
    products: dict[values.ProductId, Positive] | None = Field(
        None, description="For a part of a basket: the amount to take of each productID."
    )


class ReviewBody(Input):
    remote_id: values.RemoteId
    decision: Annotated[
        Literal["accept", "dismiss"],
        values.choice("accept", "dismiss"),
        values.choice_schema("accept", "dismiss"),
    ]


class PayoutBody(Input):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")
    payout_id: values.PayoutId = Field(description="Your idempotency key, unique in the service.")
    amount: Positive
