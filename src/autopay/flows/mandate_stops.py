"""Stops an order's mandates. The first write blocks charges, whatever the gateway then answers."""

import uuid

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.records import Mandate
from autopay.orders.money import versions
from autopay.orders.records import Order
from autopay.protocol import calls
from autopay.protocol.refusals import MANDATE_INACTIVE
from autopay.protocol.services import Service


def stop(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    requested_by: str | None,
    if_match: str | None = None,
) -> None:
    def request(stored: Order) -> Order:
        return mandate_notifications.request_stop(stored, clock.now(), requested_by)

    order = order_flows.update(store, order, versions.guarded(request, if_match))
    for mandate in mandate_state.live(order):
        stop_at_gateway(store, gateway, service, mandate)


def stop_at_gateway(store: Store, gateway: Gateway, service: Service, mandate: Mandate) -> None:
    try:
        gateway.send(calls.stop_recurring(service, uuid.uuid4().hex, mandate.client_hash))
    except GatewayError as error:
        if not error.refused_as(MANDATE_INACTIVE):
            raise
    # The reply is proof enough, and the RPDN will be a repeat.
    mandate_flows.deactivate(store, mandate.service_id, mandate.client_hash, "SERVICE")
