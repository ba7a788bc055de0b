"""Warnings about a link that is valid, but may not do what the shop expects."""

from collections.abc import Iterator
from decimal import Decimal

from autopay.orders.records import Order
from autopay.orders.terms import LONGEST_VALIDITY, begun_at
from autopay.protocol import channel_ids, formats, money
from autopay.protocol.times import parse_time


def warnings(order: Order) -> Iterator[str]:
    """Warnings depend only on the order, so a repeated request gets the same ones."""
    if "/" in order.params.get("Description", ""):
        yield "description: the specification allows '/', but today's gateway may refuse it"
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
