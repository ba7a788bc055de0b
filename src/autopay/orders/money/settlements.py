"""Outgoing transfers (ISTN): each settles a refund or a payout, or gets an event of its own."""

import dataclasses
import hashlib
from datetime import datetime
from decimal import Decimal

from autopay.orders import encoding
from autopay.orders.decisions import Decision
from autopay.orders.events import new_event
from autopay.orders.money import operations, payouts, refunds
from autopay.orders.money.events import SettlementUpdated
from autopay.orders.money.records import (
    Operation,
    OutsideRefund,
    Payout,
    Refund,
    Settlement,
    TransferStatus,
)
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer

MAX_REPORTS = 100


def settle_refund(order: Order, transfer: Transfer, now: datetime) -> Order:
    if refund := refund_of(order, transfer):
        return refunds.put(
            order, refund.refund_id, _applied(refund.operation, transfer), now, transfer
        )
    # Counted for an order that does not exist too: it may be created, with this money in review.
    return _count_outside(order, transfer, now) if transfer.is_refund else order


def settle_payout(payout: Payout, transfer: Transfer, now: datetime) -> Payout:
    if is_of_payout(payout, transfer):
        return payouts.put(payout, _applied(payout.operation, transfer), now, transfer)
    return payout


def refund_of(order: Order, transfer: Transfer) -> Refund | None:
    for refund in order.refunds:
        if _names(transfer, refund.operation, refund.amount):
            return refund if _is_same_money(order, refund, transfer) else None
    return None


def is_of_payout(payout: Payout, transfer: Transfer) -> bool:
    named = _names(transfer, payout.operation, payout.amount)
    return named and transfer.currency == payout.currency


def blank_settlement(transfer: Transfer) -> Settlement:
    return Settlement(
        service_id=transfer.service_id, digest=_digest(transfer), order_id=transfer.order_id
    )


def blanks_of_payout(payout: Payout, remote_out_id: str) -> list[Settlement]:
    """The records that a payout's ISTN can have made: it may or may not name the MessageID."""
    transfer = Transfer(
        service_id=payout.service_id,
        amount=payout.amount,
        currency=payout.currency,
        status=Status.SUCCESS,
        remote_out_id=remote_out_id,
    )
    named = dataclasses.replace(transfer, order_out_id=payout.operation.message_id)
    return [blank_settlement(transfer), blank_settlement(named)]


def account_for(settlement: Settlement) -> Settlement:
    """A blank record stays blank, so that it is not written."""
    return replace(settlement, accounted_for=bool(settlement.reports))


def report(
    settlement: Settlement,
    transfer: Transfer,
    now: datetime,
    *,
    announce: bool,
    accounted_for: bool = False,
) -> Decision[Settlement]:
    line = f"{transfer.status}|{transfer.details or ''}|{transfer.transfer_date or ''}"
    # A final status can come again after a reversal, and is then new. A PENDING never is.
    known = settlement.reports if transfer.status == Status.PENDING else settlement.reports[-1:]
    if line in known or len(settlement.reports) >= MAX_REPORTS:
        return Decision(settlement, Outcome.REPEATED)
    settlement = replace(
        settlement,
        reports=(*settlement.reports, line),
        amount=transfer.amount,
        currency=transfer.currency,
        is_refund=transfer.is_refund,
        remote_id=transfer.remote_id,
        remote_out_id=transfer.remote_out_id,
        accounted_for=settlement.accounted_for or accounted_for,
        statuses=_with_status(settlement.statuses, transfer, now),
    )
    if announce:
        facts = {name: getattr(transfer, name) for name in SettlementUpdated.__struct_fields__}
        event = new_event(SettlementUpdated(**facts), now)
        settlement = replace(settlement, events=(*settlement.events, event))
    return Decision(settlement, Outcome.UPDATED)


def _with_status(
    statuses: tuple[TransferStatus, ...], transfer: Transfer, now: datetime
) -> tuple[TransferStatus, ...]:
    """Appends the ISTN's status, if it is final and differs from the last one."""
    if transfer.status in (Status.PENDING, *(last.status for last in statuses[-1:])):
        return statuses
    return (*statuses, operations.transfer_status(transfer.status == Status.SUCCESS, now, transfer))


def _names(transfer: Transfer, operation: Operation, amount: Decimal) -> bool:
    """An id must match. An equal amount is not enough: refunds are also made in the panel."""
    known = operation.remote_out_id
    named = transfer.order_out_id == operation.message_id or (
        known is not None and transfer.remote_out_id == known
    )
    return named and transfer.amount == amount


def _applied(operation: Operation, transfer: Transfer) -> Operation:
    return operations.apply_transfer(
        operation, transfer.status, transfer.details, transfer.remote_out_id
    )


def _count_outside(order: Order, transfer: Transfer, now: datetime) -> Order:
    remote_id = transfer.remote_id or _only_payment(order)
    has_no_id = transfer.remote_out_id is None and transfer.order_out_id is None
    if has_no_id and any(_is_same_money(order, refund, transfer) for refund in order.refunds):
        return order
    # A transfer may get its id only once it has been made.
    digest = _digest_in(order, transfer)
    early = _digest_in(order, dataclasses.replace(transfer, remote_out_id=None))
    same = [
        other
        for other in order.outside_refunds
        if other.digest == digest or (other.digest, other.status) == (early, Status.PENDING)
    ]
    if same and transfer.status in (same[-1].status, Status.PENDING):
        return order
    statuses = same[-1].statuses if same else ()
    if encoding.fits(order, encoding.ROOM_FOR_MONEY):
        statuses = _with_status(statuses, transfer, now)
    elif not same:
        return order
    outside = OutsideRefund(
        digest=digest,
        amount=transfer.amount,
        status=transfer.status,
        remote_id=same[-1].remote_id if same else remote_id,
        remote_out_id=transfer.remote_out_id,
        product_id=transfer.product_id,
        currency=transfer.currency,
        statuses=statuses,
        message_id=transfer.order_out_id,
        closure=same[-1].closure if same else None,
    )
    others = (other for other in order.outside_refunds if other not in same)
    order = replace(order, outside_refunds=(*others, outside))
    return payments.settle(order, now)


def _is_same_money(order: Order, refund: Refund, transfer: Transfer) -> bool:
    same_amount = transfer.amount == refund.amount
    return same_amount and transfer.currency == refunds.currency_of(order, refund.remote_id)


def _digest_in(order: Order, transfer: Transfer) -> str:
    """A digest omits the currency, so it is added where the order has the same ids in another."""
    digest = _digest(transfer)
    with_currency = f"{digest}-{transfer.currency}"
    is_shared = any(
        other.digest == with_currency
        or (other.digest == digest and other.currency not in (None, transfer.currency))
        for other in order.outside_refunds
    )
    return with_currency if is_shared else digest


def _only_payment(order: Order) -> str | None:
    """The attempt that an ISTN with no remoteID must mean, if only one has brought money."""
    paid = [attempt.remote_id for attempt in attempts.of(order) if attempt.brought]
    return paid[0] if len(paid) == 1 else None


def _digest(transfer: Transfer) -> str:
    # Every id is optional, and one transfer can be reported once for each payment in it.
    identity = (
        *(transfer.remote_out_id, transfer.order_out_id, transfer.order_id),
        *(transfer.remote_id, transfer.product_id, str(transfer.amount)),
    )
    return hashlib.sha256("|".join(part or "" for part in identity).encode()).hexdigest()[:32]
