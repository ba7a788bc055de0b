"""/mandates/...: recurring payments. A mandate goes by the order that activated it."""

from autopay.adapters import aws, clock, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.common import drafts, link_warnings
from autopay.api.common.order_terms import ChargeRequest
from autopay.api.common.problems import ApiError
from autopay.api.common.routing import Api, find_order, find_service, read_body
from autopay.api.orders import ChargedOrder
from autopay.api.views import MandateView
from autopay.flows import charges as charge_flows
from autopay.flows import mandate_stops
from autopay.flows import mandates as mandate_flows
from autopay.orders.mandates import state as mandate_state
from autopay.orders.records import Mandate, Order
from autopay.protocol import channel_ids
from autopay.protocol.errors import InvalidValuesError

aws.prepare("secretsmanager", "dynamodb")

api = Api()
handler = api.handle

_NONE = "The order has activated no mandate."
_MANDATE = "/mandates/{service_id}/{order_id}"


@api.route(f"GET {_MANDATE}", MandateView, {200: "The mandate."})
def get_mandate(request: Request) -> tuple[int, MandateView]:
    """Read the mandate that an order activated."""
    return 200, MandateView.of(*_find(request, Store.from_environment()), clock.now())


@api.route(
    f"POST {_MANDATE}/charges",
    ChargedOrder,
    {
        201: "Sent. It is an ordinary order from here on.",
        200: "A repeat of the request; nothing was sent.",
        409: "The mandate is stopped or expired, or the order id has other values.",
        502: "The gateway refused or failed. The same request never charges twice.",
    },
    body=ChargeRequest,
)
def charge_mandate(request: Request) -> tuple[int, ChargedOrder]:
    """Charge a mandate, automatically or on the payer's click."""
    body, store = read_body(request, ChargeRequest), Store.from_environment()
    activating, mandate = _find(request, store)
    service = find_service(mandate.service_id)
    if body.mode == "one_click" and mandate.gateway_id in channel_ids.BLIK:
        raise InvalidValuesError({"mode": "must be automatic for a BLIK mandate"})
    fixed = {
        "GatewayID": mandate.gateway_id or activating.params.get("GatewayID", ""),
        "RecurringAcceptanceState": "NOT_APPLICABLE",
        "RecurringAction": "MANUAL" if body.mode == "one_click" else "AUTO",
    }
    draft, adapted = drafts.draft_order(body, service, clock.now(), fixed)
    with drafts.errors_by_field():
        order, sent, error = charge_flows.charge(
            store, Gateway(), service, activating, mandate, draft
        )
    if error:
        raise error
    telemetry.report_order("ChargeSent" if sent else "ChargeRepeated", order)
    warnings = [*adapted, *link_warnings.warnings(order)]
    return 201 if sent else 200, ChargedOrder.of(order, request.public_url, warnings=warnings)


@api.route(
    f"DELETE {_MANDATE}",
    MandateView,
    {200: "Stopped.", 502: "Charges have ended; the gateway has yet to agree."},
)
def stop_mandate(request: Request) -> tuple[int, MandateView]:
    """Stop a mandate for good."""
    store = Store.from_environment()
    order = find_order(request, store)
    if not (order.mandates or mandate_state.is_awaited(order)):
        raise ApiError(404, _NONE)
    mandate_stops.stop(
        store, Gateway(), find_service(order.service_id), mandate_flows.refreshed(store, order)
    )
    order = find_order(request, store)
    return 200, MandateView.of(order, mandate_state.current(order), clock.now())


def _find(request: Request, store: Store) -> tuple[Order, Mandate]:
    order = mandate_flows.refreshed(store, find_order(request, store))
    mandate = mandate_state.current(order)
    if mandate is None:
        raise ApiError(404, _NONE)
    return order, mandate
