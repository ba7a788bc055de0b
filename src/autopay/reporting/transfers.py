"""When the money of an outgoing transfer left, and when it came back. No I/O.

Since stored format 3 a record lists its transfer's final statuses. An older record has only its
events, which give the same facts except for the title.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from autopay.orders import memo
from autopay.orders.declarations import Event
from autopay.orders.money import operations, refunds
from autopay.orders.money.events import PayoutFailed, PayoutSucceeded, RefundFailed, RefundSucceeded
from autopay.orders.money.records import (
    Operation,
    OutsideRefund,
    Payout,
    Refund,
    Settlement,
    TransferStatus,
)
from autopay.orders.payments.review_reasons import gateway_time
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status

_REFUND_ENDS = (RefundSucceeded.event_type, RefundFailed.event_type)
_PAYOUT_ENDS = (PayoutSucceeded.event_type, PayoutFailed.event_type)


class Movement(NamedTuple):
    # Counts the movements of one transfer, from 1.
    number: int
    # Whether the money came back, after it had left.
    is_return: bool
    occurred_at: datetime
    recorded_at: datetime
    title: str | None


class Facts(NamedTuple):
    amount: Decimal
    currency: str
    is_refund: bool | None
    remote_id: str | None


def movements(statuses: Iterable[TransferStatus], *, has_left: bool = False) -> Iterator[Movement]:
    """Money leaves at a success, and comes back at a failure that follows one."""
    number = 0
    for reported in statuses:
        if (reported.status == Status.SUCCESS) == has_left:
            continue
        number, has_left = number + 1, not has_left
        # A failure's transferDate would be that of the transfer, not that of its return.
        dated = gateway_time(reported.transfer_date, reported.recorded_at) if has_left else None
        yield Movement(
            number,
            not has_left,
            dated or reported.recorded_at,
            reported.recorded_at,
            reported.title,
        )


def of_refund(order: Order, refund: Refund) -> Iterator[Movement]:
    # An ISTN that came before we knew the transfer's id was booked as an outside refund.
    made = _made_outside(order.outside_refunds)
    booked = any(
        (refund.operation.remote_out_id, refund.amount, currency) in made
        for currency in (None, currency_of(order, refund))
    )
    return movements(refund_statuses(order, refund), has_left=booked)


def refund_statuses(order: Order, refund: Refund) -> list[TransferStatus]:
    return _statuses(_refund_events(order, refund), refund.statuses, refund.operation)


def currency_of(order: Order, refund: Refund) -> str:
    """As the refund's first event has it, since an order's currency can be replaced."""
    stated = (event.data.get("currency") for event in _refund_events(order, refund))
    return next(stated, None) or refunds.currency_of(order, refund.remote_id)


def of_payout(payout: Payout) -> Iterator[Movement]:
    events = [event for event in payout.events if event.type in _PAYOUT_ENDS]
    return movements(_statuses(events, payout.statuses, payout.operation))


def of_settlement(settlement: Settlement) -> Iterator[Movement]:
    """The movements that are not already in the ledger through an order or a payout."""
    listed_from = settlement.statuses[0].recorded_at if settlement.statuses else None
    older = [
        TransferStatus(
            status=event.data["status"],
            recorded_at=event.time,
            transfer_date=event.data.get("transfer_date"),
        )
        for event in settlement.events
        if event.data["status"] != Status.PENDING
        and (listed_from is None or event.time < listed_from)
    ]
    newer: Sequence[TransferStatus] = settlement.statuses
    if settlement.accounted_for:
        # The order has only the newer statuses, so it cannot enter the return of money that left
        # before them. That return is entered here.
        newer = [reported for reported in newer if reported.status == Status.FAILURE][:1]
    return movements([*older, *newer])


def facts_of(settlement: Settlement) -> Facts | None:
    """None for an older record of our own refund or payout, which has no events."""
    if settlement.amount is not None and settlement.currency:
        return Facts(
            settlement.amount, settlement.currency, settlement.is_refund, settlement.remote_id
        )
    if not settlement.events:
        return None
    data = settlement.events[0].data
    return Facts(
        Decimal(data["amount"]), data["currency"], data.get("is_refund"), data.get("remote_id")
    )


@memo.last_call
def _made_outside(others: tuple[OutsideRefund, ...]) -> set[tuple[str | None, Decimal, str | None]]:
    return {
        (other.remote_out_id, other.amount, other.currency)
        for other in others
        if other.remote_out_id and other.status == Status.SUCCESS
    }


def _refund_events(order: Order, refund: Refund) -> Sequence[Event]:
    return _events_by_refund(order.events).get(refund.refund_id, ())


@memo.last_call
def _events_by_refund(events: tuple[Event, ...]) -> dict[str | None, list[Event]]:
    found = defaultdict(list)
    for event in events:
        if event.type in _REFUND_ENDS:
            found[event.data.get("refund_id")].append(event)
    return found


def _statuses(
    events: Sequence[Event], listed: Sequence[TransferStatus], operation: Operation
) -> list[TransferStatus]:
    """`listed` has one status for each of the newest events."""
    older = events[: max(len(events) - len(listed), 0)]
    found = [*(_status(e.type.endswith(".succeeded"), e.time) for e in older), *listed]
    if operations.has_ended(operation):
        # A full record gets no event for a reversal. Otherwise this repeats the last status.
        last_at = found[-1].recorded_at if found else operation.created_at
        found.append(_status(operation.phase is Phase.SUCCEEDED, last_at))
    return found


def _status(succeeded: bool, at: datetime) -> TransferStatus:
    return TransferStatus(status=Status.SUCCESS if succeeded else Status.FAILURE, recorded_at=at)
