"""Refunds. Each holds its amount from the moment it is stored until it is known to have failed."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from autopay.orders import schedule
from autopay.orders.decisions import ConflictError
from autopay.orders.events import emit
from autopay.orders.payments import paid_attempts
from autopay.orders.records import Order, Refund, RefundState
from autopay.protocol.money import ZERO

MAX_REFUNDS = 100


class RefundRequest(NamedTuple):
    refund_id: str
    amount: Decimal | None = None
    remote_id: str | None = None


def find(order: Order, refund_id: str) -> Refund:
    return next(refund for refund in order.refunds if refund.refund_id == refund_id)


def refundable(order: Order, remote_id: str | None) -> Decimal:
    """What is left of one payment. A commission that the payer bore is not ours to return."""
    if remote_id not in paid_attempts(order):
        return ZERO
    held = (
        refund.amount
        for refund in order.refunds
        if refund.remote_id == remote_id
        and (refund.state is not RefundState.FAILED or refund.paid_late)
    )
    return max(order.amount - sum(held, ZERO), ZERO)


def reserve(order: Order, request: RefundRequest, message_id: str, now: datetime) -> Order:
    """Adds the refund, unless the request repeats an earlier one."""
    remote_id = request.remote_id or order.remote_id
    if any(refund.refund_id == request.refund_id for refund in order.refunds):
        refund = find(order, request.refund_id)
        same_amount = refund.of_rest if request.amount is None else request.amount == refund.amount
        if not same_amount or remote_id != refund.remote_id:
            raise ConflictError(f"Refund {request.refund_id} exists with other values.")
        return order
    if not order.is_paid:
        raise ConflictError("The order is not paid, so there is nothing to refund.")
    if remote_id is None or remote_id not in paid_attempts(order):
        raise ConflictError(f"Remote id {remote_id} did not pay this order.")
    left = refundable(order, remote_id)
    amount = left if request.amount is None else request.amount
    if not 0 < amount <= left:
        raise ConflictError(f"Only {left} {order.currency} of this payment is left to refund.")
    if len(order.refunds) >= MAX_REFUNDS:
        raise ConflictError(f"An order can have at most {MAX_REFUNDS} refunds.")
    refund = Refund(
        refund_id=request.refund_id,
        message_id=message_id,
        sender=message_id,
        remote_id=remote_id,
        amount=amount,
        of_rest=request.amount is None,
        created_at=now,
    )
    return schedule.check_soon(replace(order, refunds=(*order.refunds, refund)), now)


def claim(order: Order, refund_id: str, sender: str) -> Order:
    """Notes who is about to send the refund again."""
    return put(order, replace(find(order, refund_id), sender=sender))


def accept(order: Order, refund_id: str) -> Order:
    refund = find(order, refund_id)
    # A rival request was refused and failed it, while this one was getting it through.
    overtaken = refund.state is RefundState.FAILED and not refund.accepted
    return put(order, replace(refund, accepted=True, paid_late=refund.paid_late or overtaken))


def refuse(order: Order, refund_id: str, sender: str, reason: str, now: datetime) -> Order:
    """Fails a refund that the gateway refused, unless another request may have got it through."""
    refund = find(order, refund_id)
    if refund.accepted or refund.sender != sender:
        return order
    return finish(order, replace(refund, reason=reason), RefundState.FAILED, now)


def apply_status(
    order: Order, refund_id: str, status: str, remote_out_id: str | None, now: datetime
) -> Order:
    """Applies a word of outDetails. One that we do not know counts as still in progress."""
    refund = replace(find(order, refund_id), accepted=True)
    if status == "DONE":
        paid = replace(refund, remote_out_id=remote_out_id or refund.remote_out_id)
        return finish(order, paid, RefundState.SUCCEEDED, now)
    if status.startswith("CANCELED_"):
        return finish(order, replace(refund, reason=status), RefundState.FAILED, now)
    return put(order, refund)


def finish(order: Order, refund: Refund, state: RefundState, now: datetime) -> Order:
    """Ends a refund with its one event."""
    stored = find(order, refund.refund_id)
    if stored.state is not RefundState.PENDING:
        paid_late = stored.state is RefundState.FAILED and state is RefundState.SUCCEEDED
        return put(order, replace(stored, paid_late=True)) if paid_late else order
    return emit(
        schedule.rest(put(order, replace(refund, state=state))),
        f"refund.{state.lower()}",
        now,
        refund_id=refund.refund_id,
        remote_id=refund.remote_id,
        amount=refund.amount,
        status=state,
        **({"reason": refund.reason} if state is RefundState.FAILED else {}),
    )


def put(order: Order, refund: Refund) -> Order:
    refunds = tuple(refund if r.refund_id == refund.refund_id else r for r in order.refunds)
    return replace(order, refunds=refunds)
