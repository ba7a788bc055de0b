"""An order as the routes return it, and the routes that answer with one."""

from datetime import datetime
from typing import Literal, Self

from msgspec.structs import asdict
from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.table import items
from autopay.adapters.table.store import Store
from autopay.api.captures import CaptureView, HoldView
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import GatewayFailedError, OrderNotFoundError
from autopay.api.framework.lookups import find_order, open_order
from autopay.api.framework.models import Input, Money, View
from autopay.api.framework.routing import Routes
from autopay.api.operations import operation_fields
from autopay.api.refunds import FailedRefundView, PanelRefundView, RefundView
from autopay.flows import cancellations
from autopay.flows import refunds as refund_flows
from autopay.flows.reconcile import sync
from autopay.orders import terms
from autopay.orders.errors import (
    CaptureInProgressError,
    HoldNotReleasedError,
    OrderChangedError,
    OrderPaidError,
    OrderRecordFullError,
    OrderUnderReviewError,
)
from autopay.orders.mandates.records import Charge
from autopay.orders.money import captures, failed_refunds, refund_totals, refunds, versions
from autopay.orders.money.errors import RefundNotFailedError
from autopay.orders.payments import attempts, history, verification
from autopay.orders.payments.attempts import State
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Phase, Source, Status


class HistoryEntry(View):
    source: Source
    remote_id: str
    status: str
    details: str | None
    amount: Money
    start_amount: Money | None
    currency: str
    gateway_id: str | None
    payment_date: str = Field(description="As the gateway wrote it. Do not sort by it.")
    received_at: datetime
    outcome: Outcome
    reason: str | None
    confirmed: bool
    product: str | None


class ChargeView(View):
    mandate_order_id: str
    state: Literal["UNKNOWN", "ACCEPTED", "REFUSED"] = Field(
        description="Whether the gateway accepted the request, not whether it is paid."
    )
    redirect_url: str | None = Field(description="Where the payer must confirm it, if anywhere.")
    reason: str | None

    @classmethod
    def of(cls, charge: Charge) -> Self:
        states = {Phase.SENT: "UNKNOWN", Phase.ACCEPTED: "ACCEPTED"}
        state = states.get(charge.operation.phase, "REFUSED")
        return cls.model_validate(operation_fields(charge, charge.operation) | {"state": state})


class PaymentView(View):
    remote_id: str
    gateway_id: str | None = Field(description="The channel that it was paid by.")
    payment_date: str | None
    amount: Money = Field(validation_alias="brought")


class AttemptView(View):
    remote_id: str
    state: State = Field(
        description="STRAY: money that did not pay the order, and was refunded or dismissed. "
        "A double payment is PAID."
    )
    amount: Money = Field(description="The amount received from this attempt.")
    currency: str
    refundable: Money
    needs_review: bool = Field(
        description="Its money did not pay the order, and is neither refunded nor dismissed."
    )
    review_reason: ReviewReason | None = Field(
        description="Why its money did not pay the order. It stays after a refund or a dismissal."
    )


class ReviewView(View):
    remote_id: str
    decision: Literal["accept", "dismiss"]
    decided_by: str | None = Field(description="The API key, IAM identity or staff member.")
    decided_at: datetime


class CancellationView(View):
    cancelled_by: str | None = Field(description="The API key, IAM identity or staff member.")
    cancelled_at: datetime


class VerificationView(View):
    status: Literal["PENDING", "POSITIVE", "NEGATIVE"]
    reasons: list[str]


