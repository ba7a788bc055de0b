"""The life cycle of an operation, which is any request that moves money.

    STORED --> SENT --> ACCEPTED --> SUCCEEDED or FAILED
       ^         |
       +---------+--> FAILED, if it certainly had no effect and the refusal is final

Only the invocation that holds the lease may send it. Once the outcome of one try is unknown, the
refusal of a later try does not fail the operation, because the earlier one may still arrive. We
stop sending it and keep asking. It fails if the gateway still has no record of it a day later.
"""

from datetime import datetime, timedelta

from autopay.orders.money.records import FailureCheck, Operation, TransferStatus
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer
from autopay.protocol.refusals import Effect

# No invocation waits this long for the gateway, so a sender that is silent for longer has crashed.
LEASE = timedelta(minutes=1)
# How long a request is sent again while the gateway neither accepts nor refuses it.
RETRY_WINDOW = timedelta(days=3)
# After this long no try can still be in flight, so "not found" means that none arrived.
IN_FLIGHT_TIMEOUT = timedelta(days=1)

# The `reason` of an operation that a restore from a backup has paused.
PAUSED = "PAUSED_BY_RESTORE"

# Every known kind of transfer ends sooner, so one that is older than this raises an alarm.
_OVERDUE = timedelta(days=7)
_UNSENT = (Phase.STORED, Phase.SENT)
_ENDED = (Phase.SUCCEEDED, Phase.FAILED)
# How each status of a failed transfer begins, in the answer to a status query.
_CANCELED = "CANCELED_"


def status_of(operation: Operation) -> str:
    """The status in the API: PENDING, SUCCEEDED or FAILED."""
    return operation.phase.value if has_ended(operation) else "PENDING"


def has_ended(operation: Operation) -> bool:
    return operation.phase in _ENDED


def is_open(operation: Operation) -> bool:
    """Whether it still has to be sent, or its status asked for."""
    unchecked = operation.doubted or operation.failure_check is FailureCheck.PENDING
    return unchecked or not has_ended(operation)


def is_unsent(operation: Operation) -> bool:
    """Whether the gateway has not accepted it, and we would send it or send it again."""
    return operation.phase in _UNSENT and not operation.halted


def has_unconfirmed_failure(operation: Operation) -> bool:
    """Whether only an ISTN says that it failed. ISTNs can be late, so the money may have left."""
    if operation.failure_check:
        return operation.failure_check is not FailureCheck.CONFIRMED
    # Before stored format 3, only the reason showed which of the two had reported the failure.
    by_query = str(operation.reason).startswith(_CANCELED)
    return operation.phase is Phase.FAILED and bool(operation.remote_out_id) and not by_query


def needs_sync(operation: Operation, *, scheduled: bool) -> bool:
    """Whether a check of its order should send it or ask for its status."""
    if operation.doubted:
        # A reversal waits for its scheduled check, by when the status query should show it too.
        return scheduled
    return not has_ended(operation) or has_unconfirmed_failure(operation)


def is_overdue(operation: Operation, now: datetime) -> bool:
    return not has_ended(operation) and now > operation.created_at + _OVERDUE


def may_have_arrived(operation: Operation) -> bool:
    return operation.phase not in (Phase.STORED, Phase.FAILED)


def is_worth_asking(operation: Operation) -> bool:
    undecided = is_open(operation) or has_unconfirmed_failure(operation)
    return undecided and operation.phase is not Phase.STORED


def is_due(operation: Operation, now: datetime, *, repeatable: bool) -> bool:
    """Whether to send it now. `repeatable` means that the gateway deduplicates the request."""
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
    timed_out = now >= operation.created_at + RETRY_WINDOW
    last = effect is Effect.REFUSED or timed_out or operation.halted
    answered = replace(operation, sender=None, sent_at=None, reason=reason)
    if effect is Effect.UNKNOWN:
        return replace(answered, unknown_at=now, halted=last)
    if operation.unknown_at:
        return replace(answered, halted=last)
    return _moved(operation, Phase.FAILED if last else Phase.STORED, reason)


def accept(operation: Operation) -> Operation:
    return _moved(operation, Phase.ACCEPTED) if operation.phase in _UNSENT else operation


def withdraw(operation: Operation, reason: str) -> Operation:
    """Stops sending it. It fails at once only if the gateway certainly does not have it."""
    if operation.phase is Phase.STORED:
        return _moved(operation, Phase.FAILED, reason)
    return replace(operation, halted=True, reason=reason) if is_unsent(operation) else operation


def pause(operation: Operation) -> Operation:
    """Stops sending it. It may have been sent since the backup, so its status is still asked."""
    if not is_unsent(operation):
        return operation
    return replace(_moved(operation, Phase.SENT, PAUSED), halted=True)


def is_paused(operation: Operation) -> bool:
    return operation.halted and operation.reason == PAUSED


def resume(operation: Operation, now: datetime) -> Operation:
    """Ends a restore's pause, because the shop has repeated the request."""
    if not is_paused(operation):
        return operation
    return replace(operation, halted=False, reason=None, unknown_at=now)


def apply_not_found(operation: Operation, asked_at: datetime) -> Operation:
    """Applies the gateway's answer that it has no record of the request."""
    if has_unconfirmed_failure(operation):
        return replace(operation, failure_check=FailureCheck.INCONCLUSIVE, doubted=False)
    if not operation.halted:
        return operation
    # After a restore the time of the last try is lost, so the wait begins with this answer.
    since = operation.unknown_at or asked_at
    if asked_at >= since + IN_FLIGHT_TIMEOUT:
        return _moved(operation, Phase.FAILED, operation.reason)
    return replace(operation, unknown_at=since)


def apply_status(operation: Operation, status: str, remote_out_id: str | None) -> Operation:
    """Applies the answer to a status query. An unknown status counts as still in progress."""
    unconfirmed = has_unconfirmed_failure(operation)
    if not (is_open(operation) or unconfirmed):
        return operation
    if status.startswith(_CANCELED):
        confirmed = FailureCheck.CONFIRMED if unconfirmed else None
        operation = replace(end(operation, Phase.FAILED, status), failure_check=confirmed)
    elif status != "DONE":
        return accept(operation)
    elif unconfirmed and not operation.doubted:
        # The query can still say DONE after the bank has returned the transfer.
        operation = replace(operation, failure_check=FailureCheck.INCONCLUSIVE)
    else:
        operation = end(operation, Phase.SUCCEEDED)
    return _with_transfer(replace(operation, doubted=False), remote_out_id)


def apply_transfer(
    operation: Operation, status: str, details: str | None, remote_out_id: str | None
) -> Operation:
    """Applies an ISTN. Its status may reverse an earlier one."""
    if status == "SUCCESS":
        operation = end(operation, Phase.SUCCEEDED)
    elif status == "FAILURE" and operation.phase is not Phase.FAILED:
        failed = end(operation, Phase.FAILED, details or status)
        operation = replace(failed, failure_check=FailureCheck.PENDING)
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
        failure_check=None,
    )


def _with_transfer(operation: Operation, remote_out_id: str | None) -> Operation:
    return replace(operation, remote_out_id=remote_out_id or operation.remote_out_id)
