"""What an order asks for and until when, under each OrderID that it has had."""

import hashlib
from collections.abc import Mapping
from datetime import datetime, timedelta

from autopay.orders import memo
from autopay.orders.records import Order, Terms
from autopay.protocol.times import parse_time

DEFAULT_VALIDITY = timedelta(days=6)
LONGEST_VALIDITY = timedelta(days=31)
# For a payment that was under way as its time ran out.
GRACE = timedelta(hours=1)


def begun_at(order: Order) -> datetime:
    return order.replaced_at or order.created_at


def valid_until(order: Order) -> datetime:
    """After this, an unpaid order expires."""
    if text := order.params.get("ValidityTime"):
        return parse_time(text)
    # The gateway counts its default from the start, which the link allows until its own end.
    return (_link_validity(order) or begun_at(order)) + DEFAULT_VALIDITY


def payable_until(order: Order) -> datetime:
    """After this, no payment is started."""
    end = valid_until(order)
    return min(end, _link_validity(order) or end)


def dead_at(order: Order) -> datetime:
    """After this, even a payment that was started at the last moment can no longer be made."""
    end = valid_until(order) + GRACE
    return end if "ValidityTime" in order.params else max(end, _last_start_expires(order))


def last_dead_at(order: Order) -> datetime:
    """After this, no payment can be made under any OrderID that the order has had."""
    return max([dead_at(order), *(earlier.dead_at for earlier in order.earlier)])


def hold_kind(params: Mapping[str, str]) -> str | None:
    if params.get("MerchantConfirmationRequired") == "true":
        return "confirmation"
    return "card" if params.get("Hold") == "true" else None


@memo.last_call
def current(order: Order) -> Terms:
    return Terms(
        alias=order.alias,
        amount=order.amount,
        currency=order.currency,
        metadata=order.metadata,
        hold=order.start_hold or hold_kind(order.params),
        recurring_action=order.params.get("RecurringAction"),
        basket=_digest(order, "Products"),
        to_verify=_digest(order, "Verification", "CompanyName", "Nip", "Regon"),
        dead_at=dead_at(order),
        events=len(order.events),
        mandate_terms=order.mandate_terms,
        mandate_accepted_at=order.mandate_accepted_at,
    )


def under(order: Order, alias: str | None) -> Terms:
    """The terms that the gateway was given with an OrderID. None is the order's own id."""
    return next((terms for terms in order.earlier if terms.alias == alias), None) or current(order)


def under_id(order: Order, gateway_order_id: str | None) -> Terms:
    """As `under`, by the OrderID itself. None gives the current terms."""
    if gateway_order_id is None:
        return current(order)
    return under(order, None if gateway_order_id == order.order_id else gateway_order_id)


def recurring_action(order: Order, alias: str | None) -> str | None:
    """A shortcut for `under(...).recurring_action`, which is too slow to call for every ITN."""
    earlier = (terms.recurring_action for terms in order.earlier if terms.alias == alias)
    return next(earlier, order.params.get("RecurringAction"))


def hold_under(order: Order, alias: str | None) -> str | None:
    """The same shortcut for `under(...).hold`."""
    earlier = (terms.hold for terms in order.earlier if terms.alias == alias)
    return next(earlier, order.start_hold or hold_kind(order.params))


def is_auto_refunded(order: Order, alias: str | None) -> bool:
    """Whether the gateway returns a payment under this OrderID by itself."""
    return recurring_action(order, alias) == "INIT_WITH_REFUND"


def gateway_order_ids(order: Order) -> list[str]:
    """Every OrderID that the order has had, oldest first."""
    return [*(terms.alias or order.order_id for terms in order.earlier), order.gateway_order_id]


def _digest(order: Order, *prefixes: str) -> str | None:
    named = sorted(pair for pair in order.params.items() if pair[0].startswith(prefixes))
    return hashlib.sha256(str(named).encode()).hexdigest()[:16] if named else None


def _last_start_expires(order: Order) -> datetime:
    return payable_until(order) + DEFAULT_VALIDITY


def _link_validity(order: Order) -> datetime | None:
    text = order.params.get("LinkValidityTime") or order.params.get("IPKSeFLinkValidityTime")
    return parse_time(text) if text else None
