"""Imports another system's order, and then its mandate. A repeat completes a crashed import."""

from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store, blank_order
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.flows.reconcile import status_query
from autopay.orders import imports
from autopay.orders.decisions import Decision
from autopay.orders.imports import ImportRequest
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates.records import Mandate
from autopay.orders.money import versions
from autopay.orders.records import Order
from autopay.orders.states import Outcome
from autopay.protocol.messages import Payment
from autopay.protocol.services import Service


class Imported(NamedTuple):
    order: Order
    is_new: bool


def import_order(
    store: Store,
    gateway: Gateway,
    service: Service,
    order_id: str,
    request: ImportRequest,
    *,
    dry_run: bool,
    version: str | None = None,
) -> Imported:
    """With `dry_run`, it stores nothing, and returns the order as it would be without a mandate."""
    blank = blank_order(service.service_id, order_id)
    order = store.order_or_blank(service.service_id, order_id)
    is_repeat, mandate = imports.is_repeat(order, request), _mandate(store, order, request)
    listed = [] if is_repeat else _listed(gateway, service, blank)

    def rule(stored: Order) -> Decision[Order]:
        if imports.is_repeat(stored, request):
            return Decision(stored, Outcome.REPEATED)
        versions.require(stored, version)
        brought = imports.bring_in(stored, request, listed, service.currency, clock.now())
        return Decision(brought, Outcome.PAID)

    if dry_run or is_repeat:
        decision = rule(order)
    else:
        decision = order_flows.decide_by_own_id(store, blank, rule)
    order = decision.record
    if mandate and not dry_run:
        order = _with_mandate(store, order, mandate, request)
    return Imported(order, decision.outcome is Outcome.PAID)


def _listed(gateway: Gateway, service: Service, order: Order) -> list[Payment]:
    listing = status_query.attempts_of(gateway, service, order)
    if listing.too_many:
        raise listing.too_many
    return listing.attempts


def _mandate(store: Store, order: Order, request: ImportRequest) -> Mandate | None:
    """Refuses another order's mandate before anything is written."""
    if request.client_hash is None:
        return None
    blank = Mandate(service_id=order.service_id, client_hash=request.client_hash)
    if isinstance(stored := store.find(blank.key), Mandate):
        imports.require_unclaimed(stored, order)
    return blank


def _with_mandate(store: Store, order: Order, blank: Mandate, request: ImportRequest) -> Order:
    """The order is stored first, so that a mandate never leads an RPDN to an id that is free."""
    mandate_flows.apply_rpdn_passed_on(store, order.service_id, blank.client_hash)
    mandate = store.update(blank, lambda stored: imports.claim(stored, order, request))

    def rule(stored: Order) -> Order:
        # This raises if another request has given the order another mandate meanwhile.
        imports.is_repeat(stored, request)
        return mandate_notifications.mirror(stored, mandate, clock.now())

    return order_flows.update(store, order, rule)
