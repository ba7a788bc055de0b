"""What a start must satisfy beyond the format of each value."""

from autopay.sandbox import channels
from autopay.sandbox.attempts import BLIK_CHANNELS, Attempt
from autopay.sandbox.parameters import read_time
from autopay.sandbox.refusals import UNDOCUMENTED_REASON, DeclinedError, malformed
from autopay.sandbox.triggers import REFUSED_CODES, Trigger

_TOKEN_CHANNELS = ("1500", "1503", "1511", "1512", "1513", "1523")
_TRIGGERED_REASONS: dict[Trigger | None, str] = {
    Trigger.REFUSE: "REJECTED",
    Trigger.UNDOCUMENTED_REFUSAL: UNDOCUMENTED_REASON,
}
_DEADLINES = {
    "ValidityTime": "TRANSACTION_VALIDITY_TIME_OUTDATED",
    "LinkValidityTime": "LINK_VALIDITY_TIME_OUTDATED",
}


def check_start(attempt: Attempt, *, background: bool) -> None:
    if error := _contradiction(attempt, background):
        raise malformed(error)
    if reason := _reason_to_decline(attempt):
        raise DeclinedError(reason)


def _contradiction(attempt: Attempt, background: bool) -> str | None:
    params = attempt.params
    errors = {
        "Currency is not the service's": params.get("Currency", "PLN") != attempt.service.currency,
        "Amount is 0.00 with INIT_WITHOUT_PAYMENT, and only then": (
            (attempt.amount == 0) != (attempt.action == "INIT_WITHOUT_PAYMENT")
        ),
        "A charge needs ClientHash": (
            attempt.action in ("AUTO", "MANUAL") and "ClientHash" not in params
        ),
        "AuthorizationCode needs a pre-transaction on a BLIK channel": (
            "AuthorizationCode" in params and not (background and attempt.channel in BLIK_CHANNELS)
        ),
        "PaymentToken needs a card or wallet channel": (
            "PaymentToken" in params and attempt.channel not in _TOKEN_CHANNELS
        ),
        "KSeF links are made on another host": params.get("IPKSeFTransaction") == "true",
    }
    return next((error for error, found in errors.items() if found), None)


def _reason_to_decline(attempt: Attempt) -> str | None:
    params = attempt.params
    for name, reason in _DEADLINES.items():
        if name in params and read_time(params[name]) <= attempt.started:
            return reason
    if channel := channels.BY_ID.get(params.get("GatewayID", "")):
        if channel.state != "OK":
            return "BANK_DISABLED"
        # Autopay gives this reason for an amount that is too high as well.
        too_high = attempt.amount > channel.most and not _limit_is_left_to_the_bank(attempt)
        if attempt.amount and (attempt.amount < channel.least or too_high):
            return "INSUFFICIENT_START_AMOUNT"
    refused = _TRIGGERED_REASONS.get(attempt.trigger)
    return REFUSED_CODES.get(params.get("AuthorizationCode", ""), refused)


def _limit_is_left_to_the_bank(attempt: Attempt) -> bool:
    """BLIK limits a charge without approval, but Autopay documents no refusal of a larger one."""
    return attempt.params.get("GatewayID") == "524" and attempt.action == "AUTO"
