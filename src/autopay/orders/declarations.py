"""The types of event, the base class of their payloads, and an event as a record stores it."""

from collections.abc import Mapping
from datetime import datetime
from enum import StrEnum
from typing import Any, ClassVar

from autopay.orders.structs import Struct


class EventType(StrEnum):
    """Each has a payload class of the same name, in the `events` module of its feature."""

    PAYMENT_PENDING = "payment.pending"
    PAYMENT_ON_HOLD = "payment.on_hold"
    PAYMENT_FAILED = "payment.failed"
    PAYMENT_SUCCEEDED = "payment.succeeded"
    PAYMENT_DUPLICATED = "payment.duplicated"
    ORDER_EXPIRED = "order.expired"
    ORDER_CANCELLED = "order.cancelled"
    PAYMENT_REJECTED = "payment.rejected"
    REFUND_SUCCEEDED = "refund.succeeded"
    REFUND_FAILED = "refund.failed"
    PAYOUT_SUCCEEDED = "payout.succeeded"
    PAYOUT_FAILED = "payout.failed"
    VERIFICATION_COMPLETED = "verification.completed"
    MANDATE_ACTIVATED = "mandate.activated"
    MANDATE_DEACTIVATED = "mandate.deactivated"
    PRODUCT_UPDATED = "product.updated"
    SETTLEMENT_UPDATED = "settlement.updated"
    CAPTURE_FAILED = "capture.failed"
    CHARGE_FAILED = "charge.failed"


class Payload(Struct, frozen=True):
    """What an event adds to the data that all events have. A field left UNSET is not sent.

    The event schema is generated from these classes.
    """

    event_type: ClassVar[EventType]


class Event(Struct, frozen=True):
    """An event in a record's outbox. Its place in the record's list is its sequence number."""

    type: str
    time: datetime
    data: Mapping[str, Any]
