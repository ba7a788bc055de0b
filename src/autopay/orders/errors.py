"""Why the state of an order refuses a request.

Each `code` is part of the API, and never changes. Each docstring describes the code in the OpenAPI
file. The errors of refunds, captures and payouts are in `money.errors`, and those of mandates in
`mandates.errors`.
"""

from typing import ClassVar


class NamedError(Exception):
    """An error that callers tell apart by its code, and not by its text."""

    status: ClassVar[int]
    code: ClassVar[str]


class ConflictError(NamedError):
    """The state of the order does not allow the request. Nothing was changed."""

    status = 409
    code = "conflict"


class OrderExistsError(ConflictError):
    """An order with this id exists, with other values."""

    code = "order_exists"


class OrderIdInUseError(ConflictError):
    """The gateway knows another order by this id."""

    code = "order_id_in_use"


class OrderPaidError(ConflictError):
    """The order is paid."""

    code = "order_paid"


class OrderOnHoldError(ConflictError):
    """A payment for the order is held, and waits for its capture."""

    code = "order_on_hold"


class OrderUnderReviewError(ConflictError):
    """A payment for the order is under review."""

    code = "order_under_review"


class OrderCancelledError(ConflictError):
    """The order is cancelled."""

    code = "order_cancelled"


class OrderExpiredError(ConflictError):
    """The order has expired."""

    code = "order_expired"


class OrderChangedError(ConflictError):
    """Another request changed the order meanwhile. Read it, then try again."""

    code = "order_changed"


class StaleVersionError(ConflictError):
    """`If-Match` is not the order's `money_version` any more. Read the order again."""

    status = 412
    code = "stale_version"


class OrderIsChargeError(ConflictError):
    """The order is a charge under a mandate, and the payer cannot start it."""

    code = "order_is_charge"


class OrderNotReplaceableError(ConflictError):
    """The order has another reference, or is a link and the request is a charge."""

    code = "order_not_replaceable"


class TooManyReplacementsError(ConflictError):
    """The order has been replaced as often as it can be."""

    code = "too_many_replacements"


class OrderRecordFullError(ConflictError):
    """The order's record has no room for another request."""

    code = "order_record_full"


class CaptureInProgressError(ConflictError):
    """The order's hold is being captured."""

    code = "capture_in_progress"


class HoldNotReleasedError(ConflictError):
    """The gateway has not released the payer's hold yet. Try again."""

    code = "hold_not_released"


class PaymentNotUnderReviewError(ConflictError):
    """No payment with this remote id is under review."""

    code = "payment_not_under_review"


class PaymentInOtherCurrencyError(ConflictError):
    """The payment is not in the order's currency."""

    code = "payment_in_other_currency"


class PaymentTooSmallError(ConflictError):
    """What is left of the payment is less than the order's amount."""

    code = "payment_too_small"
