"""Describes an order's recurring payments in the payer's language."""

from typing import NamedTuple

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


def describe(order: Order, t: Translator) -> Wording | None:
    """None for a single payment."""
    key = _FIRST_PAYMENT.get(order.params.get("RecurringAction", ""))
    if key is None:
        return None
    first_payment, terms = t(key, amount=t.price(order.amount, order.currency)), order.mandate_terms
    if terms is None:
        return Wording(None, None, first_payment)
    schedule = t(
        "mandate.schedule",
        amount=t.price(terms.amount, order.currency) if terms.amount else t("mandate.variable"),
        every=t(f"every.{terms.interval}")
        if terms.interval_count == 1
        else t.plural(f"every.{terms.interval}s", terms.interval_count),
        until=t("mandate.until", date=t.date(terms.until)) if terms.until else t("mandate.open"),
    )
    return Wording(terms.name, schedule, first_payment)
