"""The one life cycle of every request that moves money.

    STORED --> SENT --> ACCEPTED --> SUCCEEDED or FAILED
       ^         |
       +---------+--> FAILED, if it certainly had no effect and the refusal is final

One invocation at a time may send it. Once a try's outcome is unknown, only the gateway's
evidence can fail it: a later refusal says nothing of an earlier try that is still on its way.
"""

from datetime import datetime, timedelta

from autopay.orders.frozen import replace
from autopay.orders.records import Instruction
from autopay.orders.states import Phase
from autopay.protocol.refusals import Effect

# No invocation waits this long for the gateway, so a sender that has not reported is dead.
TURN = timedelta(minutes=1)
# How long a request is sent again while the gateway neither takes nor refuses it.
PATIENCE = timedelta(days=3)
# "I do not have it" is evidence only when no try can still be on its way.
LANDING = timedelta(days=1)

# By now it has ended in every way that we know of, so a person should look.
_OVERDUE = timedelta(days=7)
_UNSENT = (Phase.STORED, Phase.SENT)
_ENDED = (Phase.SUCCEEDED, Phase.FAILED)


def status_of(instruction: Instruction) -> str:
    """What callers are told: PENDING, SUCCEEDED or FAILED."""
    return instruction.phase.value if has_ended(instruction) else "PENDING"


def has_ended(instruction: Instruction) -> bool:
    return instruction.phase in _ENDED


def is_open(instruction: Instruction) -> bool:
    """Whether the gateway still has to be told or asked."""
    return not has_ended(instruction) or instruction.doubted


def is_overdue(instruction: Instruction, now: datetime) -> bool:
    return not has_ended(instruction) and now > instruction.created_at + _OVERDUE


def may_have_arrived(instruction: Instruction) -> bool:
    return instruction.phase not in (Phase.STORED, Phase.FAILED)


def is_worth_asking(instruction: Instruction) -> bool:
    return is_open(instruction) and instruction.phase is not Phase.STORED


def is_due(instruction: Instruction, now: datetime, *, repeatable: bool) -> bool:
    """Whether to send it now. `repeatable`: the gateway does it once, however often it is sent."""
    if instruction.phase is Phase.STORED:
        return True
    taken = instruction.sent_at is not None and now < instruction.sent_at + TURN
    return repeatable and instruction.phase is Phase.SENT and not (taken or instruction.halted)


def claim(instruction: Instruction, sender: str, now: datetime, *, repeatable: bool) -> Instruction:
    """Gives the sender its turn, if the instruction is due."""
    if not is_due(instruction, now, repeatable=repeatable):
        return instruction
    unknown_at = instruction.sent_at or instruction.unknown_at
    return replace(instruction, phase=Phase.SENT, sender=sender, sent_at=now, unknown_at=unknown_at)


def conclude(
    instruction: Instruction, sender: str, effect: Effect, reason: str | None, now: datetime
) -> Instruction:
    """Applies the answer to one try."""
    if effect is Effect.TAKEN:
        return accept(instruction)
    if instruction.sender != sender:
        return instruction
    last = effect is Effect.REFUSED or now >= instruction.created_at + PATIENCE
    answered = replace(instruction, sender=None, sent_at=None, reason=reason)
    if effect is Effect.UNKNOWN:
        return replace(answered, unknown_at=now, halted=last)
    if instruction.unknown_at:
        return replace(answered, halted=last)
    return replace(answered, phase=Phase.FAILED if last else Phase.STORED)


def accept(instruction: Instruction) -> Instruction:
    return _moved(instruction, Phase.ACCEPTED) if instruction.phase in _UNSENT else instruction


def never_arrived(instruction: Instruction, asked_at: datetime) -> Instruction:
    """Applies the gateway's word that it does not have the request."""
    since = instruction.unknown_at
    if instruction.halted and since and asked_at >= since + LANDING:
        return _moved(instruction, Phase.FAILED, instruction.reason)
    return instruction


def apply_status(instruction: Instruction, word: str, remote_out_id: str | None) -> Instruction:
    """Applies a word of outDetails. One that we do not know counts as still in progress."""
    if not is_open(instruction):
        return instruction
    if word == "DONE":
        instruction = end(instruction, Phase.SUCCEEDED)
    elif word.startswith("CANCELED_"):
        instruction = end(instruction, Phase.FAILED, word)
    else:
        return accept(instruction)
    return _with_transfer(replace(instruction, doubted=False), remote_out_id)


def apply_transfer(
    instruction: Instruction, status: str, details: str | None, remote_out_id: str | None
) -> Instruction:
    """Applies an ISTN, whose last word may take back an earlier one."""
    if status == "SUCCESS":
        instruction = end(instruction, Phase.SUCCEEDED)
    elif status == "FAILURE":
        instruction = end(instruction, Phase.FAILED, details or status)
    return _with_transfer(accept(instruction), remote_out_id)


def end(instruction: Instruction, phase: Phase, reason: str | None = None) -> Instruction:
    if instruction.phase is phase:
        return instruction
    ended = _moved(instruction, phase, reason)
    if not has_ended(instruction):
        return ended
    # A reversal looks just like an old message that came late, so it is checked. Not the first
    # return of a transfer, though: outDetails has no word for that, and may go on saying DONE.
    doubted = phase is Phase.SUCCEEDED or instruction.reversals > 0
    return replace(ended, reversals=instruction.reversals + 1, doubted=doubted)


def _moved(instruction: Instruction, phase: Phase, reason: str | None = None) -> Instruction:
    return replace(
        instruction,
        phase=phase,
        reason=reason,
        sender=None,
        sent_at=None,
        unknown_at=None,
        halted=False,
    )


def _with_transfer(instruction: Instruction, remote_out_id: str | None) -> Instruction:
    return replace(instruction, remote_out_id=remote_out_id or instruction.remote_out_id)
