"""Keeps a mandate's own record and its order's copy in step. The record is written first."""

from functools import reduce

from autopay.adapters import clock
from autopay.adapters.table.store import Store, blank_order
from autopay.flows import orders as order_flows
from autopay.orders.decisions import Decision
from autopay.orders.mandates import charges, expiry
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.records import Mandate
from autopay.orders.records import Order, Outcome
from autopay.orders.structs import replace
from autopay.protocol.messages import Activation, Deactivation, Payment


def activate(store: Store, order: Order, activation: Activation) -> Mandate:
    """Writes the mandate's own record, but not its order's copy. A repeat changes nothing."""
    blank = Mandate(service_id=order.service_id, client_hash=activation.client_hash)

    def rule(mandate: Mandate) -> Mandate:
        mandate = mandate_notifications.activate(mandate, order.order_id, activation, clock.now())
        erased = order.erased_at and mandate.order_id == order.order_id
        return replace(mandate, card={}) if erased else mandate

    return store.update(blank, rule)


def deactivate(
    store: Store, service_id: str, client_hash: str, source: str, *, only_if_ours: bool = False
) -> Decision[Mandate]:
    def rule(mandate: Mandate) -> Decision[Mandate]:
        if only_if_ours and not mandate.order_id:
            return Decision(mandate, Outcome.SKIPPED)
        return mandate_notifications.deactivate(mandate, source, clock.now())

    decision = store.decide(Mandate(service_id=service_id, client_hash=client_hash), rule)
    mirror(store, decision.record)
    return decision


def apply_rpdn(store: Store, rpdn: Deactivation, *, has_fallback: bool) -> Decision[Mandate] | None:
    """None if it is for the old system, since no order of ours has the mandate."""
    ids = rpdn.service_id, rpdn.client_hash
    decision = deactivate(store, *ids, rpdn.source, only_if_ours=has_fallback)
    return None if decision.outcome is Outcome.SKIPPED else decision


def apply_rpdn_passed_on(store: Store, service_id: str, client_hash: str) -> None:
    """An RPDN names no order, so one that came before our RPAN or import was passed on."""
    # Imported here, so that only a service with a fallback pays for it in a cold start.
    from autopay.adapters.fallback_state import FallbackTable

    if source := FallbackTable.from_environment().rpdn_source(service_id, client_hash):
        deactivate(store, service_id, client_hash, source)


def renew_if_reported(store: Store, order: Order, payment: Payment) -> None:
    """Gives a mandate the later expiry that the ITN of one of its charges brings."""
    if not (order.charge and payment.client_hash and expiry.is_renewed_by(order.charge, payment)):
        return
    activating = store.order(order.service_id, order.charge.mandate_order_id)
    for copy in activating.mandates if activating and not activating.erased_at else ():
        if copy.client_hash == payment.client_hash:
            mirror(store, store.update(copy, lambda mandate: expiry.renew(mandate, payment)))


def mirror(store: Store, mandate: Mandate) -> None:
    if mandate.order_id:
        order = blank_order(mandate.service_id, mandate.order_id)
        order_flows.update(
            store, order, lambda o: mandate_notifications.mirror(o, mandate, clock.now())
        )


def refreshed(store: Store, order: Order) -> Order:
    """Updates the order's copies of its mandates, which a crash can have left out of date."""
    records = (store.find(copy.key) for copy in mandate_state.live(order))
    changed = [m for m in records if isinstance(m, Mandate) and m not in order.mandates]
    if not changed:
        return order
    now = clock.now()
    return order_flows.update(
        store,
        order,
        lambda o: reduce(lambda o, m: mandate_notifications.mirror(o, m, now), changed, o),
    )


def deactivate_if_reported_inactive(store: Store, order: Order) -> None:
    """Ends a mandate that a charge's failure shows to be over. The RPDN may never come."""
    if order.charge and (reason := charges.why_mandate_ended(order)):
        activating = store.order(order.service_id, order.charge.mandate_order_id)
        if mandate := activating and mandate_state.current(activating):
            deactivate(store, order.service_id, mandate.client_hash, reason)
