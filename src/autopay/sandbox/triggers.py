"""Test values that make the sandbox misbehave: as a BLIK code, or as an amount in grosze."""

from enum import Enum


class Trigger(Enum):
    REFUSE = "900401"
    FAIL = "900402"
    FAIL_VERIFICATION = "900403"
    LOSE_NOTIFICATIONS = "900404"
    TWO_BLIK_APPS = "900409"
    UNDOCUMENTED_REFUSAL = "900422"
    TIME_OUT = "900504"


# The codes that Autopay's own test environment refuses. Its 111112 pays, like any other.
REFUSED_CODES = {
    Trigger.REFUSE.value: "WRONG_TICKET",
    "111120": "OTHER_ERROR",
    "111121": "WRONG_TICKET",
    "111122": "TICKET_EXPIRED",
    "111123": "TICKET_USED",
}


def triggered(*values: str | None) -> Trigger | None:
    """The code 900401 and the amount 9004.01 are the same trigger."""
    digits = {value.replace(".", "") for value in values if value}
    return next((trigger for trigger in Trigger if trigger.value in digits), None)
