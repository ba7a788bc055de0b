"""When an order ends, and when to ask the gateway about it next."""

from dataclasses import replace
from datetime import datetime, timedelta

from autopay.orders.records import Order, RefundState, Status
from autopay.protocol.times import parse_time

DEFAULT_VALIDITY = timedelta(days=6)
LONGEST_VALIDITY = timedelta(days=31)

_SHORTEST_WAIT = timedelta(minutes=2)
_LONGEST_WAIT = timedelta(hours=12)
# A new link starts three steps into the back-off (16 minutes): most are paid before then.
_LINK_HEAD_START = 3


def valid_until(order: Order) -> datetime:
    """After this, an unpaid order expires."""
    if text := order.params.get("ValidityTime"):
        return parse_time(text)
    # The gateway counts its default from the start, which the link allows until its own end.
    return (_link_validity(order) or order.created_at) + DEFAULT_VALIDITY


def payable_until(order: Order) -> datetime:
    """After this, no payment is started."""
    end = valid_until(order)
    return min(end, _link_validity(order) or end)


def first_check(order: Order) -> Order:
    return back_off(replace(order, checks=_LINK_HEAD_START), order.created_at)


def check_soon(order: Order, now: datetime) -> Order:
    """Something is under way: start the back-off again."""
    soon = now + _SHORTEST_WAIT
    return replace(order, check_at=min(order.check_at or soon, soon), checks=0)


def back_off(order: Order, now: datetime) -> Order:
    """Doubles the wait after a check that was due, but never sleeps through the order's end."""
    if order.check_at and order.check_at > now:
        return order
    check_at = now + min(_SHORTEST_WAIT * 2 ** min(order.checks, 10), _LONGEST_WAIT)
    if not order.is_paid and now < (end := valid_until(order)):
        check_at = min(check_at, end)
    return replace(order, check_at=check_at, checks=order.checks + 1)


def rest(order: Order) -> Order:
    """Stops the checks, unless a refund still needs them."""
    if any(refund.state is RefundState.PENDING for refund in order.refunds):
        return order
    return replace(order, check_at=None, checks=0)


def after_payment(order: Order, status: Status, now: datetime) -> Order:
    if order.is_paid:
        return rest(order)
    if order.check_at is None and status is not Status.FAILURE:
        # A closed order has a live attempt after all, whose last ITN could be lost too.
        return check_soon(order, now)
    return order


def _link_validity(order: Order) -> datetime | None:
    text = order.params.get("LinkValidityTime") or order.params.get("IPKSeFLinkValidityTime")
    return parse_time(text) if text else None
