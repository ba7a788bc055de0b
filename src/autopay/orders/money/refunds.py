"""Refunds. Each reserves its amount from when it is stored until it is known to have failed."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from msgspec import UNSET

from autopay.orders import encoding
from autopay.orders.events import emit
from autopay.orders.money import failed_refunds, operations, refund_totals
from autopay.orders.money.errors import (
    BasketChangedError,
    OrderNotPaidError,
    PaymentNotFoundError,
    PaymentOlderThanOrderError,
    RefundedAutomaticallyError,
    RefundExceedsPaymentError,
    RefundExistsError,
    RefundFailureUnconfirmedError,
    TooManyRefundsError,
)
from autopay.orders.money.events import RefundFailed, RefundSucceeded
from autopay.orders.money.records import Operation, OutsideRefund, Refund
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.reconcile import backoff
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.messages import Transfer
from autopay.protocol.money import ZERO

MAX_REFUNDS = 100


class RefundRequest(NamedTuple):
    refund_id: str
    amount: Decimal | None = None
    remote_id: str | None = None
    product_id: str | None = None
    note: str | None = None
    force: bool = False


def find(order: Order, refund_id: str) -> Refund:
    return next(refund for refund in order.refunds if refund.refund_id == refund_id)


def refundable(order: Order, attempt: Attempt | None) -> Decimal:
    """What one attempt brought in, less what has gone or may have gone back."""
    if attempt is None or attempt.entry is None or payments.is_auto_refunded(order, attempt.entry):
        return ZERO
    return max(attempt.brought - refund_totals.reserved(order, attempt.remote_id), ZERO)


def refunded(order: Order) -> Decimal:
    """What was refunded of the payment that paid the order, and not of a double payment."""
    paid = attempts.paying(order)
    return min(refund_totals.confirmed(order, paid.remote_id), paid.brought) if paid else ZERO


def currency_of(order: Order, remote_id: str) -> str:
    """Money under review may have come in another currency than the order's."""
    attempt = attempts.find(order, remote_id)
    return attempt.entry.currency if attempt and attempt.entry else order.currency


def reserve(
    order: Order, request: RefundRequest, lines: Mapping[str, Decimal], operation: Operation
) -> Order:
    """Adds the refund, unless the request repeats one. `lines` is the basket, by productID."""
    remote_id = request.remote_id or (order.remote_id if order.is_paid else None)
    if any(refund.refund_id == request.refund_id for refund in order.refunds):
        stored = find(order, request.refund_id)
        _require_repeat(stored, request._replace(remote_id=remote_id))
        resumed = operations.resume(stored.operation, operation.created_at)
        return _with_refund(order, replace(stored, operation=resumed))
    remote_id = _require_payment(order, remote_id, request.product_id)
    for made in refund_totals.outside(order, remote_id):
        if made.message_id == operation.message_id and made.remote_out_id:
            return _recover(order, request, remote_id, operation, made)
    if not request.force:
        require_no_doubt(order, remote_id)
    left = _left(order, remote_id, request.product_id, lines)
    amount = left if request.amount is None else request.amount
    if not 0 < amount <= left:
        what = "line" if request.product_id else "payment"
        currency = currency_of(order, remote_id)
        raise RefundExceedsPaymentError(f"Only {left} {currency} of this {what} is left to refund.")
    return _add(order, request, remote_id, amount, operation)


def put(
    order: Order, refund_id: str, operation: Operation, now: datetime, istn: Transfer | None = None
) -> Order:
    """Stores a refund's progress. Each final status has an event, so the newest one is current."""
    before = find(order, refund_id)
    if operation == before.operation:
        return order
    refund = replace(before, operation=operation)
    order = _with_refund(order, refund)
    if encoding.may_announce(order, before.operation, operation):
        failed = operation.phase is Phase.FAILED
        payload = (RefundFailed if failed else RefundSucceeded)(
            refund_id=refund_id,
            remote_id=refund.remote_id,
            amount=refund.amount,
            currency=currency_of(order, refund.remote_id),
            status=operation.phase,
            product_id=refund.product_id or UNSET,
            note=refund.note or UNSET,
            reason=(operation.reason or UNSET) if failed else UNSET,
        )
        status = operations.transfer_status(not failed, now, istn)
        order = _with_refund(order, replace(refund, statuses=(*refund.statuses, status)))
        order = emit(order, payload, now)
    return payments.settle(order, now)


