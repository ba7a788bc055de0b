"""The life cycle of an operation, which is any request that moves money.

    STORED --> SENT --> ACCEPTED --> SUCCEEDED or FAILED
       ^         |
       +---------+--> FAILED, if it certainly had no effect and the refusal is final

Only the invocation that holds the lease may send it. Once the outcome of one try is unknown, the
refusal of a later try does not fail the operation, because the earlier one may still arrive. We
stop sending it and keep asking. It fails if the gateway still has no record of it a day later.
"""

from datetime import datetime, timedelta

from autopay.orders.money.records import Operation, TransferStatus
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer
from autopay.protocol.refusals import Effect

# No invocation waits this long for the gateway, so a sender that is silent for longer has crashed.
LEASE = timedelta(minutes=1)
# How long a request is sent again while the gateway neither takes nor refuses it.
RETRY_WINDOW = timedelta(days=3)
# After this long no try can still be in flight, so "not found" means that none arrived.
IN_FLIGHT_TIMEOUT = timedelta(days=1)

# Every known case ends sooner than this, so a person should look.
_OVERDUE = timedelta(days=7)
_UNSENT = (Phase.STORED, Phase.SENT)
_ENDED = (Phase.SUCCEEDED, Phase.FAILED)


def status_of(operation: Operation) -> str:
    """What callers are told: PENDING, SUCCEEDED or FAILED."""
    return operation.phase.value if has_ended(operation) else "PENDING"


def has_ended(operation: Operation) -> bool:
    return operation.phase in _ENDED


def is_open(operation: Operation) -> bool:
    """Whether it still has to be sent, or its status asked for."""
    return not has_ended(operation) or operation.doubted


def is_overdue(operation: Operation, now: datetime) -> bool:
    return not has_ended(operation) and now > operation.created_at + _OVERDUE


def may_have_arrived(operation: Operation) -> bool:
    return operation.phase not in (Phase.STORED, Phase.FAILED)


def is_worth_asking(operation: Operation) -> bool:
    return is_open(operation) and operation.phase is not Phase.STORED


def is_due(operation: Operation, now: datetime, *, repeatable: bool) -> bool:
    """Whether to send it now. `repeatable`: the gateway does it once, however often it is sent."""
    if operation.phase is Phase.STORED:
        return True
    leased = operation.sent_at is not None and now < operation.sent_at + LEASE
    return repeatable and operation.phase is Phase.SENT and not (leased or operation.halted)


def claim(operation: Operation, sender: str, now: datetime, *, repeatable: bool) -> Operation:
    """Gives the sender the lease, if the operation is due."""
    if not is_due(operation, now, repeatable=repeatable):
        return operation
    unknown_at = operation.sent_at or operation.unknown_at
    return replace(operation, phase=Phase.SENT, sender=sender, sent_at=now, unknown_at=unknown_at)


def conclude(
    operation: Operation, sender: str, effect: Effect, reason: str | None, now: datetime
) -> Operation:
    """Applies the answer to one try."""
    if effect is Effect.TAKEN:
        return accept(operation)
    if operation.sender != sender:
        return operation
    last = effect is Effect.REFUSED or now >= operation.created_at + RETRY_WINDOW
    answered = replace(operation, sender=None, sent_at=None, reason=reason)
    if effect is Effect.UNKNOWN:
        return replace(answered, unknown_at=now, halted=last)
    if operation.unknown_at:
        return replace(answered, halted=last)
    return replace(answered, phase=Phase.FAILED if last else Phase.STORED)


def accept(operation: Operation) -> Operation:
    return _moved(operation, Phase.ACCEPTED) if operation.phase in _UNSENT else operation


def never_arrived(operation: Operation, asked_at: datetime) -> Operation:
    """Applies the gateway's answer that it has no record of the request."""
    since = operation.unknown_at
    if operation.halted and since and asked_at >= since + IN_FLIGHT_TIMEOUT:
        return _moved(operation, Phase.FAILED, operation.reason)
    return operation


def apply_status(operation: Operation, status: str, remote_out_id: str | None) -> Operation:
    """Applies the answer to a status query. An unknown status counts as still in progress."""
    if not is_open(operation):
        return operation
    if status == "DONE":
        operation = end(operation, Phase.SUCCEEDED)
    elif status.startswith("CANCELED_"):
        operation = end(operation, Phase.FAILED, status)
    else:
        return accept(operation)
    return _with_transfer(replace(operation, doubted=False), remote_out_id)


def apply_transfer(
    operation: Operation, status: str, details: str | None, remote_out_id: str | None
) -> Operation:
    """Applies an ISTN. Its status may reverse an earlier one."""
    if status == "SUCCESS":
        operation = end(operation, Phase.SUCCEEDED)
    elif status == "FAILURE":
        operation = end(operation, Phase.FAILED, details or status)
    return _with_transfer(accept(operation), remote_out_id)


def end(operation: Operation, phase: Phase, reason: str | None = None) -> Operation:
    if operation.phase is phase:
        return operation
    ended = _moved(operation, phase, reason)
    if not has_ended(operation):
        return ended
    # A reversal looks just like an old ISTN that came late, so the status query decides. The
    # exception is a transfer's first return by the bank, after which the query may still say DONE.
    doubted = phase is Phase.SUCCEEDED or operation.reversals > 0
    return replace(ended, reversals=operation.reversals + 1, doubted=doubted)


def transfer_status(succeeded: bool, now: datetime, istn: Transfer | None) -> TransferStatus:
    return TransferStatus(
        status=Status.SUCCESS if succeeded else Status.FAILURE,
        recorded_at=now,
        transfer_date=istn.transfer_date if istn else None,
        title=istn.title if istn else None,
    )


def _moved(operation: Operation, phase: Phase, reason: str | None = None) -> Operation:
    return replace(
        operation,
        phase=phase,
        reason=reason,
        sender=None,
        sent_at=None,
        unknown_at=None,
        halted=False,
    )


def _with_transfer(operation: Operation, remote_out_id: str | None) -> Operation:
    return replace(operation, remote_out_id=remote_out_id or operation.remote_out_id)
