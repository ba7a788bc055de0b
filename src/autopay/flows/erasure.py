"""Erases the payer's data from an order, and from the records of its mandates."""

from autopay.adapters import clock
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import erasure, terms
from autopay.orders.records import Order, order_key
from autopay.orders.structs import replace


def erase(store: Store, order: Order) -> Order:
    """Raises OrderNotErasableError. After a crash, repeating it completes the work."""
    erasure.require_erasable(order, clock.now())
    # The order goes last, so that it can be found by its e-mail address until all is done.
    for mandate in order.mandates:
        store.update(mandate, lambda stored: replace(stored, card={}))
    # After a restore, notifications can reach an alias's placeholder before it leads to its order.
    for alias in set(terms.gateway_order_ids(order)) - {order.order_id}:
        placeholder = store.find(order_key(order.service_id, alias))
        if isinstance(placeholder, Order) and placeholder.alias_of:
            order_flows.update(store, placeholder, erasure.without_gateway_data)
    return order_flows.update(store, order, lambda stored: erasure.erase(stored, clock.now()))
