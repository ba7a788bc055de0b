"""What the gateway's error codes say about the effect of a request.

An unlisted error code means that the outcome is unknown.
"""

from enum import Enum, auto


class Effect(Enum):
    """What a request did at the gateway."""

    TAKEN = auto()
    UNKNOWN = auto()
    # The last two certainly did nothing.
    TRY_LATER = auto()
    REFUSED = auto()


NOT_FOUND = "TRANSACTION_NOT_FOUND"
NOTHING_PENDING = "INCORRECT_PAYMENT_STATUS"
MANDATE_INACTIVE = "RECURSION_INACTIVE"
# The card's issuer forbids further recurring charges.
STOP_RECURRING = "STOP_RECURRING"
ORDER_ID_DEAD = "TRANSACTION_CANCELED"
TOO_MANY_ATTEMPTS = "LIMIT_REQUESTED_TRANSACTIONS_WITH_THE_SAME_ORDER_ID_AND_SERVICE_ID_EXCEEDED"

PAYER_CAN_FIX = frozenset(
    (
        *("WRONG_TICKET", "TICKET_EXPIRED", "TICKET_USED", "RECURRENCY_NOT_SUPPORTED"),
        *("ALIAS_NONUNIQUE", "ALIAS_DECLINED", "ALIAS_NOT_FOUND", "BAD_PIN"),
        *("INSUFFICIENT_FUNDS", "LIMIT_EXCEEDED", "ISSUER_DECLINED", "USER_DECLINED"),
    )
)
# Its name in an earlier release.
PAYER_CAN_MEND = PAYER_CAN_FIX
_TRY_LATER = ("TEMPORARY_DISABLED", "BALANCE_GET_ERROR", "ON_DEMAND_ERROR")
_REFUSED = (
    *(NOT_FOUND, NOTHING_PENDING, MANDATE_INACTIVE, ORDER_ID_DEAD, TOO_MANY_ATTEMPTS),
    *PAYER_CAN_FIX,
    # Any call.
    *("INVALID_FORMAT", "INVALID_HASH", "VALIDATION_FAILED", "SERVICE_NOT_FOUND"),
    *("PARTNER_DISABLED", "USER_NOT_FOUND"),
    # Starts.
    *("INVALID_EMAIL", "OUTDATED_ERROR", "TRANSACTION_OUTDATED", "LINK_VALIDITY_TIME_OUTDATED"),
    *("TRANSACTION_VALIDITY_TIME_OUTDATED", "BLOCK_MULTIPLE_TRANSACTIONS", "MULTIPLY_TRANSACTION"),
    *("BLOCK_PAID_TRANSACTIONS", "MULTIPLY_PAID_TRANSACTION", "BANK_DISABLED"),
    *("INSUFFICIENT_START_AMOUNT", "ERR_FIELD_NOT_FOUND", "NR_PARAMETERS_ERROR"),
    # A bank's refusals, by the names that they have as a failure's details.
    *("REJECTED", "REJECTED_BY_USER", "SEC_DECLINED", "DO_NOT_HONOR", "FRAUD_SUSPECT"),
    *("CARD_LIMIT_EXCEEDED", "CARD_EXPIRED", "INCORRECT_CARD_NUMBER", "THREEDS_NEGATIVE"),
    STOP_RECURRING,
    # Refunds and payouts.
    *("BALANCE_ERROR", "BALANCE_DISABLED", "BALANCE_POINT_NOT_FOUND", "SETTLEMENT_CONF_NOT_FOUND"),
    *("TRANSACTION_NOT_IN_REFUNDABLE_STATUS", "TRANSACTION_TOO_OLD_TO_REFUND", "SCA_FAILED"),
    *("PARTIAL_TRANSACTION_REFUNDS_FORBIDDEN", "PRODUCT_PARAM_NOT_FOUND"),
    *("PRODUCT_ALREADY_REFUNDED", "INCORRECT_AMOUNT_OF_PRODUCT_DETAILS"),
    *("INCORRECT_AMOUNT_OF_BALANCE_POINTS_DETAILS", "CUSTOMER_NRB_NOT_AUTHORIZED"),
)
_EFFECTS = {
    "MESSAGE_ID_NOT_UNIQUE": Effect.TAKEN,
    **dict.fromkeys(_TRY_LATER, Effect.TRY_LATER),
    **dict.fromkeys(_REFUSED, Effect.REFUSED),
}


def effect_of(name: str | None, *, not_confirmed: bool = False) -> Effect:
    """NOTCONFIRMED with no error code means that nothing was done."""
    if name is None:
        return Effect.REFUSED if not_confirmed else Effect.UNKNOWN
    return _EFFECTS.get(name, Effect.UNKNOWN)


def mandate_end_in(reasons: str) -> str | None:
    """The error code in the text that says that a mandate is over, if there is one."""
    # A card scheme's own code may be attached to the gateway's.
    return next((code for code in (MANDATE_INACTIVE, STOP_RECURRING) if code in reasons), None)
