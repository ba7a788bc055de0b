"""Sends a charge under a mandate, at most once."""

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import operations as operation_flows
from autopay.flows import orders as order_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.flows.reconcile import status_query
from autopay.orders import lifecycle, replacements
from autopay.orders.mandates import charges
from autopay.orders.mandates.records import Charge, Mandate
from autopay.orders.money import message_ids
from autopay.orders.records import Order
from autopay.orders.structs import replace
from autopay.protocol import calls
from autopay.protocol.services import Service


def charge(
    store: Store,
    gateway: Gateway,
    service: Service,
    activating: Order,
    mandate: Mandate,
    draft: Order,
    *,
    replacing: bool,
    requested_by: str | None,
) -> Result[Order]:
    """With `replacing`, an order whose charge has failed gets this one, under a new OrderID."""
    operation = operation_flows.new_operation(message_ids.for_charge(draft), requested_by)
    wanted = charges.new_charge(mandate, activating, operation)
    # If the mandate came from a backup, this order may have existed too, under any of its ids.
    restored = activating.restored
    # Refused tries leave OrderIDs without attempts, so only a retry needs the full search for them.
    short_search = restored and not replacing
    draft = replace(draft, charge=wanted, token="", restored=restored, recovery_done=short_search)
    # A request that cannot be signed must fail before anything is stored.
    _call(service, draft, activating, mandate)
    order = _reserve(store, order_flows.stamped(draft), wanted, activating, replacing=replacing)
    if charges.is_unsent(order):
        # The table may have lost an earlier charge of this order, and the gateway would take both.
        status_query.check(store, gateway, service, order)
        checked = order_flows.update(store, order, charges.accept_if_found)
        charges.require_sendable(checked, clock.now())
        result = operation_flows.send(
            store, gateway, checked, _spec(service, order, activating, mandate)
        )
    else:
        result = Result(order)
    mandate_flows.deactivate_if_reported_inactive(store, result.record)
    return result


def _reserve(
    store: Store, draft: Order, wanted: Charge, activating: Order, *, replacing: bool
) -> Order:
    def rule(stored: Order) -> Order:
        consenting = activating
        if not stored.exists:
            order = order_flows.with_safe_id(store, lifecycle.open_order(stored, draft))
        elif not replacing:
            order = lifecycle.open_order(stored, draft)
        elif lifecycle.must_replace(stored, draft):
            # The failure may have ended the mandate, and a crash may have kept that from being
            # stored. Once the charge is replaced, nothing would show it.
            mandate_flows.deactivate_if_reported_inactive(store, stored)
            consenting = mandate_flows.refreshed(store, activating)
            alias = order_flows.claim_alias(store, stored)
            order = replacements.with_new_terms(stored, draft, alias)
        else:
            order = stored
        return charges.reserve(order, wanted, consenting)

    return order_flows.update(store, draft, rule)


def _spec(
    service: Service, order: Order, activating: Order, mandate: Mandate
) -> OperationSpec[Order]:
    message_id = order.charge.operation.message_id if order.charge else ""
    return OperationSpec(
        call=_call(service, order, activating, mandate),
        get=lambda o: charges.get(o, message_id, clock.now()),
        put=charges.put,
        on_reply=lambda o, s, now: charges.taken(o, s.remote_id, s.redirect_url, s.failure, now),
    )


def _call(
    service: Service, order: Order, activating: Order, mandate: Mandate
) -> calls.Call[calls.Started]:
    # The gateway may require an e-mail address. It is added here, as it is no part of the request.
    params = {
        "CustomerEmail": activating.params.get("CustomerEmail", ""),
        **order.start_params,
        "ClientHash": mandate.client_hash,
    }
    return calls.start(service, params)
