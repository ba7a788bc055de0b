"""Warnings about a charge that is sent, but goes beyond what the payer or BLIK has agreed to."""

from collections.abc import Iterator

from autopay.orders import terms
from autopay.orders.mandates.records import MandateTerms
from autopay.orders.records import Order
from autopay.protocol import channel_ids


def warnings(charge: Order, agreed: MandateTerms | None) -> Iterator[str]:
    """Warnings depend only on stored values, so a repeated request gets the same ones."""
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
