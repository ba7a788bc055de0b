"""POST /orders/.../review"""

from typing import Annotated, Literal

from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.lookups import find_order
from autopay.api.framework.models import Input, Positive
from autopay.api.framework.routing import Routes
from autopay.api.orders import OrderView
from autopay.flows import reviews as review_flows
from autopay.orders.errors import (
    OrderPaidError,
    OrderRecordFullError,
    PaymentInOtherCurrencyError,
    PaymentNotUnderReviewError,
    PaymentTooSmallError,
)
from autopay.protocol.errors import InvalidValuesError


class ReviewBody(Input):
    remote_id: values.RemoteId
    decision: Annotated[
        Literal["accept", "dismiss"],
        values.choice("accept", "dismiss"),
        values.choice_schema("accept", "dismiss"),
    ]
    amount: Positive | None = Field(
        None,
        description="With accept, after a restore: what was captured of a hold, or the price "
        "under unknown_terms. Default: all of the payment.",
    )


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/review",
    Scope.REFUNDS,
    {200: "Decided."},
    errors=[
        PaymentNotUnderReviewError,
        OrderPaidError,
        PaymentInOtherCurrencyError,
        PaymentTooSmallError,
        OrderRecordFullError,
    ],
)
def review_order(
    caller: Caller, service_id: str, order_id: str, body: ReviewBody, if_match: str | None = None
) -> OrderView:
    """Accept or dismiss a payment that is under review."""
    store = Store.from_environment()
    order = find_order(store, service_id, order_id, or_unknown=body.decision == "dismiss")
    by = caller.name
    if body.decision == "accept":
        order = review_flows.accept(
            store, order, body.remote_id, by=by, amount=body.amount, if_match=if_match
        )
    elif body.amount is None:
        order = review_flows.dismiss(store, order, body.remote_id, by=by, if_match=if_match)
    else:
        raise InvalidValuesError({"amount": "can be given only with the decision accept"})
    telemetry.report_order("OrderReviewed", order, remote_id=body.remote_id, decision=body.decision)
    return OrderView.of(order, caller.public_url)
