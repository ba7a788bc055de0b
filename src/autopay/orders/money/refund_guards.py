"""Refunds that could send money to the wrong person, or twice. They need `force`."""

from autopay.orders.money import operations, refund_totals
from autopay.orders.money.errors import PaymentOlderThanOrderError, RefundFailureUnconfirmedError
from autopay.orders.payments import attempts
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Status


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
