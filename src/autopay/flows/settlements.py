"""Stores a verified ISTN, with the refund or the payout that it is about."""

import dataclasses
from datetime import datetime
from typing import Any

from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders.decisions import Decision
from autopay.orders.money import settlements
from autopay.orders.money.records import Pointer
from autopay.orders.records import Outcome
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer


def record(store: Store, transfer: Transfer, now: datetime) -> Decision[Any]:
    settlement, service_id = settlements.blank_settlement(transfer), transfer.service_id
    pointer = None if transfer.order_id else _pointer(store, transfer)
    ours = order_refund = False
    if payout := pointer and pointer.payout_id and store.payout(service_id, pointer.payout_id):
        payout = store.update(payout, lambda p: settlements.settle_payout(p, transfer, now))
        ours = settlements.is_of_payout(payout, transfer)
    elif order_id := transfer.order_id or (pointer and pointer.order_id):
        order = order_flows.decide(
            store,
            service_id,
            order_id,
            lambda o: Decision(settlements.settle_refund(o, transfer, now), Outcome.UPDATED),
        ).record
        ours = settlements.refund_of(order, transfer) is not None
        order_refund = bool(transfer.is_refund)
        if transfer.order_id:
            # The shop knows the order by its own id, and not by an alias.
            transfer = dataclasses.replace(transfer, order_id=order.order_id)
            settlement = replace(settlement, order_id=order.order_id)
    # A refund or a payout has events of its own.
    return store.decide(
        settlement,
        lambda s: settlements.report(
            s, transfer, now, announce=not ours, accounted_for=ours or order_refund
        ),
    )


def _pointer(store: Store, transfer: Transfer) -> Pointer | None:
    if transfer.order_out_id is None:
        return None
    found = store.find(
        Pointer(service_id=transfer.service_id, message_id=transfer.order_out_id).key
    )
    return found if isinstance(found, Pointer) else None
