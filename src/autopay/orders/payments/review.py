"""The shop's decision on money that reached the gateway and did not pay its order."""

from datetime import datetime

from autopay.orders.errors import (
    OrderPaidError,
    PaymentInOtherCurrencyError,
    PaymentNotUnderReviewError,
    PaymentTooSmallError,
)
from autopay.orders.money import refund_totals
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import State
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Source
from autopay.orders.structs import replace


def accept(order: Order, remote_id: str, now: datetime) -> Order:
    if any(e.source is Source.REVIEW and e.remote_id == remote_id for e in order.history):
        return order
    entry = _under_review(order, remote_id)
    if order.is_paid:
        raise OrderPaidError("The order is already paid. Refund this payment, or dismiss it.")
    if entry.currency != order.currency:
        raise PaymentInOtherCurrencyError(
            f"The payment is in {entry.currency}, the order in {order.currency}."
        )
    left = min(entry.amount, entry.asked) - refund_totals.reserved(order, remote_id)
    if left < order.amount:
        raise PaymentTooSmallError(
            f"The payment leaves {left}, less than the order's {order.amount}."
        )
    accepted = replace(entry, source=Source.REVIEW, received_at=now, confirmed=True, reason=None)
    return payments.settle(payments.pay(order, accepted), now)


def dismiss(order: Order, remote_id: str, now: datetime) -> Order:
    if remote_id in order.dismissed:
        return order
    _under_review(order, remote_id)
    return payments.settle(replace(order, dismissed=(*order.dismissed, remote_id)), now)


def _under_review(order: Order, remote_id: str) -> Entry:
    attempt = attempts.find(order, remote_id)
    if attempt is None or attempt.entry is None or attempt.state is not State.UNDER_REVIEW:
        raise PaymentNotUnderReviewError(f"Remote id {remote_id} is not under review.")
    return attempt.entry
