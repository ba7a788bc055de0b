"""Carries a stored operation to the gateway, and asks what became of it.

Refunds, charges, captures and payouts all pass here. An `OperationSpec` holds what differs.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders.money import operations
from autopay.orders.money.records import Operation, Payout
from autopay.orders.records import Order
from autopay.orders.states import Phase
from autopay.protocol.calls import Call, RefundStatus
from autopay.protocol.refusals import NOT_FOUND, Effect

R = TypeVar("R", Order, Payout)


@dataclass(frozen=True)
class OperationSpec(Generic[R]):
    call: Call[Any]
    # Where its record keeps the operation. None if that is gone, or must not be sent.
    get: Callable[[R], Operation | None]
    put: Callable[[R, Operation, datetime], R]
    # How to ask about it, if the order's attempts do not tell.
    question: Call[RefundStatus] | None = None
    # What else to keep of the gateway's reply.
    taken: Callable[[R, Any, datetime], R] | None = None


class Result(NamedTuple, Generic[R]):
    record: R
    # Whether this invocation made the call, and how that failed.
    sent: bool = False
    error: GatewayError | None = None


def new_operation(requested_by: str | None = None) -> Operation:
    return Operation(message_id=uuid.uuid4().hex, created_at=clock.now(), requested_by=requested_by)


def is_due(record: R, spec: OperationSpec[R]) -> bool:
    operation = spec.get(record)
    return operation is not None and operations.is_due(
        operation, clock.now(), repeatable=spec.call.repeatable
    )


def send(store: Store, gateway: Gateway, record: R, spec: OperationSpec[R]) -> Result[R]:
    """Makes one try, if one is due. Its turn is stored before the call, and its answer after."""
    if not is_due(record, spec):
        return Result(record)
    me, repeatable = uuid.uuid4().hex, spec.call.repeatable
    record = _change(
        store, record, spec, lambda i, now: operations.claim(i, me, now, repeatable=repeatable)
    )
    claimed = spec.get(record)
    if claimed is None or claimed.sender != me:
        return Result(record)
    reply, error = None, None
    try:
        reply = gateway.send(spec.call)
    except GatewayError as failure:
        error = failure
    effect, reason = (error.effect, error.reason) if error else (Effect.TAKEN, None)
    conclude = _rule(spec, lambda i, now: operations.conclude(i, me, effect, reason, now))

    def rule(stored: R) -> R:
        concluded = conclude(stored)
        return spec.taken(concluded, reply, clock.now()) if spec.taken and reply else concluded

    return Result(_update(store, record, rule), True, None if effect is Effect.TAKEN else error)


def ask(store: Store, gateway: Gateway, record: R, spec: OperationSpec[R]) -> R:
    """Asks about an operation that the gateway may have. Raises if it does not say."""
    before, asked_at = spec.get(record), clock.now()
    if spec.question is None or before is None or not operations.is_worth_asking(before):
        return record
    try:
        word, out_id = gateway.send(spec.question)
    except GatewayError as error:
        if not (error.refused_as(NOT_FOUND) and before.phase is Phase.SENT):
            raise
        return not_there(store, record, spec, asked_at)

    def apply(operation: Operation, _now: datetime) -> Operation:
        # An ISTN that came meanwhile may know more than this answer did.
        overtaken = operation.reversals != before.reversals
        return operation if overtaken else operations.apply_status(operation, word, out_id)

    return _change(store, record, spec, apply)


def ask_if_halted(
    store: Store, gateway: Gateway, result: Result[R], spec: OperationSpec[R]
) -> Result[R]:
    """A retry was refused, so the caller is best told now whether an earlier try got through."""
    operation = spec.get(result.record)
    if operation is None or not operation.halted:
        return result
    try:
        return result._replace(record=ask(store, gateway, result.record, spec))
    except GatewayError:
        return result


def not_there(store: Store, record: R, spec: OperationSpec[R], asked_at: datetime) -> R:
    """Applies the gateway's word that it had not carried the operation out by then."""
    return _change(store, record, spec, lambda i, _now: operations.never_arrived(i, asked_at))


def _change(
    store: Store,
    record: R,
    spec: OperationSpec[R],
    step: Callable[[Operation, datetime], Operation],
) -> R:
    return _update(store, record, _rule(spec, step))


def _update(store: Store, record: R, rule: Callable[[R], R]) -> R:
    update: Callable[..., Any] = store.update
    if isinstance(record, Order):
        update = partial(order_flows.update, store)
    updated: R = update(record, rule)
    return updated


def _rule(
    spec: OperationSpec[R], step: Callable[[Operation, datetime], Operation]
) -> Callable[[R], R]:
    def rule(record: R) -> R:
        operation, now = spec.get(record), clock.now()
        return spec.put(record, step(operation, now), now) if operation else record

    return rule
