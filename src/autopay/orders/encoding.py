"""A record as JSON, and how much of DynamoDB's 400 KB it may fill."""

from functools import cache
from typing import Any

import msgspec

from autopay.orders.declarations import Record
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money import operations
from autopay.orders.money.records import Operation, Payout
from autopay.orders.records import Order

# As a record grows, it first stops accepting statuses that move no money, then the shop's requests,
# and last notifications that move money. The remaining space is reserved for the payment that pays
# the order, and its payer's data.
ROOM_FOR_STATUSES = 285 * 1024
ROOM_FOR_REQUESTS = 315 * 1024
ROOM_FOR_MONEY = 340 * 1024
# Reserved for the final event of each refund that is in progress.
_REFUND_EVENT_BYTES = 2560
_NESTED = (tuple, msgspec.Struct)


def encode(record: Record) -> bytes:
    return msgspec.json.encode(_without_defaults(record))


def fits(record: Order | Payout, room: int) -> bool:
    refunds = record.refunds if isinstance(record, Order) else ()
    under_way = sum(not operations.has_ended(refund.operation) for refund in refunds)
    return len(encode(record)) + under_way * _REFUND_EVENT_BYTES < room


def may_announce(record: Order | Payout, before: Operation, after: Operation) -> bool:
    """Whether the operation has just ended and its event fits. The first such event always does."""
    ends = operations.has_ended(after) and after.phase is not before.phase
    return ends and (after.reversals == 0 or fits(record, ROOM_FOR_MONEY))


def require_room(order: Order) -> Order:
    if not fits(order, ROOM_FOR_REQUESTS):
        raise OrderRecordFullError("The order's record is full.")
    return order


def _without_defaults(record: msgspec.Struct) -> dict[str, Any]:
    """Writes cost by the kilobyte, and most fields of most records are at their defaults."""
    values = msgspec.structs.astuple(record)
    return {
        name: _nested(value) if isinstance(value, _NESTED) else value
        for (name, default), value in zip(_fields(type(record)), values, strict=True)
        if value != default
    }


def _nested(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_nested(element) for element in value]
    return _without_defaults(value) if isinstance(value, msgspec.Struct) else value


@cache
def _fields(kind: type[msgspec.Struct]) -> list[tuple[str, object]]:
    """Each field's name in the JSON, and its default.

    msgspec's own `omit_defaults` compares by identity, so it would write a decoded "PLN" again.
    """
    return [
        (f.encode_name, f.default_factory() if callable(f.default_factory) else f.default)
        for f in msgspec.structs.fields(kind)
    ]
