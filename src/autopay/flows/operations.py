"""Sends a stored operation to the gateway, and asks for its status.

Refunds, charges, captures and payouts all use these steps. An `OperationSpec` holds what differs.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import leases
from autopay.orders.money import operations
from autopay.orders.money.records import Operation, Payout
from autopay.orders.records import Order
from autopay.orders.states import Phase
from autopay.protocol.calls import Call, RefundStatus
from autopay.protocol.refusals import NOT_FOUND, Effect

R = TypeVar("R", Order, Payout)
Step = Callable[[Operation, datetime], Operation]


@dataclass(frozen=True)
class OperationSpec(Generic[R]):
    call: Call[Any]
    # Reads the operation from its record. None if it is gone, or must not be sent.
    get: Callable[[R], Operation | None]
    put: Callable[[R, Operation, datetime], R]
    # The call that gives its status, if the order's attempts do not.
    status_query: Call[RefundStatus] | None = None
    # Stores more of a successful reply.
    on_reply: Callable[[R, Any, datetime], R] | None = None
    # Runs before a failed call is stored, and returns the error to store.
    on_error: Callable[[GatewayError], GatewayError] = lambda error: error


class Result(NamedTuple, Generic[R]):
    record: R
    # Whether this invocation made the call, and how that failed.
    sent: bool = False
    error: GatewayError | None = None


def new_operation(message_id: str, requested_by: str | None) -> Operation:
    return Operation(
        message_id=message_id,
        created_at=clock.now(),
        requested_by=requested_by,
        nonce=secrets.token_hex(8),
    )


def is_due(record: R, spec: OperationSpec[R]) -> bool:
    operation = spec.get(record)
    return operation is not None and operations.is_due(
        operation, clock.now(), repeatable=spec.call.repeatable
    )


def send(store: Store, gateway: Gateway, record: R, spec: OperationSpec[R]) -> Result[R]:
    """Makes one try, if one is due. The lease is stored before the call, and the answer after."""
    if not is_due(record, spec):
        return Result(record)

    def claim(stored: R, sender: str) -> R:
        repeatable = spec.call.repeatable
        return _apply(
            stored, spec, lambda op, now: operations.claim(op, sender, now, repeatable=repeatable)
        )

    def holds(stored: R, sender: str) -> bool:
        operation = spec.get(stored)
        return operation is not None and operation.sender == sender

    lease = leases.request(store, record, claim, holds)
    if not lease.granted:
        return Result(lease.record)
    reply, error = None, None
    try:
        reply = gateway.send(spec.call)
    except GatewayError as failure:
        error = spec.on_error(failure)
    effect, reason = (error.effect, error.reason) if error else (Effect.TAKEN, None)

    def conclude(stored: R) -> R:
        stored = _apply(
            stored, spec, lambda op, now: operations.conclude(op, lease.sender, effect, reason, now)
        )
        return spec.on_reply(stored, reply, clock.now()) if spec.on_reply and reply else stored

    concluded = leases.update(store, record, conclude)
    return Result(concluded, True, None if effect is Effect.TAKEN else error)


def ask(store: Store, gateway: Gateway, record: R, spec: OperationSpec[R]) -> R:
    """Asks about an operation that the gateway may have. Raises if it gets no answer."""
    before, asked_at = spec.get(record), clock.now()
    if spec.status_query is None or before is None or not operations.is_worth_asking(before):
        return record
    try:
        status, out_id = gateway.send(spec.status_query)
    except GatewayError as error:
        if not (error.refused_as(NOT_FOUND) and before.phase in (Phase.SENT, Phase.FAILED)):
            raise
        return record_not_found(store, record, spec, asked_at)

    def apply(operation: Operation, _now: datetime) -> Operation:
        # An ISTN that came during the call may be newer than this answer.
        outdated = operation.reversals != before.reversals
        return operation if outdated else operations.apply_status(operation, status, out_id)

    return _change(store, record, spec, apply)


def record_not_found(store: Store, record: R, spec: OperationSpec[R], asked_at: datetime) -> R:
    """Stores that the gateway had not carried the operation out at `asked_at`."""
    return _change(store, record, spec, lambda op, _now: operations.apply_not_found(op, asked_at))


def _change(store: Store, record: R, spec: OperationSpec[R], step: Step) -> R:
    return leases.update(store, record, lambda stored: _apply(stored, spec, step))


def _apply(record: R, spec: OperationSpec[R], step: Step) -> R:
    operation, now = spec.get(record), clock.now()
    return spec.put(record, step(operation, now), now) if operation else record
