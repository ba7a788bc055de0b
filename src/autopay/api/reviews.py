"""POST /orders/.../review"""

from typing import Annotated, Literal

from autopay.adapters import clock, telemetry
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.common import values
from autopay.api.common.models import Input
from autopay.api.common.routing import Routes, find_order, read_body
from autopay.api.orders import OrderView
from autopay.flows import orders as order_flows
from autopay.orders.errors import (
    OrderPaidError,
    PaymentInOtherCurrencyError,
    PaymentNotUnderReviewError,
    PaymentTooSmallError,
)
from autopay.orders.payments import review


class ReviewBody(Input):
    remote_id: values.RemoteId
    decision: Annotated[
        Literal["accept", "dismiss"],
        values.choice("accept", "dismiss"),
        values.choice_schema("accept", "dismiss"),
    ]


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/review",
    OrderView,
    {200: "Decided."},
    body=ReviewBody,
    errors=[
        PaymentNotUnderReviewError,
        OrderPaidError,
        PaymentInOtherCurrencyError,
        PaymentTooSmallError,
    ],
)
def review_order(request: Request) -> tuple[int, OrderView]:
    """Accept or dismiss a payment that is under review."""
    body, store = read_body(request, ReviewBody), Store.from_environment()
    decide = review.accept if body.decision == "accept" else review.dismiss
    order = find_order(request, store)
    order = order_flows.update(store, order, lambda o: decide(o, body.remote_id, clock.now()))
    telemetry.report_order("OrderReviewed", order, remote_id=body.remote_id, decision=body.decision)
    return 200, OrderView.of(order, request.public_url)
