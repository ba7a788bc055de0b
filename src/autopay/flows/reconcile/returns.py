"""A payer's return is a sign of an attempt, whose ITN may have been lost."""

from autopay.adapters import clock
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order


def note_return(store: Store, order: Order) -> None:
    """Makes no AWS call for a repeated return that changes nothing."""
    now = clock.now()
    if schedule.after_return(order, now) != order:
        order_flows.update(store, order, lambda o: schedule.after_return(o, now))
