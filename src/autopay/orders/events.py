"""Events: stored in the same write as their cause (an outbox), and rendered as CloudEvents."""

import uuid
from datetime import datetime
from typing import Any

import msgspec

from autopay.orders.declarations import Event, Payload, Record
from autopay.orders.payments.events import PaymentSucceeded
from autopay.orders.records import Order
from autopay.orders.structs import replace
from autopay.protocol.times import to_iso

CloudEvent = dict[str, Any]

_NAMESPACE = uuid.UUID("5f0c7a52-6d0e-4f8b-9c1d-3a7e2b94c6d1")


def new_event(payload: Payload, now: datetime) -> Event:
    """For a record that is not an order. The payload must have amount, currency and status."""
    return Event(payload.event_type, now, msgspec.to_builtins(payload))


def emit(order: Order, payload: Payload, now: datetime) -> Order:
    """Adds an event to the order's outbox, with a copy of every value that may change later."""
    data: dict[str, Any] = {"remote_id": order.remote_id, "status": str(order.status)}
    data |= msgspec.to_builtins(payload)
    if not order.exists:
        # Otherwise a replay would show the metadata of an order that is made later under this id.
        data.setdefault("metadata", {})
    if order.reference:
        data["reference"] = order.reference
    return replace(order, events=(*order.events, Event(payload.event_type, now, data)))


def cloud_events(record: Record, after: int = 0) -> list[CloudEvent]:
    """A record's events past a sequence number, oldest first. The result is deterministic."""
    numbered = enumerate(record.outbox[after:], after + 1)
    return [_render(record, event, sequence) for sequence, event in numbered]


def _render(record: Record, event: Event, sequence: int) -> CloudEvent:
    time = to_iso(event.time)
    subject, data = record.subject(sequence)
    # The id of payment.succeeded depends on the order alone, so that not even a table restored
    # from a backup can give an order a second one.
    instance = "" if event.type == PaymentSucceeded.event_type else f"{sequence}/{time}"
    return {
        "specversion": "1.0",
        "id": str(uuid.uuid5(_NAMESPACE, f"{record.key}/{event.type}/{instance}")),
        "source": f"/autopay/services/{record.service_id}",
        "subject": subject,
        "type": event.type,
        "time": time,
        "datacontenttype": "application/json",
        "data": {
            "service_id": record.service_id,
            **data,
            "sequence": sequence,
            "notify_customer": False,
            **event.data,
        },
    }
