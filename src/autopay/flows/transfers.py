"""The steps that refunds and payouts share. Both are transfers out of the gateway's balance."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic

from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import operations as operation_flows
from autopay.flows.operations import OperationSpec, R, Result
from autopay.orders.money.records import Pointer


@dataclass(frozen=True)
class TransferSpec(Generic[R]):
    operation: OperationSpec[R]
    # Stored before the call, so that an ISTN with only the MessageID finds the record.
    pointer: Pointer
    send: Callable[[Store, Gateway, R, OperationSpec[R]], Result[R]]


def submit(store: Store, gateway: Gateway, record: R, spec: TransferSpec[R]) -> Result[R]:
    """Sends a transfer for a caller who waits for the result."""
    result = _send(store, gateway, record, spec)
    operation = spec.operation.get(result.record)
    if operation and operation.halted:
        # It is no longer sent, so the caller should learn now whether an earlier try arrived.
        with suppress(GatewayError):
            asked = operation_flows.ask(store, gateway, result.record, spec.operation)
            return result._replace(record=asked)
    return result


def follow(store: Store, gateway: Gateway, record: R, spec: TransferSpec[R]) -> R:
    """Sends a transfer if the gateway may not have it, and asks for its status."""
    sent = _send(store, gateway, record, spec).record
    return operation_flows.ask(store, gateway, sent, spec.operation)


def _send(store: Store, gateway: Gateway, record: R, spec: TransferSpec[R]) -> Result[R]:
    if not operation_flows.is_due(record, spec.operation):
        return Result(record)
    store.create(spec.pointer)
    return spec.send(store, gateway, record, spec.operation)
