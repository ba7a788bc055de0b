"""Which of the gateway's channels the hosted page offers for an order."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from autopay.orders import terms
from autopay.orders.records import Order
from autopay.protocol import channel_ids
from autopay.protocol.channels import Channel, Family


def suitable(order: Order, listed: Iterable[Channel], now: datetime) -> list[Channel]:
    """The channels that are up and can serve the order, in the gateway's recommended order."""
    kept = [
        channel
        for channel in listed
        if channel.state == "OK"
        and _takes_amounts(order, channel)
        and _serves_payer(order, channel)
        and _fits_kind_of_payment(order, channel)
        and channel.accepts_mcc(order.params.get("MCC"))
        and timedelta(minutes=channel.min_validity_minutes or 0) <= _validity_left(order, now)
    ]
    return sorted(kept, key=lambda channel: (channel.order is None, channel.order or 0))


def _takes_amounts(order: Order, channel: Channel) -> bool:
    """A trial's first amount is zero, to which no minimum applies."""
    later = order.mandate_terms.amount if order.mandate_terms else None
    unapproved = channel.gateway_id == channel_ids.BLIK_WITHOUT_APPROVAL
    if later and unapproved and later > channel_ids.MAX_BLIK_WITHOUT_APPROVAL:
        return False
    return all(channel.takes(amount) for amount in (order.amount, later) if amount)


def _serves_payer(order: Order, channel: Channel) -> bool:
    # The gateway's documentation writes `Nip`, and its own plugins expect `nip`.
    given = {name.lower() for name in (*order.start_params, "CustomerIP")}
    only_for_others = "B2C" if "nip" in given else "B2B"
    return channel.available_for != only_for_others and all(
        name.lower() in given for name in channel.required_params
    )


def _fits_kind_of_payment(order: Order, channel: Channel) -> bool:
    gateway_id, action = channel.gateway_id, order.params.get("RecurringAction")
    if named := int(order.params.get("GatewayID", 0)):
        return int(gateway_id) == named
    if order.params.get("Hold") == "true" and gateway_id not in channel_ids.HOLDING:
        return False
    cannot_wait = channel.family is Family.CREDIT or channel.is_fast_transfer
    if cannot_wait and terms.hold_kind(order.params) == "confirmation":
        return False
    if action == "INIT_WITHOUT_PAYMENT":
        return gateway_id == channel_ids.BLIK_WITHOUT_APPROVAL
    return (gateway_id in channel_ids.RECURRING) == bool(action)


def _validity_left(order: Order, now: datetime) -> timedelta:
    """Without a ValidityTime, the gateway counts its default from the start."""
    if "ValidityTime" in order.params:
        return max(terms.valid_until(order) - now, timedelta())
    return terms.DEFAULT_VALIDITY
