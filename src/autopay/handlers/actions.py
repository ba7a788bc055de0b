"""POST /orders/.../start, sync, cancel, refunds, capture and review, and /payouts."""

import os

from autopay.adapters import aws, clock, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.commands import CaptureBody, PayoutBody, RefundBody, ReviewBody
from autopay.api.common import drafts, problems
from autopay.api.common.order_terms import StartRequest
from autopay.api.common.problems import ApiError
from autopay.api.common.routing import Api, find_order, find_payout, find_service, read_body
from autopay.api.orders import CaptureView, OrderView, PayoutView, RefundView
from autopay.api.views import Attempt, TransferDetails
from autopay.flows import cancellations
from autopay.flows import captures as capture_flows
from autopay.flows import orders as order_flows
from autopay.flows import payouts as payout_flows
from autopay.flows import refunds as refund_flows
from autopay.flows import starts as start_flows
from autopay.flows.reconcile import sync
from autopay.orders.money import refunds
from autopay.orders.payments import review
from autopay.orders.records import Order
from autopay.protocol.services import Service

aws.prepare("secretsmanager", "dynamodb")

api = Api()
handler = api.handle

_ORDER = "POST /orders/{service_id}/{order_id}"
_FAILED = {502: "The gateway refused or failed."}
_MOVES_MONEY = {
    202: "Stored, and carried on until it ends.",
    200: "A repeat of the request.",
    502: "It has failed for good.",
}


@api.route(
    f"{_ORDER}/start",
    Attempt,
    {200: "The gateway took it.", 409: "The order is paid, on hold or closed.", **_FAILED},
    body=StartRequest,
    repeatable=False,
)
def start_payment(request: Request) -> tuple[int, Attempt]:
    """Start a payment in the background: by redirect, BLIK, wallet or fast transfer."""
    store, gateway, service, order = _open(request)
    body = read_body(request, StartRequest)
    params, warnings = drafts.draft_attempt(order, body)
    with drafts.errors_by_field():
        if body.accepted_texts:
            params |= start_flows.acceptance(gateway, service, order, params, body.accepted_texts)
        started = start_flows.start(store, gateway, service, order, params)
    return 200, Attempt(
        service_id=order.service_id,
        order_id=order.order_id,
        remote_id=started.remote_id,
        status="FAILURE" if started.failure else "PENDING",
        reason=started.failure,
        redirect_url=started.redirect_url,
        transfer=TransferDetails.model_validate(started.transfer) if started.transfer else None,
        warnings=warnings,
    )


@api.route(f"{_ORDER}/sync", OrderView, {200: "The order, up to date.", **_FAILED})
def sync_order(request: Request) -> tuple[int, OrderView]:
    """Ask the gateway about an order and its refunds now."""
    order = sync.sync(*_open(request))
    telemetry.report_order("OrderSynced", order, status=order.status)
    return 200, OrderView.of(order, request.public_url)


@api.route(
    f"{_ORDER}/cancel",
    OrderView,
    {200: "Cancelled.", 409: "The order is paid, under review or being captured.", **_FAILED},
)
def cancel_order(request: Request) -> tuple[int, OrderView]:
    """Cancel an unpaid order, release its hold, and close its pay page."""
    return 200, OrderView.of(cancellations.cancel(*_open(request)), request.public_url)


@api.route(
    f"{_ORDER}/refunds",
    RefundView,
    {**_MOVES_MONEY, 409: "Other values than before, an unpaid order, or more than is left."},
    body=RefundBody,
)
def refund_order(request: Request) -> tuple[int, RefundView]:
    """Refund all or part of a payment."""
    wanted = refunds.RefundRequest(**dict(read_body(request, RefundBody)))
    result, is_new = refund_flows.request(*_open(request), wanted)
    view = RefundView.of(refunds.find(result.record, wanted.refund_id))
    outcome = "RefundRequested" if is_new else "RefundRepeated"
    telemetry.report_order(outcome, result.record, remote_id=view.remote_id, reason=view.reason)
    return problems.status_for("refund", view, result.error, is_new=is_new), view


@api.route(
    f"{_ORDER}/capture",
    CaptureView,
    {**_MOVES_MONEY, 409: "Nothing is held, another amount than before, or more than is held."},
    body=CaptureBody,
)
def capture_order(request: Request) -> tuple[int, CaptureView]:
    """Capture all or part of a card hold, or confirm a held payment."""
    body = read_body(request, CaptureBody)
    result, is_new = capture_flows.request(*_open(request), body.amount, body.products or {})
    if result.record.capture is None:
        raise ApiError(409, "Nothing is held for this order.")
    view = CaptureView.of(result.record.capture)
    telemetry.report_order("CaptureRequested" if is_new else "CaptureRepeated", result.record)
    return problems.status_for("capture", view, result.error, is_new=is_new), view


@api.route(
    f"{_ORDER}/review",
    OrderView,
    {200: "Decided.", 409: "It is not under review, or cannot pay the order."},
    body=ReviewBody,
)
def review_order(request: Request) -> tuple[int, OrderView]:
    """Accept or dismiss a payment that is under review."""
    body, store = read_body(request, ReviewBody), Store.from_environment()
    decide = review.accept if body.decision == "accept" else review.dismiss
    order = find_order(request, store)
    order = order_flows.update(store, order, lambda o: decide(o, body.remote_id, clock.now()))
    telemetry.report_order("OrderReviewed", order, remote_id=body.remote_id, decision=body.decision)
    return 200, OrderView.of(order, request.public_url)


@api.route(
    "POST /payouts",
    PayoutView,
    {**_MOVES_MONEY, 403: "Payouts are off.", 409: "The payout id has another amount."},
    body=PayoutBody,
)
def create_payout(request: Request) -> tuple[int, PayoutView]:
    """Pay out from the balance to the merchant's own registered account."""
    if os.environ.get("PAYOUTS_ENABLED") != "true":
        raise ApiError(403, "Payouts are off. Deploy the stack with EnablePayouts=true.")
    body = read_body(request, PayoutBody)
    store, service = Store.from_environment(), find_service(body.service_id)
    result, is_new = payout_flows.request(store, Gateway(), service, body.payout_id, body.amount)
    view = PayoutView.of(result.record)
    outcome = "PayoutRequested" if is_new else "PayoutRepeated"
    telemetry.report(outcome, service_id=view.service_id, payout_id=view.payout_id)
    return problems.status_for("payout", view, result.error, is_new=is_new), view


@api.route("GET /payouts/{service_id}/{payout_id}", PayoutView, {200: "The payout.", 404: "None."})
def get_payout(request: Request) -> tuple[int, PayoutView]:
    """Read a payout."""
    return 200, PayoutView.of(find_payout(request, Store.from_environment()))


def _open(request: Request) -> tuple[Store, Gateway, Service, Order]:
    store, gateway = Store.from_environment(), Gateway()
    order = find_order(request, store)
    return store, gateway, find_service(order.service_id), order
