"""Stores the shop's decision on a payment under review."""

from decimal import Decimal

from autopay.adapters import clock
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.money import versions
from autopay.orders.payments import deferred, review
from autopay.orders.records import Order


def accept(
    store: Store,
    order: Order,
    remote_id: str,
    *,
    by: str | None,
    amount: Decimal | None = None,
    if_match: str | None = None,
) -> Order:
    rule = versions.guarded(
        lambda o: review.accept(o, remote_id, clock.now(), by, amount), if_match
    )
    return activate_deferred_mandate(store, order_flows.update(store, order, rule))


def dismiss(
    store: Store, order: Order, remote_id: str, *, by: str | None, if_match: str | None = None
) -> Order:
    rule = versions.guarded(lambda o: review.dismiss(o, remote_id, clock.now(), by), if_match)
    return order_flows.update(store, order, rule)


def activate_deferred_mandate(store: Store, order: Order) -> Order:
    """Activates the mandate of an accepted payment. After a crash, the next check does it."""
    activation = deferred.activation(order)
    if activation is None:
        return order
    mandate, now = mandate_flows.activate(store, order, activation), clock.now()
    if mandate.order_id != order.order_id:
        return order
    return order_flows.update(
        store, order, lambda o: deferred.settle(mandate_notifications.mirror(o, mandate, now), now)
    )