def _add(
    order: Order, request: RefundRequest, remote_id: str, amount: Decimal, operation: Operation
) -> Order:
    if len(order.refunds) >= MAX_REFUNDS:
        raise TooManyRefundsError(f"An order can have at most {MAX_REFUNDS} refunds.")
    refund = Refund(
        refund_id=request.refund_id,
        remote_id=remote_id,
        amount=amount,
        of_rest=request.amount is None,
        product_id=request.product_id,
        note=request.note,
        operation=operation,
        failures_before=failed_refunds.count(order),
    )
    reserved = encoding.require_room(replace(order, refunds=(*order.refunds, refund)))
    return backoff.restart(reserved, operation.created_at)


def _recover(
    order: Order, request: RefundRequest, remote_id: str, operation: Operation, made: OutsideRefund
) -> Order:
    """Stores a refund that a restored backup lacked, and whose ISTN has arrived since."""
    if request.amount not in (None, made.amount):
        raise RefundExistsError(f"Refund {request.refund_id} exists with other values.")
    order = _add(order, request, remote_id, made.amount, operation)
    reported = operations.apply_transfer(operation, made.status, None, made.remote_out_id)
    if made.status == Status.SUCCESS and len(made.statuses) > 1:
        # It follows a failure, and so may be an old ISTN that came late. The status query decides.
        reported = replace(reported, doubted=True)
    return put(order, request.refund_id, reported, operation.created_at)


def _with_refund(order: Order, refund: Refund) -> Order:
    changed = (refund if r.refund_id == refund.refund_id else r for r in order.refunds)
    return replace(order, refunds=tuple(changed))


def _require_repeat(refund: Refund, request: RefundRequest) -> None:
    same_amount = refund.of_rest if request.amount is None else request.amount == refund.amount
    asked = (request.remote_id, request.product_id, request.note)
    if not same_amount or asked != (refund.remote_id, refund.product_id, refund.note):
        raise RefundExistsError(f"Refund {request.refund_id} exists with other values.")


def _require_payment(order: Order, remote_id: str | None, product_id: str | None) -> str:
    if remote_id is None:
        hint = " Name a payment under review by remote_id." if attempts.needs_review(order) else ""
        raise OrderNotPaidError(f"The order is not paid, so there is nothing to refund.{hint}")
    attempt = attempts.find(order, remote_id)
    if attempt is None or attempt.entry is None or not attempt.brought:
        raise PaymentNotFoundError(f"Remote id {remote_id} did not pay this order.")
    if payments.is_auto_refunded(order, attempt.entry):
        raise RefundedAutomaticallyError(
            "The gateway returns an INIT_WITH_REFUND payment by itself."
        )
    if product_id and attempts.has_earlier_basket(order, remote_id):
        raise BasketChangedError(
            "It was paid with an earlier basket. Refund an amount, not a product."
        )
    return remote_id


def _left(
    order: Order, remote_id: str, product_id: str | None, lines: Mapping[str, Decimal]
) -> Decimal:
    left = refundable(order, attempts.find(order, remote_id))
    if product_id is None:
        return left
    if product_id not in lines:
        raise InvalidValuesError({"product_id": "is not the productID of a line of this order"})
    capture = order.capture
    if capture and capture.remote_id == remote_id and capture.operation.phase is Phase.SUCCEEDED:
        lines = capture.products or lines
    return max(
        min(left, lines[product_id] - refund_totals.reserved(order, remote_id, product_id)), ZERO
    )


def require_no_doubt(order: Order, remote_id: str) -> None:
    attempt = attempts.find(order, remote_id)
    if attempt and attempt.review_reason == ReviewReason.OLDER_THAN_ORDER:
        raise PaymentOlderThanOrderError(
            f"Payment {remote_id} is older than the order, so it may belong to an earlier sale "
            "with the same id. Check it in Autopay's panel. To refund it, send force: true."
        )
    for refund in order.refunds:
        if refund.remote_id == remote_id and operations.has_unconfirmed_failure(refund.operation):
            raise RefundFailureUnconfirmedError(
                f"Only a notification says that refund {refund.refund_id} failed, so its money "
                "may have left. Sync the order to ask the gateway. If that does not confirm the "
                "failure, check in Autopay's panel and send force: true."
            )
    if any(other.status == Status.FAILURE for other in refund_totals.outside(order, remote_id)):
        raise RefundFailureUnconfirmedError(
            "Only a notification says that a refund made in Autopay's panel failed, so its money "
            "may have left. Check it there. To refund again, send force: true."
        )
