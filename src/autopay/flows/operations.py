"""Carries a stored instruction to the gateway, and asks what became of it.

Refunds, charges, captures and payouts all pass here. An `Errand` holds what differs.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.orders.money import operations
from autopay.orders.records import Instruction, Order, Payout
from autopay.orders.states import Phase
from autopay.protocol.calls import Call, RefundStatus
from autopay.protocol.refusals import NOT_FOUND, Effect

R = TypeVar("R", Order, Payout)


@dataclass(frozen=True)
class Errand(Generic[R]):
    call: Call[Any]
    # Where its record keeps the instruction. None if that is gone, or must not be sent.
    get: Callable[[R], Instruction | None]
    put: Callable[[R, Instruction, datetime], R]
    # How to ask about it, if the order's attempts do not tell.
    question: Call[RefundStatus] | None = None
    # What else to keep of the gateway's reply.
    taken: Callable[[R, Any, datetime], R] | None = None


class Result(NamedTuple, Generic[R]):
    record: R
    # Whether this invocation made the call, and how that failed.
    sent: bool = False
    error: GatewayError | None = None


def new_instruction() -> Instruction:
    return Instruction(message_id=uuid.uuid4().hex, created_at=clock.now())


def is_due(record: R, errand: Errand[R]) -> bool:
    instruction = errand.get(record)
    return instruction is not None and operations.is_due(
        instruction, clock.now(), repeatable=errand.call.repeatable
    )


def send(store: Store, gateway: Gateway, record: R, errand: Errand[R]) -> Result[R]:
    """Makes one try, if one is due. Its turn is stored before the call, and its answer after."""
    if not is_due(record, errand):
        return Result(record)
    me, repeatable = uuid.uuid4().hex, errand.call.repeatable
    record = _change(
        store, record, errand, lambda i, now: operations.claim(i, me, now, repeatable=repeatable)
    )
    claimed = errand.get(record)
    if claimed is None or claimed.sender != me:
        return Result(record)
    reply, error = None, None
    try:
        reply = gateway.send(errand.call)
    except GatewayError as failure:
        error = failure
    effect, reason = (error.effect, error.reason) if error else (Effect.TAKEN, None)
    conclude = _rule(errand, lambda i, now: operations.conclude(i, me, effect, reason, now))

    def rule(stored: R) -> R:
        concluded = conclude(stored)
        return errand.taken(concluded, reply, clock.now()) if errand.taken and reply else concluded

    return Result(store.update(record, rule), True, None if effect is Effect.TAKEN else error)


def ask(store: Store, gateway: Gateway, record: R, errand: Errand[R]) -> R:
    """Asks about an instruction that the gateway may have. Raises if it does not say."""
    before, asked_at = errand.get(record), clock.now()
    if errand.question is None or before is None or not operations.is_worth_asking(before):
        return record
    try:
        word, out_id = gateway.send(errand.question)
    except GatewayError as error:
        if not (error.refused_as(NOT_FOUND) and before.phase is Phase.SENT):
            raise
        return not_there(store, record, errand, asked_at)

    def apply(instruction: Instruction, _now: datetime) -> Instruction:
        # An ISTN that came meanwhile may know more than this answer did.
        overtaken = instruction.reversals != before.reversals
        return instruction if overtaken else operations.apply_status(instruction, word, out_id)

    return _change(store, record, errand, apply)


def ask_if_halted(
    store: Store, gateway: Gateway, result: Result[R], errand: Errand[R]
) -> Result[R]:
    """A retry was refused, so the caller is best told now whether an earlier try got through."""
    instruction = errand.get(result.record)
    if instruction is None or not instruction.halted:
        return result
    try:
        return result._replace(record=ask(store, gateway, result.record, errand))
    except GatewayError:
        return result


def not_there(store: Store, record: R, errand: Errand[R], asked_at: datetime) -> R:
    """Applies the gateway's word that it had not carried the instruction out by then."""
    return _change(store, record, errand, lambda i, _now: operations.never_arrived(i, asked_at))


def _change(
    store: Store, record: R, errand: Errand[R], step: Callable[[Instruction, datetime], Instruction]
) -> R:
    return store.update(record, _rule(errand, step))


def _rule(
    errand: Errand[R], step: Callable[[Instruction, datetime], Instruction]
) -> Callable[[R], R]:
    def rule(record: R) -> R:
        instruction, now = errand.get(record), clock.now()
        return errand.put(record, step(instruction, now), now) if instruction else record

    return rule
