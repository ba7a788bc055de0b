"""A record as JSON, and how much of DynamoDB's 400 KB it may fill."""

from collections.abc import Callable, Iterator
from datetime import datetime
from enum import Enum
from functools import cache
from typing import Any

import msgspec

from autopay.orders import memo
from autopay.orders.declarations import Record
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money import operations
from autopay.orders.money.records import Operation, Payout, Refund
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace

# As a record grows, it first stops accepting statuses that move no money, then the shop's requests,
# then notifications that move money, and then dismissals. Each rule checks its own limit.
ROOM_FOR_STATUSES = 285 * 1024
ROOM_FOR_REQUESTS = 315 * 1024
ROOM_FOR_MONEY = 340 * 1024
ROOM_FOR_DISMISSALS = 355 * 1024
# The limits on every other change, which `admit` checks. What an unpaid order has left is for the
# payment that pays it, with up to 24 KB of its payer's data. A paid order still needs some room to
# record its mandate and the stop of it.
ROOM_WHILE_UNPAID = 365 * 1024
ROOM_ONCE_PAID = 395 * 1024
# DynamoDB's limit, less the item's other attributes.
LARGEST_RECORD = 400 * 1024 - 512
# Reserved for the final event of each refund that is in progress.
_REFUND_EVENT_BYTES = 2560
_FULL = "The order's record is full."
_NESTED = (tuple, msgspec.Struct)
# A field of one of these types takes a few bytes, however often it changes.
_FIXED_SIZE = (int, datetime, Enum)


def encode(record: Record) -> bytes:
    return msgspec.json.encode(_without_defaults(record))


def size(record: Record) -> int:
    """The length of `encode(record)`. Of a list that has grown, only what is new is encoded."""
    return sum(length for _, length in _field_sizes(record)) + len("{}") - len(",")


def fits(record: Order | Payout, room: int) -> bool:
    return size(record) + _reserved(record) < room


def may_announce(record: Order | Payout, before: Operation, after: Operation) -> bool:
    """Whether the operation has just ended and its event fits. The first such event always does."""
    ends = operations.has_ended(after) and after.phase is not before.phase
    return ends and (after.reversals == 0 or fits(record, ROOM_FOR_MONEY))


def require_room(order: Order, room: int = ROOM_FOR_REQUESTS) -> Order:
    if not fits(order, room):
        raise OrderRecordFullError(_FULL)
    return order


def admit(before: Order, after: Order) -> Order:
    """The guard on every change of an order, whichever rule made it. Returns the order to store.

    Raises if the change adds to a record that is full, unless it is one that cannot be refused.
    """
    room = ROOM_ONCE_PAID if after.is_paid else ROOM_WHILE_UNPAID
    # With its defaults a record is longer, but encoding it so takes only microseconds.
    if after is before or len(msgspec.json.encode(after)) + _reserved(after) < room:
        return after
    if after == before or fits(after, room):
        return after
    if _contents_size(after) > _contents_size(before) and not _is_essential(before, after):
        raise OrderRecordFullError(_FULL)
    return _trimmed(after)


def _is_essential(before: Order, after: Order) -> bool:
    """Whether the order reaches a milestone, or what it already has at the gateway progresses."""
    if any(now and not was for was, now in zip(*map(_milestones, (before, after)), strict=True)):
        return True
    earlier, later = _followed(before), _followed(after)
    return earlier.keys() == later.keys() and earlier != later


def _milestones(order: Order) -> tuple[object, ...]:
    """Each is reached once, or once for each replacement, so together they take little room."""
    return (
        *(order.is_paid, order.closed_as is Status.EXPIRED, order.closed_as is Status.CANCELLED),
        order.status is not Status.ON_HOLD,
        *(order.mandates, order.stop_requested_at, order.erased_at),
    )


def _followed(order: Order) -> dict[str, object]:
    """The order's requests and mandates, by their ids."""
    requests = (*order.refunds, order.capture, order.charge)
    return {
        **{r.operation.message_id: r.operation for r in requests if r},
        **{mandate.client_hash: mandate for mandate in order.mandates},
    }


def _contents_size(order: Order) -> int:
    sizes = _field_sizes(order)
    return sum(length for value, length in sizes if not isinstance(value, _FIXED_SIZE))


def _trimmed(order: Order) -> Order:
    """Makes an order fit that an earlier release let grow too far, by its dismissals.

    The oldest dismissals lose their author and time, and stay dismissed. Failing that, the payer's
    data goes. Neither is in an event or the ledger.
    """
    excess, kept = size(order) - LARGEST_RECORD, []
    for review in order.reviews:
        if excess > 0 and review.decision == "dismiss":
            excess -= _value_size(review) + len(",")
        else:
            kept.append(review)
    order = replace(order, reviews=tuple(kept))
    return replace(order, payer={}) if excess > 0 else order


def _reserved(record: Order | Payout) -> int:
    return _under_way(record.refunds) * _REFUND_EVENT_BYTES if isinstance(record, Order) else 0


@memo.last_call
def _under_way(refunds: tuple[Refund, ...]) -> int:
    return sum(not operations.has_ended(refund.operation) for refund in refunds)


def _field_sizes(record: Record) -> Iterator[tuple[object, int]]:
    """Each stored field's value, and how many bytes it takes with its name and a comma."""
    values = msgspec.structs.astuple(record)
    for (name, default), value in zip(_fields(type(record)), values, strict=True):
        if value != default:
            length = _list_size(name)(value) if isinstance(value, tuple) else _value_size(value)
            yield value, len(f'"{name}":,') + length


@cache
def _list_size(_field: str) -> Callable[[tuple[object, ...]], int]:
    """One for each field, since each remembers the list that it last measured."""

    def extend(known: int, elements: tuple[object, ...]) -> int:
        return known + sum(_value_size(element) + len(",") for element in elements)

    return memo.fold(extend, len("[]") - len(","))


def _value_size(value: object) -> int:
    return len(msgspec.json.encode(_nested(value)))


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
