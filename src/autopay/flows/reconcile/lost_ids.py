"""Searches the gateway for attempts under OrderIDs that a restored table no longer knows."""

from collections.abc import Callable

from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import terms
from autopay.orders.reconcile import recovery
from autopay.orders.records import Order
from autopay.protocol.messages import Payment


def search(
    store: Store, order: Order, depth: int, attempts_under: Callable[[str], list[Payment]]
) -> dict[str, list[Payment]]:
    """Returns the lost OrderIDs with their attempts, and reserves each for the order.

    An alias without attempts is included if a later one has some, since its link still works.
    """
    found: dict[str, list[Payment]] = {}
    # An earlier release gave the gateway every order's own id, also where today's does not.
    if order.order_id not in terms.gateway_order_ids(order) and (
        listed := attempts_under(order.order_id)
    ):
        found[order.order_id] = listed
    empty: list[str] = []
    for alias in recovery.candidates(order):
        if listed := attempts_under(alias):
            for lost in (*empty, alias):
                if order_flows.reserve_alias(store, order, lost):
                    found[lost] = listed if lost == alias else []
            empty.clear()
        else:
            empty.append(alias)
        if len(empty) == depth:
            break
    return found
