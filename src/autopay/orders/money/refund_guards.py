"""Refunds that could send money to the wrong person, or twice. They need `force`."""

from autopay.orders.money import operations, refund_totals
from autopay.orders.money.errors import PaymentOlderThanOrderError, RefundFailureUnconfirmedError
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import State
from autopay.orders.records import Order
from autopay.orders.states import Status


def require_no_doubt(order: Order, remote_id: str) -> None:
    if _is_older_than_order(order, remote_id):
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


def _is_older_than_order(order: Order, remote_id: str) -> bool:
    """Dismissing such a payment does not make it this order's. Accepting it does."""
    attempt = attempts.find(order, remote_id)
    if attempt is None or attempt.state is State.PAID:
        return False
    return any(e.remote_id == remote_id and e.reason == "older_than_order" for e in order.history)
