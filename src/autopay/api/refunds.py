"""POST /orders/.../refunds, and how an order shows its refunds."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, WithJsonSchema

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import OperationFailedError
from autopay.api.framework.lookups import open_order
from autopay.api.framework.models import Input, Money, Positive, View
from autopay.api.framework.routing import Routes, Stored
from autopay.api.operations import MOVES_MONEY, TransferView, operation_fields, result_of
from autopay.flows import refunds as refund_flows
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money import refunds
from autopay.orders.money.errors import (
    BasketChangedError,
    OrderNotPaidError,
    PaymentNotFoundError,
    PaymentOlderThanOrderError,
    RefundedAutomaticallyError,
    RefundExceedsPaymentError,
    RefundExistsError,
    RefundFailureUnconfirmedError,
    TooManyRefundsError,
)
from autopay.orders.money.records import Refund
from autopay.orders.states import Phase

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
    note: Note | None = Field(None, description="For your records. Not sent to the gateway.")
    force: values.Flag = Field(
        False,
        description="Refund although the payment is older than its order, its order is unknown, or "
        "an earlier refund's failure is not confirmed. Only for a person who has checked in "
        "Autopay's panel.",
    )


class ClosureView(View):
    closed_by: str = Field(description="The API key, IAM identity or staff member.")
    closed_at: datetime


class RefundView(TransferView):
    refund_id: str
    remote_id: str
    product_id: str | None
    note: str | None
    paid_late: bool = Field(description="It failed, and the gateway paid it out after all.")
    closure: ClosureView | None = Field(description="Who last closed a failure of it, and when.")

    @classmethod
    def of(cls, refund: Refund) -> Self:
        operation = refund.operation
        paid_late = operation.phase is Phase.SUCCEEDED and operation.reversals > 0
        return cls.model_validate(operation_fields(refund, operation) | {"paid_late": paid_late})


class PanelRefundView(View):
    """A refund that was made in Autopay's panel."""

    remote_id: str | None
    amount: Money
    currency: str
    status: Literal["PENDING", "SUCCESS", "FAILURE"]
    counted: bool = Field(
        description="Whether it lowers `refundable`. One in another currency than the payment's "
        "does not."
    )


class FailedRefundView(View):
    """A refund that failed, and is neither repaid nor closed."""

    refund_id: str = Field(description="It begins with panel- if it was made in Autopay's panel.")
    remote_id: str
    amount: Money
    currency: str
    failed_at: datetime
    is_being_repaid: bool = Field(description="A refund that repays it is in progress.")


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/refunds",
    Scope.REFUNDS,
    MOVES_MONEY,
    errors=[
        OrderNotPaidError,
        PaymentNotFoundError,
        RefundExistsError,
        RefundExceedsPaymentError,
        RefundFailureUnconfirmedError,
        PaymentOlderThanOrderError,
        TooManyRefundsError,
        RefundedAutomaticallyError,
        BasketChangedError,
        OrderRecordFullError,
        OperationFailedError,
    ],
)
def refund_order(
    caller: Caller, service_id: str, order_id: str, body: RefundBody, if_match: str | None = None
) -> Stored[RefundView]:
    """Refund all or part of a payment."""
    wanted = refunds.RefundRequest(**dict(body))
    # Money for an unknown order may be another system's good sale.
    found = open_order(service_id, order_id, or_unknown=body.force)
    result, is_new = refund_flows.request(*found, wanted, caller.name, if_match)
    view = RefundView.of(refunds.find(result.record, wanted.refund_id))
    outcome = "RefundRequested" if is_new else "RefundRepeated"
    telemetry.report_order(outcome, result.record, remote_id=view.remote_id, reason=view.reason)
    return result_of("refund", view, result.error, is_new=is_new)
