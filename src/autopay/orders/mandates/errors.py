"""Why a charge under a mandate is refused. See `orders.errors`."""

from autopay.orders.errors import ConflictError


class MandateStoppedError(ConflictError):
    """The shop, the payer or the gateway has stopped the mandate."""

    code = "mandate_stopped"


class MandateExpiredError(ConflictError):
    """The mandate or its card has expired."""

    code = "mandate_expired"


class ChargeInProgressError(ConflictError):
    """The order's charge has not failed, and may still take the money."""

    code = "charge_in_progress"


class ChargeNotSentError(ConflictError):
    """Nothing was charged, and the order is closed. Send the request with `replace`."""

    code = "charge_not_sent"
