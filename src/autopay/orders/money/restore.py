"""Requests that were unsent when a backup was made.

A backup cannot know what became of them. One may have failed since, and been made again under
another id, so sending it now could move the money twice.
"""

from decimal import Decimal
from typing import NamedTuple

from autopay.orders.declarations import Record
from autopay.orders.money import operations
from autopay.orders.money.records import Operation, Payout
from autopay.orders.records import Order
from autopay.orders.states import Phase
from autopay.orders.structs import replace


class UnsentRequest(NamedTuple):
    # refund, capture, charge or payout.
    kind: str
    # The shop's id for a refund or a payout, and the order's for a capture or a charge.
    id: str
    amount: Decimal


def unsent_requests(record: Record) -> list[UnsentRequest]:
    """The requests that the gateway had neither accepted nor refused."""
    found: list[tuple[UnsentRequest, Operation]] = []
    if isinstance(record, Payout):
        found.append((UnsentRequest("payout", record.payout_id, record.amount), record.operation))
    elif isinstance(record, Order):
        for refund in record.refunds:
            request = UnsentRequest("refund", refund.refund_id, refund.amount)
            found.append((request, refund.operation))
        if capture := record.capture:
            request = UnsentRequest("capture", record.order_id, capture.amount)
            found.append((request, capture.operation))
        if record.charge and record.charge.operation.phase is Phase.STORED:
            request = UnsentRequest("charge", record.order_id, record.amount)
            found.append((request, record.charge.operation))
    return [request for request, operation in found if operations.is_unsent(operation)]


def pause_unsent(record: Record) -> Record:
    """Keeps the reconciler from sending them. It never sends a charge, so charges need no pause."""
    if isinstance(record, Payout):
        return replace(record, operation=operations.pause(record.operation))
    if not isinstance(record, Order):
        return record
    capture = record.capture
    return replace(
        record,
        refunds=tuple(replace(r, operation=operations.pause(r.operation)) for r in record.refunds),
        capture=capture and replace(capture, operation=operations.pause(capture.operation)),
    )
