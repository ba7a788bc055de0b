"""Erases the payer's data from an order, and from the records of its mandates."""

from autopay.adapters import clock
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import erasure
from autopay.orders.records import Order
from autopay.orders.structs import replace


def erase(store: Store, order: Order) -> Order:
    """Raises OrderNotErasableError. After a crash, repeating it completes the work."""
    erasure.require_erasable(order, clock.now())
    # The order goes last, so that it can be found by its e-mail address until all is done.
    for mandate in order.mandates:
        store.update(mandate, lambda stored: replace(stored, card={}))
    return order_flows.update(store, order, lambda stored: erasure.erase(stored, clock.now()))
