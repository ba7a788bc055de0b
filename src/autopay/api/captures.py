"""POST /orders/.../capture"""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import OperationFailedError
from autopay.api.framework.lookups import open_order
from autopay.api.framework.models import Input, Money, Positive, View
from autopay.api.framework.routing import Routes, Stored
from autopay.api.operations import MOVES_MONEY, OperationView, operation_fields, result_of
from autopay.flows import captures as capture_flows
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money.errors import (
    CaptureExceedsHoldError,
    CaptureExistsError,
    NothingHeldError,
    PartialCaptureNotAllowedError,
)
from autopay.orders.money.records import Capture


class CaptureBody(Input):
    never_blank = ("amount",)

    amount: Positive | None = Field(None, description="Default: all that is held.")
    products: dict[values.ProductId, values.Amount] | None = Field(
        None,
        description="For a partial capture: the amount to capture for each productID, above zero. "
        "To leave a line out, capture all and refund that line.",
    )


class CaptureView(OperationView):
    remote_id: str

    @classmethod
    def of(cls, capture: Capture) -> Self:
        return cls.model_validate(operation_fields(capture, capture.operation))


class HoldView(View):
    kind: Literal["card", "confirmation"]
    remote_id: str
    amount: Money
    lapses_at: datetime = Field(description="The earliest that the gateway may release it.")


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/capture",
    Scope.PAYMENTS,
    MOVES_MONEY,
    errors=[
        NothingHeldError,
        CaptureExistsError,
        CaptureExceedsHoldError,
        PartialCaptureNotAllowedError,
        OrderRecordFullError,
        OperationFailedError,
    ],
)
def capture_order(
    caller: Caller, service_id: str, order_id: str, body: CaptureBody, if_match: str | None = None
) -> Stored[CaptureView]:
    """Capture all or part of a card hold, or confirm a held payment."""
    result, is_new = capture_flows.request(
        *open_order(service_id, order_id), body.amount, body.products or {}, caller.name, if_match
    )
    if result.record.capture is None:
        raise NothingHeldError("Nothing is held for this order.")
    view = CaptureView.of(result.record.capture)
    telemetry.report_order("CaptureRequested" if is_new else "CaptureRepeated", result.record)
    return result_of("capture", view, result.error, is_new=is_new)
