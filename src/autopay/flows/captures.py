"""Takes the money of a hold. The order's attempt, not the reply, gives the result."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import baskets
from autopay.flows import operations as operation_flows
from autopay.flows import orders as order_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.flows.reconcile import status_query
from autopay.orders.money import captures
from autopay.orders.money.records import Capture
from autopay.orders.records import Order
from autopay.orders.states import Phase
from autopay.protocol import calls
from autopay.protocol.services import Service


def request(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    amount: Decimal | None,
    products: Mapping[str, Decimal],
    requested_by: str | None = None,
) -> tuple[Result[Order], bool]:
    """Returns what came of it, and whether the capture is new."""
    fresh = operation_flows.new_operation(requested_by)
    order = order_flows.update(
        store, order, lambda o: captures.reserve(o, amount, products, baskets.lines(o), fresh)
    )
    is_new, asked_at = captures.get(order, fresh.message_id) is not None, clock.now()
    if order.capture and order.capture.operation.phase is Phase.SENT:
        try:
            order = status_query.check(store, gateway, service, order)
        except GatewayError as error:
            return Result(order, error=error), is_new
    return follow(store, gateway, service, order, asked_at), is_new


def follow(
    store: Store, gateway: Gateway, service: Service, order: Order, asked_at: datetime
) -> Result[Order]:
    """Continues a capture that is unsent, or whose money was still held at `asked_at`.

    The gateway does not promise to deduplicate captures, but a hold can be taken only once.
    """
    if order.capture is None or not captures.is_waiting(order, order.capture):
        return Result(order)
    spec = _spec(service, order, order.capture)
    if order.capture.operation.halted:
        return Result(operation_flows.not_there(store, order, spec, asked_at))
    return operation_flows.send(store, gateway, order, spec)


def _spec(service: Service, order: Order, capture: Capture) -> OperationSpec[Order]:
    message_id = capture.operation.message_id
    if capture.kind == "confirmation":
        call = calls.confirm(service, message_id, capture.remote_id)
    else:
        basket = baskets.for_capture(order, capture.amount, capture.products)
        call = calls.capture(service, message_id, capture.remote_id, capture.amount, basket)
    return OperationSpec(
        call=call,
        get=lambda o: captures.get(o, message_id),
        put=lambda o, operation, now: captures.put(o, operation, now),
    )
