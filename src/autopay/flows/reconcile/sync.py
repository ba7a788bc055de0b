"""Brings an order in line with the gateway, on schedule or on request."""

from collections.abc import Callable, Iterator
from functools import partial

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import cancellations, mandate_stops, reviews
from autopay.flows import captures as capture_flows
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.flows import refunds as refund_flows
from autopay.flows.reconcile import status_query
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order
from autopay.protocol.services import Service


def sync(
    store: Store, gateway: Gateway, service: Service, order: Order, *, requested: bool = False
) -> Order:
    """Continues everything that is in progress. One failed call does not stop the others.

    `requested` is true if the shop asked for the sync, and false if the reconciler runs it.
    """
    failures = []
    order = reviews.activate_deferred_mandate(store, order)
    for call, about in _pending_calls(store, gateway, service, order):
        try:
            call()
        except GatewayError as error:
            error.about = about
            failures.append(error)
    asked_at = clock.now()
    if not order.exists:
        # Only a refund is followed for an unknown order. Its attempts are another system's.
        order = order_flows.update(store, order, lambda o: schedule.after_check(o, asked_at))
        if failures:
            raise failures[0]
        return order
    order = status_query.check(store, gateway, service, order, requested=requested)
    try:
        order = cancellations.cancel_leftovers(store, gateway, service, order)
    except GatewayError as error:
        failures.append(error)
    mandate_flows.deactivate_if_reported_inactive(store, order)
    synced = capture_flows.follow(store, gateway, service, order, asked_at).record
    if failures:
        raise failures[0]
    return synced


def _pending_calls(
    store: Store, gateway: Gateway, service: Service, order: Order
) -> Iterator[tuple[Callable[[], object], dict[str, str]]]:
    now = clock.now()
    scheduled = order.check_at is not None and order.check_at <= now
    for refund in order.refunds:
        if operations.needs_sync(refund.operation, scheduled=scheduled):
            about = {"refund_status": operations.status_of(refund.operation)}
            yield partial(refund_flows.follow, store, gateway, service, order, refund), about
    for mandate in mandate_state.to_stop(order, now):
        yield partial(mandate_stops.stop_at_gateway, store, gateway, service, mandate), {}
