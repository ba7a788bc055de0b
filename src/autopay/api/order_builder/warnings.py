"""Warnings about an order that is valid, but may not do what the shop expects.

They depend only on stored values, so a repeated request gets the same ones.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from autopay.orders import terms
from autopay.orders.mandates.records import MandateTerms
from autopay.orders.records import Order
from autopay.orders.terms import LONGEST_VALIDITY, begun_at
from autopay.protocol import channel_ids, formats, money
from autopay.protocol.times import parse_time

_LOCAL_PART = r"[^\s@.,;:<>()]+"
_DELIVERABLE = re.compile(rf"{_LOCAL_PART}(\.{_LOCAL_PART})*@([\w-]+\.)+[^\W\d_][\w-]+")


def for_link(order: Order) -> Iterator[str]:
    if "/" in order.params.get("Description", ""):
        yield "description: the specification allows '/', but today's gateway may refuse it"
    if (address := order.params.get("CustomerEmail")) and not is_deliverable(address):
        yield "customer_email: is sent as given, but mail cannot be delivered to such an address"
    for name, field in (
        ("ValidityTime", "validity_time"),
        ("LinkValidityTime", "link_validity_time"),
    ):
        text = order.params.get(name)
        if text and parse_time(text) > begun_at(order) + LONGEST_VALIDITY:
            yield f"{field}: the gateway shortens a payment's validity to 31 days"
    if "PaymentToken" in order.params:
        yield (
            "gateway_params.PaymentToken: is stored with the order, and shows in any link to it; "
            "send it as payment_token to POST /orders/.../start, which keeps nothing"
        )
    gateway_id = order.params.get("GatewayID", "0")
    if order.params.get("Hold") == "true" and gateway_id not in ("0", *channel_ids.HOLDING):
        yield f"gateway_id: {gateway_id} is no card channel, and may take the money without a hold"
    yield from _on_mandate(order)
    low, high = _usual_limits(gateway_id)
    if order.currency == "PLN" and order.amount and not low <= order.amount <= high:
        yield f"amount: outside the gateway's usual limits of {low} to {high} PLN"
    # A new order with such an id gets another OrderID, so only an earlier release's can match.
    if formats.MESSAGE_ID.accepts(order.gateway_order_id):
        yield (
            "order_id: 32 letters and digits are also a MessageID, so the hash in the payer's "
            "return would sign other calls to the gateway; prefer another shape"
        )


def is_deliverable(address: str) -> bool:
    """Stricter than the gateway's format, which takes anything around an @."""
    return _DELIVERABLE.fullmatch(address) is not None


def _on_mandate(order: Order) -> Iterator[str]:
    mandate = order.mandate_terms
    if mandate and mandate.amount and money.has_fraction(mandate.amount, order.currency):
        yield f"mandate.amount: {money.FRACTION_WARNING}"
    if mandate and order.amount == 0 and order.currency != "PLN":
        yield "amount: only BLIK offers a trial, and BLIK takes only PLN"


def _usual_limits(gateway_id: str) -> tuple[Decimal, Decimal]:
    low = "0.10" if gateway_id in channel_ids.CARDS else "0.01"
    high = "50000.00" if gateway_id in channel_ids.BLIK else "100000.00"
    return Decimal(low), Decimal(high)


def for_charge(charge: Order, agreed: MandateTerms | None) -> Iterator[str]:
    """A charge that is sent, but goes beyond what the payer or BLIK has agreed to."""
    without_approval = charge.params.get("GatewayID") == channel_ids.BLIK_WITHOUT_APPROVAL
    limit = channel_ids.MAX_BLIK_WITHOUT_APPROVAL
    if without_approval and charge.amount > limit:
        yield (
            f"amount: BLIK allows at most {limit} PLN for a charge that the payer does not approve "
            "(channel 524), so it may be refused"
        )
    if agreed is None:
        return
    if agreed.amount is not None and charge.amount > agreed.amount:
        yield f"amount: is above the {agreed.amount} {charge.currency} of the mandate's terms"
    if agreed.has_ended(terms.begun_at(charge)):
        yield f"mandate: its terms ended on {agreed.until}"
