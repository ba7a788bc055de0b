"""Takes a payout from the request to its end, without getting the caller blocked."""

import uuid
from decimal import Decimal

from autopay.adapters import clock, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import operations as operation_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.orders.money import operations, payouts
from autopay.orders.money.records import Payout, PayoutErrors, Pointer
from autopay.orders.reconcile import backoff
from autopay.protocol import calls
from autopay.protocol.services import Service


def request(
    store: Store,
    gateway: Gateway,
    service: Service,
    payout_id: str,
    amount: Decimal,
    requested_by: str | None = None,
) -> tuple[Result[Payout], bool]:
    """Returns what came of it, and whether the payout is new."""
    draft = Payout(
        service_id=service.service_id,
        payout_id=payout_id,
        amount=amount,
        currency=service.currency,
        operation=operation_flows.new_operation(requested_by),
    )
    payout = store.update(draft, lambda stored: payouts.reserve(stored, draft))
    spec = _spec(service, payout)
    result = operation_flows.ask_if_halted(
        store, gateway, _send(store, gateway, payout, spec), spec
    )
    return result, payout.operation.message_id == draft.operation.message_id


def follow(store: Store, gateway: Gateway, service: Service, payout: Payout) -> Payout:
    """Sends a payout if the gateway may not have it, and asks what became of it."""
    payout = store.update(payout, lambda p: backoff.postpone(p, clock.now()))
    if operations.is_overdue(payout.operation, clock.now()):
        ids = {"service_id": payout.service_id, "payout_id": payout.payout_id}
        telemetry.report("ReconcileAbandoned", **ids, reason="TRANSFER_NEVER_ENDED")
    spec = _spec(service, payout)
    return operation_flows.ask(store, gateway, _send(store, gateway, payout, spec).record, spec)


def _send(
    store: Store, gateway: Gateway, payout: Payout, spec: OperationSpec[Payout]
) -> Result[Payout]:
    if not operation_flows.is_due(payout, spec):
        return Result(payout)
    me, blank = uuid.uuid4().hex, PayoutErrors(service_id=payout.service_id)
    errors = store.update(blank, lambda e: payouts.ask_to_call(e, me, clock.now()))
    if not payouts.may_call(errors, me):
        return Result(payout)
    message_id = str(spec.call.fields["MessageID"])
    store.create(
        Pointer(service_id=payout.service_id, message_id=message_id, payout_id=payout.payout_id)
    )
    result = operation_flows.send(store, gateway, payout, spec)
    if result.sent:
        failed = result.error is not None
        store.update(blank, lambda e: payouts.after_call(e, me, clock.now(), failed=failed))
    return result


def _spec(service: Service, payout: Payout) -> OperationSpec[Payout]:
    message_id = payout.operation.message_id
    return OperationSpec(
        call=calls.payout(service, message_id, payout.amount, payout.currency),
        get=lambda p: p.operation,
        put=payouts.put,
        question=calls.refund_status(service, message_id, "BALANCE_PAYOFF"),
    )
