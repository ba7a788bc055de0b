"""Brings an order in line with the gateway, on schedule or on request."""

from collections.abc import Callable, Iterator
from functools import partial

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import captures as capture_flows
from autopay.flows import mandate_stops
from autopay.flows import mandates as mandate_flows
from autopay.flows import refunds as refund_flows
from autopay.flows.reconcile import status_query
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.records import Order
from autopay.protocol.services import Service


def sync(store: Store, gateway: Gateway, service: Service, order: Order) -> Order:
    """Carries on all that is open. One failed call does not keep the others from being made."""
    failures = []
    for spec, about in _pending_calls(store, gateway, service, order):
        try:
            spec()
        except GatewayError as error:
            error.about = about
            failures.append(error)
    asked_at = clock.now()
    order = status_query.check(store, gateway, service, order)
    mandate_flows.deactivate_if_reported_inactive(store, order)
    synced = capture_flows.follow(store, gateway, service, order, asked_at).record
    if failures:
        raise failures[0]
    return synced


def _pending_calls(
    store: Store, gateway: Gateway, service: Service, order: Order
) -> Iterator[tuple[Callable[[], object], dict[str, str]]]:
    now = clock.now()
    # A reversal waits for its scheduled check, by when the gateway's two accounts should agree.
    scheduled = order.check_at is not None and order.check_at <= now
    for refund in order.refunds:
        if not operations.has_ended(refund.operation) or (refund.operation.doubted and scheduled):
            about = {"refund_status": operations.status_of(refund.operation)}
            yield partial(refund_flows.follow, store, gateway, service, order, refund), about
    for mandate in mandate_state.to_stop(order, now):
        yield partial(mandate_stops.stop_at_gateway, store, gateway, service, mandate), {}
