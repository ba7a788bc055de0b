"""Takes a refund from the request to its final status. It is stored before any call."""

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import baskets, transfers
from autopay.flows import operations as operation_flows
from autopay.flows import orders as order_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.flows.transfers import TransferSpec
from autopay.orders.money import failed_refunds, message_ids, refunds, versions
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
    if_match: str | None = None,
) -> tuple[Result[Order], bool]:
    """Returns the result, and whether the refund is new."""
    message_id = message_ids.for_refund(order, wanted.refund_id)
    fresh = operation_flows.new_operation(message_id, requested_by)
    reserve = versions.guarded(
        lambda o: refunds.reserve(o, wanted, baskets.lines(o), fresh), if_match
    )
    order = order_flows.update(store, order, reserve)
    refund = refunds.find(order, wanted.refund_id)
    result = transfers.submit(store, gateway, order, _spec(service, order, refund))
    return result, refund.operation.nonce == fresh.nonce


def close(store: Store, order: Order, refund_id: str, by: str, if_match: str | None) -> Order:
    rule = versions.guarded(lambda o: failed_refunds.close(o, refund_id, clock.now(), by), if_match)
    return order_flows.update(store, order, rule)


def follow(store: Store, gateway: Gateway, service: Service, order: Order, refund: Refund) -> Order:
    return transfers.follow(store, gateway, order, _spec(service, order, refund))


def _spec(service: Service, order: Order, refund: Refund) -> TransferSpec[Order]:
    message_id = refund.operation.message_id
    method = "PRODUCT_REFUND" if refund.product_id else "TRANSACTION_REFUND"
    spec: OperationSpec[Order] = OperationSpec(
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
        status_query=calls.refund_status(service, message_id, method),
    )
    pointer = Pointer(service_id=order.service_id, message_id=message_id, order_id=order.order_id)
    return TransferSpec(spec, pointer, operation_flows.send)
