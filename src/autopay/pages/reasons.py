"""The gateway's reasons for a refusal or a failure, and the text that explains each to a payer."""

_REASONS = {
    "code_wrong": ("WRONG_TICKET",),
    "code_expired": ("TICKET_EXPIRED",),
    "code_used": ("TICKET_USED",),
    # Autopay advises one message for both, so that a bystander learns nothing of the account.
    "funds": ("INSUFFICIENT_FUNDS", "LIMIT_EXCEEDED", "CARD_LIMIT_EXCEEDED"),
    "pin": ("BAD_PIN",),
    "declined": ("USER_DECLINED", "REJECTED_BY_USER"),
    "too_late": ("TIMEOUT", "AM_TIMEOUT", "USER_TIMEOUT", "EXPIRED"),
    "bank": ("ISSUER_DECLINED", "SEC_DECLINED", "REJECTED", "DO_NOT_HONOR", "FRAUD_SUSPECT"),
    "card": ("CARD_EXPIRED", "INCORRECT_CARD_NUMBER", "THREEDS_NEGATIVE", "SECURITY_ERROR"),
    "no_recurring": ("RECURRENCY_NOT_SUPPORTED",),
    "email": ("INVALID_EMAIL",),
    "already_paid": ("BLOCK_PAID_TRANSACTIONS", "MULTIPLY_PAID_TRANSACTION"),
    "not_started": ("NOT_STARTED",),
}
KEYS = {reason: f"problem.{key}" for key, reasons in _REASONS.items() for reason in reasons}


def key_for(reason: str | None, otherwise: str = "problem.failed") -> str:
    """The gateway may add reasons at any time. A payer never sees its raw codes."""
    return KEYS.get(reason or "", otherwise)
