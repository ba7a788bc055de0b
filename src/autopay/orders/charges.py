"""Charges under a mandate.

The gateway does not deduplicate them, so the right to send one is claimed in the table first,
and passes to another request only when it is certain that nothing was started.
"""

from dataclasses import replace
from datetime import datetime

from autopay.orders import lifecycle, mandates, schedule
from autopay.orders.decisions import ConflictError
from autopay.orders.records import Charge, ChargeState, Mandate, Order, Status


def claim(stored: Order, draft: Order, mandate: Mandate, now: datetime) -> Order:
    """Opens the order with the draft's sender, or leaves a repeat as it is."""
    order = lifecycle.open_order(stored, draft)
    if stored.exists and not _may_send_again(order, now):
        return order
    if (state := mandates.state_of(mandate, now)) != "ACTIVE":
        raise ConflictError(f"The mandate is {state.lower()}.")
    return schedule.check_soon(replace(order, charge=draft.charge), now)


def conclude(order: Order, result: Charge) -> Order:
    """Stores what the gateway answered to the request that holds the claim."""
    holds_claim = order.charge is not None and order.charge.sender == result.sender
    return replace(order, charge=result) if holds_claim else order


def _may_send_again(order: Order, now: datetime) -> bool:
    refused = order.charge is not None and order.charge.state is ChargeState.REFUSED
    return refused and order.status is Status.NEW and not lifecycle.why_not_payable(order, now)