class OrderView(View):
    service_id: str
    order_id: str
    reference: str | None
    gateway_order_id: str = Field(description="The OrderID that the gateway now knows it by.")
    amount: Money
    currency: str
    status: Status
    pay_url: str | None = Field(description="Null for a charge or an imported order.")
    remote_id: str | None
    description: str | None = Field(description="As it was sent to the gateway.")
    original_description: str | None = Field(description="As our pages show it.")
    gateway_id: str | None = Field(description="The channel that the link asks for.")
    customer_email: str | None
    language: str | None
    return_url: str | None
    cancel_url: str | None
    metadata: dict[str, str]
    created_at: datetime
    valid_until: datetime
    needs_review: bool = Field(description="An attempt needs review. The order may be paid.")
    payment: PaymentView | None = Field(description="The payment that paid the order.")
    attempts: list[AttemptView]
    reviews: list[ReviewView]
    cancellations: list[CancellationView]
    history: list[HistoryEntry]
    history_omitted: int = Field(description="Notifications that the history had no room for.")
    refunds: list[RefundView]
    refunded: Money = Field(
        description="Total refunded from the order's payment, including in Autopay's panel."
    )
    refundable: Money
    hold: HoldView | None
    capture: CaptureView | None
    verification: VerificationView | None
    charge: ChargeView | None
    payer: dict[str, str] | None = Field(description="Kept only with StorePayerData.")
    panel_refunds: list[PanelRefundView]
    failed_refunds: list[FailedRefundView]
    money_version: str = Field(description="Changes with the order's money. Send it as If-Match.")
    imported: bool = Field(description="Another system sold it, so it has no payment.succeeded.")
    imported_at: datetime | None
    imported_by: str | None = Field(description="The API key, IAM identity or staff member.")

    @classmethod
    def of(cls, order: Order, public_url: str, **more: object) -> Self:
        derived = {
            "gateway_order_id": order.gateway_order_id,
            "pay_url": order.pay_path and public_url + order.pay_path,
            "description": order.params.get("Description"),
            "original_description": order.shown_description,
            "gateway_id": order.params.get("GatewayID"),
            "customer_email": order.params.get("CustomerEmail"),
            "language": order.params.get("Language"),
            "valid_until": terms.valid_until(order),
            "needs_review": attempts.needs_review(order),
            "payment": attempts.paying(order),
            "attempts": [_attempt(order, attempt) for attempt in attempts.of(order)],
            "history_omitted": order.omitted,
            "refunds": [RefundView.of(refund) for refund in order.refunds],
            "refunded": refunds.refunded(order),
            "refundable": refunds.refundable(order, attempts.paying(order)),
            "hold": captures.hold(order),
            "capture": order.capture and CaptureView.of(order.capture),
            "verification": verification.shown(order),
            "charge": order.charge and ChargeView.of(order.charge),
            "payer": order.payer or None,
            "panel_refunds": refund_totals.panel_refunds(order),
            "failed_refunds": failed_refunds.of(order),
            "money_version": versions.of(order),
            "imported": order.imported is not None,
            "imported_at": order.imported and order.imported.imported_at,
            "imported_by": order.imported and order.imported.imported_by,
        }
        derived["amount"], derived["currency"] = history.shown_amount(order)
        return cls.model_validate(asdict(order) | derived | more)


def _attempt(order: Order, attempt: attempts.Attempt) -> AttemptView:
    return AttemptView(
        remote_id=attempt.remote_id,
        state=attempt.state,
        amount=attempt.brought,
        currency=attempt.entry.currency if attempt.entry else order.currency,
        refundable=refunds.refundable(order, attempt),
        needs_review=attempt.needs_review,
        review_reason=attempt.review_reason,
    )


class CloseRefundBody(Input):
    refund_id: values.RefundId = Field(description="One of the order's `failed_refunds`.")


# Reading has a function of its own, whose role can change nothing.
routes, action_routes = Routes(), Routes()


@routes.add("GET /orders/{service_id}/{order_id}", Scope.READ, {200: "The order."}, busy=True)
def get_order(caller: Caller, service_id: str, order_id: str) -> OrderView:
    """Read an order, with its history and refunds."""
    order = find_order(Store.from_environment(), service_id, order_id)
    with items.reading(order.key):
        return OrderView.of(order, caller.public_url)


@routes.add(
    "GET /unknown-orders/{service_id}/{order_id}", Scope.READ, {200: "What is known of it."}
)
def get_unknown_order(caller: Caller, service_id: str, order_id: str) -> OrderView:
    """Read what the gateway has reported on an order that was not made here."""
    order = find_order(Store.from_environment(), service_id, order_id, or_unknown=True)
    if order.exists:
        raise OrderNotFoundError("The order is known. Read it under /orders.")
    return OrderView.of(order, caller.public_url)


@action_routes.add(
    "POST /orders/{service_id}/{order_id}/sync",
    Scope.PAYMENTS,
    {200: "The order, up to date."},
    errors=[OrderRecordFullError, GatewayFailedError],
)
def sync_order(caller: Caller, service_id: str, order_id: str) -> OrderView:
    """Ask the gateway about an order and its refunds now."""
    order = sync.sync(*open_order(service_id, order_id), requested=True)
    telemetry.report_order("OrderSynced", order, status=order.status)
    return OrderView.of(order, caller.public_url)


@action_routes.add(
    "POST /orders/{service_id}/{order_id}/cancel",
    Scope.PAYMENTS,
    {200: "Cancelled."},
    errors=[
        OrderPaidError,
        OrderUnderReviewError,
        OrderChangedError,
        CaptureInProgressError,
        HoldNotReleasedError,
        OrderRecordFullError,
        GatewayFailedError,
    ],
)
def cancel_order(
    caller: Caller, service_id: str, order_id: str, if_match: str | None = None
) -> OrderView:
    """Cancel an unpaid order, release its hold, and close its pay page."""
    order = cancellations.cancel(
        *open_order(service_id, order_id), by=caller.name, if_match=if_match
    )
    return OrderView.of(order, caller.public_url)


@action_routes.add(
    "POST /orders/{service_id}/{order_id}/close-refund",
    Scope.REFUNDS,
    {200: "Closed, or no longer open."},
    errors=[RefundNotFailedError, OrderRecordFullError],
)
def close_refund(
    caller: Caller,
    service_id: str,
    order_id: str,
    body: CloseRefundBody,
    if_match: str | None = None,
) -> OrderView:
    """Record that a failed refund was settled in another way. No money moves."""
    store = Store.from_environment()
    order = find_order(store, service_id, order_id, or_unknown=True)
    order = refund_flows.close(store, order, body.refund_id, caller.name, if_match)
    return OrderView.of(order, caller.public_url)
