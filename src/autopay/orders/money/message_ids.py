"""MessageIDs, derived from what the shop sent.

The gateway carries out each MessageID once. A request that is repeated after a restore from a
backup gets the id that it had, so the money does not move again. For the same reason the
derivation must never change, and does not use the shared key, which rotates.
"""

import hashlib

from autopay.orders.mandates.events import ChargeFailed
from autopay.orders.money.events import CaptureFailed
from autopay.orders.records import Order


def for_refund(order: Order, refund_id: str) -> str:
    return _derive("refund", order.service_id, order.order_id, refund_id)


def for_payout(service_id: str, payout_id: str) -> str:
    return _derive("payout", service_id, payout_id)


def for_capture(order: Order) -> str:
    """The id of the order's next capture. The shop gives none, so failed ones are counted."""
    failed = _count(order, CaptureFailed.event_type)
    return _derive("capture", order.service_id, order.order_id, str(order.remote_id), failed)


def for_charge(order: Order) -> str:
    """An internal id for the order's next charge. The gateway takes no MessageID with a start."""
    failed = _count(order, ChargeFailed.event_type)
    return _derive("charge", order.service_id, order.gateway_order_id, failed)


def _count(order: Order, event_type: str) -> str:
    return str(sum(event.type == event_type for event in order.events))


def _derive(*parts: str) -> str:
    # No part can contain a line break, so different parts never give the same text.
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]
