"""Outgoing transfers (ISTN): one settles the refund it belongs to, or is announced by itself."""

import hashlib
from dataclasses import asdict, replace
from datetime import datetime

from autopay.orders import refunds
from autopay.orders.decisions import Decision
from autopay.orders.events import new_event
from autopay.orders.records import Order, Outcome, Refund, RefundState, Settlement
from autopay.protocol.messages import Transfer

_FINAL = {"SUCCESS": RefundState.SUCCEEDED, "FAILURE": RefundState.FAILED}


def settle_refund(order: Order, transfer: Transfer, now: datetime) -> Order:
    refund = _refund_of(order, transfer)
    if refund is None:
        return order
    refund = replace(
        refund, accepted=True, remote_out_id=transfer.remote_out_id or refund.remote_out_id
    )
    if transfer.status not in _FINAL:
        return refunds.put(order, refund)
    if transfer.status == "FAILURE":
        refund = replace(refund, reason=transfer.details or "FAILURE")
    return refunds.finish(order, refund, _FINAL[transfer.status], now)


def told_by_refund(order: Order, transfer: Transfer) -> bool:
    """Whether a refund's own event covers the transfer. A reversal is news of its own."""
    refund = _refund_of(order, transfer)
    return refund is not None and _FINAL.get(transfer.status, refund.state) is refund.state


def blank_settlement(transfer: Transfer) -> Settlement:
    # Every id is optional, and one transfer can be reported once for each payment in it.
    identity = (
        *(transfer.remote_out_id, transfer.order_out_id, transfer.order_id),
        *(transfer.remote_id, transfer.product_id, str(transfer.amount)),
    )
    digest = hashlib.sha256("|".join(part or "" for part in identity).encode()).hexdigest()[:32]
    return Settlement(service_id=transfer.service_id, digest=digest, order_id=transfer.order_id)


def report(
    settlement: Settlement, transfer: Transfer, now: datetime, *, announce: bool
) -> Decision[Settlement]:
    said = f"{transfer.status}|{transfer.details or ''}|{transfer.transfer_date or ''}"
    if said in settlement.reports:
        return Decision(settlement, Outcome.REPEATED)
    settlement = replace(settlement, reports=(*settlement.reports, said))
    if announce:
        event = new_event("settlement.updated", now, **asdict(transfer))
        settlement = replace(settlement, events=(*settlement.events, event))
    return Decision(settlement, Outcome.UPDATED)


def _refund_of(order: Order, transfer: Transfer) -> Refund | None:
    """Only an id ties the two. An equal amount does not: refunds are also made in the panel."""
    for refund in order.refunds:
        named = transfer.order_out_id == refund.message_id or (
            transfer.remote_out_id is not None and transfer.remote_out_id == refund.remote_out_id
        )
        if named and (transfer.amount, transfer.currency) == (refund.amount, order.currency):
            return refund
    return None
