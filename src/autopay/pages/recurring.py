"""Describes an order's recurring payments in the payer's language."""

from typing import NamedTuple

from autopay.orders.payments.standing import MandateStatus, Recurrence
from autopay.orders.records import Order
from autopay.pages.i18n import Translator

# BLIK requires a list of the banks that support recurring payments, and that list keeps growing.
BLIK_BANKS_URL = "https://www.blik.com/platnosci-powtarzalne"

_FIRST_PAYMENT = {
    "INIT_WITH_PAYMENT": "mandate.first",
    "INIT_WITHOUT_PAYMENT": "mandate.trial",
    "INIT_WITH_REFUND": "mandate.refunded",
}


class Wording(NamedTuple):
    # None if the shop set RecurringAction itself, and so gave no terms.
    name: str | None
    # Such as "PLN 29.00 every month, until you cancel".
    schedule: str | None
    first_payment: str
    # Takes the schedule's place once the payments have ended, or were never set up.
    outcome: str | None


def describe(order: Order, recurrence: Recurrence | None, t: Translator) -> Wording | None:
    """None for a single payment."""
    if recurrence is None:
        return None
    action, terms, status = recurrence
    first_payment = t(_FIRST_PAYMENT[action], amount=t.price(order.amount, order.currency))
    outcome = None if status is MandateStatus.OPEN else t(f"mandate.{status}")
    if terms is None:
        return Wording(None, None, first_payment, outcome)
    schedule = t(
        "mandate.schedule",
        amount=t.price(terms.amount, order.currency) if terms.amount else t("mandate.variable"),
        every=t(f"every.{terms.interval}")
        if terms.interval_count == 1
        else t.plural(f"every.{terms.interval}s", terms.interval_count),
        until=t("mandate.until", date=t.date(terms.until)) if terms.until else t("mandate.open"),
    )
    return Wording(terms.name, schedule, first_payment, outcome)
