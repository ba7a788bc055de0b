"""How much of a payment has gone back to the payer, including refunds made in Autopay's panel."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from autopay.orders.money import operations
from autopay.orders.money.records import OutsideRefund
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.protocol.money import ZERO


class _Part(NamedTuple):
    amount: Decimal
    product_id: str | None
    is_confirmed: bool


def confirmed(order: Order, remote_id: str | None) -> Decimal:
    return sum((part.amount for part in _parts(order, remote_id) if part.is_confirmed), ZERO)


def reserved(order: Order, remote_id: str | None, product_id: str | None = None) -> Decimal:
    """What has gone back or still may, of the payment or of one line of its basket."""
    parts = _parts(order, remote_id)
    return sum((part.amount for part in parts if product_id in (None, part.product_id)), ZERO)


def possibly_refunded(order: Order, remote_id: str) -> Decimal:
    """What is reserved, plus the refunds whose failure only an ISTN has reported."""
    unconfirmed = (
        refund.amount
        for refund in order.refunds
        if refund.remote_id == remote_id
        and operations.has_unconfirmed_failure(refund.operation)
        and not refund.operation.doubted
    )
    return sum(unconfirmed, reserved(order, remote_id))


def outside(order: Order, remote_id: str | None) -> list[OutsideRefund]:
    """The payment's refunds that we did not request."""
    # An ISTN can come before we know that its transfer is one of ours.
    ours = {refund.operation.remote_out_id for refund in order.refunds} - {None}
    paying = order.remote_id if order.is_paid else None
    return [
        other
        for other in order.outside_refunds
        if (other.remote_id or paying) == remote_id and other.remote_out_id not in ours
    ]


def _parts(order: Order, remote_id: str | None) -> Iterator[_Part]:
    for refund in order.refunds:
        phase = refund.operation.phase
        counts = phase is not Phase.FAILED or refund.operation.doubted
        if refund.remote_id == remote_id and counts:
            yield _Part(refund.amount, refund.product_id, phase is Phase.SUCCEEDED)
    for other in outside(order, remote_id):
        if other.status != Status.FAILURE:
            yield _Part(other.amount, other.product_id, other.status == Status.SUCCESS)
