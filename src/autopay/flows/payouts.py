"""Takes a payout from the request to its final status.

Calls pause after errors, because the gateway blocks an IP address after three in a row.
"""

from datetime import datetime
from decimal import Decimal

from autopay.adapters import clock, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.flows import leases, transfers
from autopay.flows import operations as operation_flows
from autopay.flows.operations import OperationSpec, Result
from autopay.flows.transfers import TransferSpec
from autopay.orders.money import message_ids, operations, payouts, settlements
from autopay.orders.money.records import Operation, Payout, PayoutErrors, Pointer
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
    """Returns the result, and whether the payout is new."""
    message_id = message_ids.for_payout(service.service_id, payout_id)
    draft = Payout(
        service_id=service.service_id,
        payout_id=payout_id,
        amount=amount,
        currency=service.currency,
        operation=operation_flows.new_operation(message_id, requested_by),
    )
    payout = store.update(draft, lambda stored: payouts.reserve(stored, draft))
    result = transfers.submit(store, gateway, payout, _spec(store, service, payout))
    return result, payout.operation.nonce == draft.operation.nonce


def follow(store: Store, gateway: Gateway, service: Service, payout: Payout) -> Payout:
    payout = store.update(payout, lambda p: backoff.postpone(p, clock.now()))
    if operations.is_overdue(payout.operation, clock.now()):
        ids = {"service_id": payout.service_id, "payout_id": payout.payout_id}
        telemetry.report("ReconcileAbandoned", **ids, reason="TRANSFER_NEVER_ENDED")
    return transfers.follow(store, gateway, payout, _spec(store, service, payout))


def _send_unless_paused(
    store: Store, gateway: Gateway, payout: Payout, spec: OperationSpec[Payout]
) -> Result[Payout]:
    blank = PayoutErrors(service_id=payout.service_id)
    lease = leases.request(
        store, blank, lambda e, sender: payouts.claim_call(e, sender, clock.now()), payouts.may_call
    )
    if not lease.granted:
        return Result(payout)
    result = operation_flows.send(store, gateway, payout, spec)
    if result.sent:
        failed = result.error is not None
        store.update(
            blank, lambda e: payouts.after_call(e, lease.sender, clock.now(), failed=failed)
        )
    return result


def _spec(store: Store, service: Service, payout: Payout) -> TransferSpec[Payout]:
    def put(stored: Payout, operation: Operation, now: datetime) -> Payout:
        # An ISTN that we could not match, as after a restore, was stored as a settlement. It is
        # marked before the payout is written, or a crash would leave both in the ledger.
        if operation.remote_out_id and not stored.operation.remote_out_id:
            for blank in settlements.blanks_of_payout(stored, operation.remote_out_id):
                store.update(blank, settlements.account_for)
        return payouts.put(stored, operation, now)

    message_id = payout.operation.message_id
    spec: OperationSpec[Payout] = OperationSpec(
        call=calls.payout(service, message_id, payout.amount, payout.currency),
        get=lambda p: p.operation,
        put=put,
        status_query=calls.refund_status(service, message_id, "BALANCE_PAYOFF"),
    )
    pointer = Pointer(
        service_id=payout.service_id, message_id=message_id, payout_id=payout.payout_id
    )
    return TransferSpec(spec, pointer, _send_unless_paused)
