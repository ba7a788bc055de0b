"""Sends a charge under a mandate, at most once."""

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import operations as operation_flows
from autopay.flows import orders as order_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.orders.mandates import charges
from autopay.orders.mandates.records import Charge, Mandate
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
) -> Result[Order]:
    ours = Charge(mandate_order_id=activating.order_id, operation=operation_flows.new_operation())
    draft = order_flows.stamped(replace(draft, charge=ours, token=""))
    # The gateway may require an e-mail address. It is added here, as it is no part of the request.
    params = {
        "CustomerEmail": activating.params.get("CustomerEmail", ""),
        **draft.start_params,
        "ClientHash": mandate.client_hash,
    }
    spec: OperationSpec[Order] = OperationSpec(
        call=calls.start(service, params),
        get=lambda o: charges.get(o, clock.now()),
        put=lambda o, operation, _now: charges.put(o, operation),
        taken=lambda o, s, now: charges.taken(o, s.remote_id, s.redirect_url, s.failure, now),
    )
    order = order_flows.update(store, draft, lambda o: charges.reserve(o, draft, activating))
    result = operation_flows.send(store, gateway, order, spec)
    mandate_flows.deactivate_if_reported_inactive(store, result.record)
    return result
