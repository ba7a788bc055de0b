"""A record as JSON, and how much of DynamoDB's 400 KB it may fill."""

from dataclasses import MISSING, fields
from functools import cache
from typing import Any

import msgspec

from autopay.orders.decisions import ConflictError
from autopay.orders.money import operations
from autopay.orders.records import Instruction, Order, Payout, Record

# Each tier leaves room for those after it. The rest is for what can never be turned away: the
# payment itself, and what is known of its payer.
ROOM_FOR_NEWS = 285 * 1024
ROOM_FOR_REQUESTS = 315 * 1024
ROOM_FOR_MONEY = 340 * 1024
# Set aside for the event that each refund under way will end in.
_OWED_TO_A_REFUND = 2560


def encode(record: Record) -> bytes:
    return msgspec.json.encode(_without_defaults(record))


def fits(record: Order | Payout, room: int) -> bool:
    refunds = record.refunds if isinstance(record, Order) else ()
    under_way = sum(not operations.has_ended(refund.instruction) for refund in refunds)
    return len(encode(record)) + under_way * _OWED_TO_A_REFUND < room


def may_announce(record: Order | Payout, before: Instruction, after: Instruction) -> bool:
    """Whether the step is an end with room for its event. A first end always has that."""
    ends = operations.has_ended(after) and after.phase is not before.phase
    return ends and (after.reversals == 0 or fits(record, ROOM_FOR_MONEY))


def require_room(order: Order) -> Order:
    if not fits(order, ROOM_FOR_REQUESTS):
        raise ConflictError("The order's record is full.")
    return order


def _without_defaults(value: Any) -> Any:
    """Writes cost by the kilobyte, and most fields of most records are at their defaults."""
    if isinstance(value, tuple):
        return [_without_defaults(element) for element in value]
    if not hasattr(value, "__dataclass_fields__"):
        return value
    return {
        name: _without_defaults(held)
        for name, default in _defaults(value.__class__).items()
        if (held := getattr(value, name)) != default
    }


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in fields(kind)
    }
