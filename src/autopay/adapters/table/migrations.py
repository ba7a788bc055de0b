"""Brings the JSON of an earlier format up to today's. The item itself changes on its next write."""

from typing import Any

from autopay.protocol.refusals import Effect, effect_of

Json = dict[str, Any]

_CHARGE_PHASES = {"UNKNOWN": "SENT", "ACCEPTED": "ACCEPTED", "REFUSED": "FAILED"}


def order_from_format_1(order: Json) -> Json:
    """Refunds and charges had their own states. Now each has an operation, as "instruction"."""
    upgraded = {**order, "refunds": [_refund(refund) for refund in order.get("refunds", [])]}
    if charge := order.get("charge"):
        phase = _CHARGE_PHASES[charge.get("state", "UNKNOWN")]
        if phase == "FAILED" and not _certainly_did_nothing(charge.get("reason")):
            phase = "SENT"
        operation = _operation(charge["sender"], order["created_at"], phase, charge)
        upgraded["charge"] = {**charge, "instruction": operation}
    return upgraded


def _certainly_did_nothing(reason: str | None) -> bool:
    """Format 1 treated any named error as a refusal, but some come after the work is done."""
    # Format 1's own codes for a call that was never made, and for a bare NOTCONFIRMED.
    own = reason in ("UNREACHABLE", "ERROR")
    return own or effect_of(reason) in (Effect.REFUSED, Effect.TRY_LATER)


def _refund(refund: Json) -> Json:
    phase = refund.get("state", "PENDING")
    if phase == "PENDING":
        phase = "ACCEPTED" if refund.get("accepted") else "SENT"
    operation = _operation(refund["message_id"], refund["created_at"], phase, refund)
    if refund.get("paid_late"):
        operation |= {"phase": "SUCCEEDED", "reversals": 1}
    return {**refund, "instruction": operation}


def _operation(message_id: str, created_at: str, phase: str, old: Json) -> Json:
    return {
        "message_id": message_id,
        "created_at": created_at,
        "phase": phase,
        "unknown_at": created_at if phase == "SENT" else None,
        "reason": old.get("reason"),
        "remote_out_id": old.get("remote_out_id"),
    }
