"""Stores a verified ISTN, with the refund or the payout that it is about."""

import dataclasses
from datetime import datetime
from typing import Any

from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import ownership
from autopay.orders.decisions import Decision
from autopay.orders.money import settlements
from autopay.orders.money.records import Pointer
from autopay.orders.records import Order, Outcome
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer


def record(
    store: Store, transfer: Transfer, now: datetime, *, has_fallback: bool
) -> tuple[Decision[Any] | None, bool]:
    """Returns the decision, unless nothing was stored, and whether the old system must get it."""

    def rule(order: Order) -> Decision[Order]:
        if has_fallback and is_foreign(order, transfer):
            return Decision(order, Outcome.SKIPPED)
        return Decision(settlements.settle_refund(order, transfer, now), Outcome.UPDATED)

    settlement, service_id = settlements.blank_settlement(transfer), transfer.service_id
    pointer = None if transfer.order_id else pointer_of(store, transfer)
    ours = order_refund = False
    if payout := pointer and pointer.payout_id and store.payout(service_id, pointer.payout_id):
        payout = store.update(payout, lambda p: settlements.settle_payout(p, transfer, now))
        ours = settlements.is_of_payout(payout, transfer)
    elif order_id := transfer.order_id or (pointer and pointer.order_id):
        order = order_flows.decide(store, service_id, order_id, rule).record
        if has_fallback and is_foreign(order, transfer):
            return None, True
        ours = settlements.refund_of(order, transfer) is not None
        order_refund = bool(transfer.is_refund)
        if transfer.order_id:
            # The shop knows the order by its own id, and not by an alias.
            transfer = dataclasses.replace(transfer, order_id=order.order_id)
            settlement = replace(settlement, order_id=order.order_id)
    # A refund or a payout has events of its own.
    decision = store.decide(
        settlement,
        lambda s: settlements.report(
            s, transfer, now, announce=not ours, accounted_for=ours or order_refund
        ),
    )
    # One that names no order and no request of ours can be about either system's money.
    return decision, has_fallback and not (transfer.order_id or pointer)


def is_foreign(order: Order, transfer: Transfer) -> bool:
    """Whether the ISTN names an order of the old system, and no refund that we made of it."""
    if transfer.order_id is None or settlements.refund_of(order, transfer):
        return False
    return ownership.is_foreign(order, transfer.order_id)


def pointer_of(store: Store, transfer: Transfer) -> Pointer | None:
    if transfer.order_out_id is None:
        return None
    found = store.find(
        Pointer(service_id=transfer.service_id, message_id=transfer.order_out_id).key
    )
    return found if isinstance(found, Pointer) else None
