"""The shop's decision on money that reached the gateway and did not pay its order."""

from datetime import datetime
from decimal import Decimal

from autopay.orders import encoding
from autopay.orders.errors import (
    ConflictError,
    OrderPaidError,
    PaymentInOtherCurrencyError,
    PaymentNotUnderReviewError,
    PaymentTooSmallError,
)
from autopay.orders.money import refund_totals
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempt_states, attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.payments.records import Entry, Review
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Source
from autopay.orders.structs import replace
from autopay.protocol.errors import InvalidValuesError

# For these the table does not know what the right amount was, so the shop may state it.
_AMOUNT_UNKNOWN = (ReviewReason.UNKNOWN_CAPTURE, ReviewReason.UNKNOWN_TERMS)


def accept(
    order: Order,
    remote_id: str,
    now: datetime,
    by: str | None = None,
    amount: Decimal | None = None,
) -> Order:
    """Pays the order with a payment under review. A repeat changes nothing."""
    for earlier in attempt_states.entries_of(order, remote_id):
        if earlier.source is Source.REVIEW:
            _require_same_amount(order, earlier, amount)
            return order
    entry, stated = _acceptable(order, remote_id, amount)
    accepted = replace(
        entry, source=Source.REVIEW, received_at=now, confirmed=True, reason=None, captured=stated
    )
    review = Review(remote_id=remote_id, decision="accept", decided_at=now, decided_by=by)
    return payments.pay(replace(order, reviews=(*order.reviews, review)), accepted)


def dismiss(order: Order, remote_id: str, now: datetime, by: str | None = None) -> Order:
    """Ends the review and leaves the money where it is. A repeat changes nothing."""
    if remote_id in order.dismissed:
        return order
    _under_review(order, remote_id)
    review = Review(remote_id=remote_id, decision="dismiss", decided_at=now, decided_by=by)
    order = replace(
        order, dismissed=(*order.dismissed, remote_id), reviews=(*order.reviews, review)
    )
    return payments.settle(encoding.require_room(order, encoding.ROOM_FOR_DISMISSALS), now)


def may_accept(order: Order, remote_id: str) -> bool:
    """Whether `accept`, given no amount, would pay the order. Cheap to ask of each attempt."""
    try:
        _acceptable(order, remote_id, None)
    except ConflictError:
        return False
    return True


def may_dismiss(order: Order, remote_id: str) -> bool:
    """Whether `dismiss` would end a review, if there is room. Cheap to ask of each attempt."""
    attempt = attempts.find(order, remote_id)
    return attempt is not None and attempt.needs_review


def _acceptable(
    order: Order, remote_id: str, amount: Decimal | None
) -> tuple[Entry, Decimal | None]:
    """The payment's entry and the amount stated for it. Raises if it cannot pay the order."""
    attempt, entry = _under_review(order, remote_id)
    if order.is_paid:
        raise OrderPaidError("The order is already paid. Refund this payment, or dismiss it.")
    if entry.currency != order.currency:
        raise PaymentInOtherCurrencyError(
            f"The payment is in {entry.currency}, the order in {order.currency}."
        )
    stated = _stated_amount(order, attempt, entry, amount)
    due = stated or order.amount
    if (left := attempt.brought - refund_totals.reserved(order, remote_id)) < due:
        raise PaymentTooSmallError(f"The payment leaves {left}, less than the order's {due}.")
    if attempt.brought - refund_totals.possibly_refunded(order, remote_id) < due:
        raise PaymentTooSmallError(
            "Only a notification says that the payment's refund failed, so its money may have "
            "left. Sync the order to ask the gateway."
        )
    return entry, stated


def _under_review(order: Order, remote_id: str) -> tuple[Attempt, Entry]:
    attempt = attempts.find(order, remote_id)
    if attempt is None or attempt.entry is None or not attempt.needs_review:
        raise PaymentNotUnderReviewError(f"Remote id {remote_id} is not under review.")
    return attempt, attempt.entry


def _stated_amount(
    order: Order, attempt: Attempt, entry: Entry, amount: Decimal | None
) -> Decimal | None:
    """The amount to pay the order with, where that need not be the order's own."""
    if attempt.review_reason in _AMOUNT_UNKNOWN:
        return amount or attempt.brought
    if amount and attempts.may_be_card_hold(order, entry):
        # An order that was created again has no record of its capture either.
        return amount
    if amount:
        raise InvalidValuesError(
            {"amount": "can be given only for a captured hold, or for unknown_terms"}
        )
    return None


def _require_same_amount(order: Order, accepted: Entry, amount: Decimal | None) -> None:
    paid = accepted.captured or order.amount
    if amount not in (None, paid):
        raise OrderPaidError(f"The payment was already accepted at {paid}.")
