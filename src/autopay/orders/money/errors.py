"""Why a refund, a capture or a payout is refused. See `orders.errors`."""

from autopay.orders.errors import ConflictError


class OrderNotPaidError(ConflictError):
    """The order is not paid, so there is nothing to refund."""

    code = "order_not_paid"


class PaymentNotFoundError(ConflictError):
    """No payment with this remote id brought money for the order."""

    code = "payment_not_found"


class RefundExistsError(ConflictError):
    """A refund with this id exists, with other values."""

    code = "refund_exists"


class RefundExceedsPaymentError(ConflictError):
    """The amount is more than what is left of the payment or the line."""

    code = "refund_exceeds_payment"


class RefundFailureUnconfirmedError(ConflictError):
    """An earlier refund of the payment may have been paid out after all. `force` overrides this."""

    code = "refund_failure_unconfirmed"


class PaymentOlderThanOrderError(ConflictError):
    """The payment may belong to an earlier sale with the same order id. `force` overrides this."""

    code = "payment_older_than_order"


class TooManyRefundsError(ConflictError):
    """The order has as many refunds as it can have."""

    code = "too_many_refunds"


class RefundedAutomaticallyError(ConflictError):
    """The gateway returns this payment by itself."""

    code = "refunded_automatically"


class BasketChangedError(ConflictError):
    """The payment was made for an earlier basket. Refund an amount, not a product."""

    code = "basket_changed"


class NothingHeldError(ConflictError):
    """Nothing is held for the order."""

    code = "nothing_held"


class CaptureExistsError(ConflictError):
    """A capture with another amount exists."""

    code = "capture_exists"


class CaptureExceedsHoldError(ConflictError):
    """The amount is more than what is held."""

    code = "capture_exceeds_hold"


class PartialCaptureNotAllowedError(ConflictError):
    """A payment that waits for confirmation can only be taken whole."""

    code = "partial_capture_not_allowed"


class PayoutExistsError(ConflictError):
    """A payout with this id exists, with another amount."""

    code = "payout_exists"


class RefundNotFailedError(ConflictError):
    """The order has no failed refund with this id."""

    code = "refund_not_failed"
