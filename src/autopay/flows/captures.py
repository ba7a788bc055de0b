"""Captures a hold. The result comes from the attempt's status, not from the call's reply."""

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
from autopay.orders.money import captures, message_ids, versions
from autopay.orders.money.records import Capture
from autopay.orders.records import Order
from autopay.orders.states import Phase
from autopay.orders.structs import replace
from autopay.protocol import calls
from autopay.protocol.refusals import Effect
from autopay.protocol.services import Service


def request(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    amount: Decimal | None,
    products: Mapping[str, Decimal],
    requested_by: str | None = None,
    if_match: str | None = None,
) -> tuple[Result[Order], bool]:
    """Returns the result, and whether the capture is new."""
    fresh = operation_flows.new_operation(message_ids.for_capture(order), requested_by)

    def reserve(stored: Order) -> Order:
        # Another capture may have failed since the order was read, and that changes the id.
        operation = replace(fresh, message_id=message_ids.for_capture(stored))
        return captures.reserve(stored, amount, products, baskets.held_lines(stored), operation)

    order = order_flows.update(store, order, versions.guarded(reserve, if_match))
    asked_at = clock.now()
    is_new = order.capture is not None and order.capture.operation.nonce == fresh.nonce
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
    message_id, call = order.capture.operation.message_id, _call(service, order, order.capture)

    def check_refusal(error: GatewayError) -> GatewayError:
        """A hold that was captured already is refused too, as after a restore from a backup.

        The status query then ends the capture as a success, before the refusal is stored.
        """
        if error.effect is Effect.REFUSED:
            try:
                status_query.check(store, gateway, service, order)
            except GatewayError:
                return GatewayError(call, error.reason, error.detail, Effect.UNKNOWN)
        return error

    spec: OperationSpec[Order] = OperationSpec(
        call=call,
        get=lambda o: captures.get(o, message_id),
        put=captures.put,
        on_error=check_refusal,
    )
    if order.capture.operation.halted:
        return Result(operation_flows.record_not_found(store, order, spec, asked_at))
    return operation_flows.send(store, gateway, order, spec)


def _call(service: Service, order: Order, capture: Capture) -> calls.Call[None]:
    message_id = capture.operation.message_id
    if capture.kind == "confirmation":
        return calls.confirm(service, message_id, capture.remote_id)
    basket = baskets.for_capture(order, capture)
    return calls.capture(service, message_id, capture.remote_id, capture.amount, basket)
