"""Takes a refund from the request to its end. Its MessageID is stored before any call."""

from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import baskets
from autopay.flows import operations as operation_flows
from autopay.flows import orders as order_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.orders.money import refunds
from autopay.orders.money.records import Pointer, Refund
from autopay.orders.money.refunds import RefundRequest
from autopay.orders.records import Order
from autopay.protocol import calls
from autopay.protocol.services import Service


def request(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    wanted: RefundRequest,
    requested_by: str | None = None,
) -> tuple[Result[Order], bool]:
    """Returns what came of it, and whether the refund is new."""
    fresh = operation_flows.new_operation(requested_by)
    order = order_flows.update(
        store, order, lambda o: refunds.reserve(o, wanted, baskets.lines(o), fresh)
    )
    refund = refunds.find(order, wanted.refund_id)
    spec = _spec(service, order, refund)
    result = operation_flows.ask_if_halted(store, gateway, _send(store, gateway, order, spec), spec)
    return result, refund.operation.message_id == fresh.message_id


def follow(store: Store, gateway: Gateway, service: Service, order: Order, refund: Refund) -> Order:
    """Sends a refund if the gateway may not have it, and asks what became of it."""
    spec = _spec(service, order, refund)
    return operation_flows.ask(store, gateway, _send(store, gateway, order, spec).record, spec)


def _send(
    store: Store, gateway: Gateway, order: Order, spec: OperationSpec[Order]
) -> Result[Order]:
    if operation_flows.is_due(order, spec):
        message_id = str(spec.call.fields["MessageID"])
        store.create(
            Pointer(service_id=order.service_id, message_id=message_id, order_id=order.order_id)
        )
    return operation_flows.send(store, gateway, order, spec)


def _spec(service: Service, order: Order, refund: Refund) -> OperationSpec[Order]:
    message_id = refund.operation.message_id
    method = "PRODUCT_REFUND" if refund.product_id else "TRANSACTION_REFUND"
    return OperationSpec(
        call=calls.refund(
            service,
            message_id,
            refund.remote_id,
            refund.amount,
            currency=refunds.currency_of(order, refund.remote_id),
            product_id=refund.product_id,
        ),
        get=lambda o: refunds.find(o, refund.refund_id).operation,
        put=lambda o, operation, now: refunds.put(o, refund.refund_id, operation, now),
        question=calls.refund_status(service, message_id, method),
    )
