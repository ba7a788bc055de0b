"""Signs that a payment may be in progress, so that the payer is asked before starting another.

A false alarm costs the payer one click, and a missed sign can cost them a second payment.
"""

import hashlib
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

from autopay.orders.money import refund_totals
from autopay.orders.payments import attempts, checkout
from autopay.orders.payments.attempts import State
from autopay.orders.payments.checkout import Stage
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order

# A form carries the signs that its payer was told of. The newest are enough to detect a new one.
_MAX_SIGNS = 5
# How long a return or an unanswered start counts as a sign. By then the reconciler has asked the
# gateway, and has found any real attempt.
_INDIRECT_SIGNS_LAST = timedelta(hours=2)
# How long a payer may stay on the gateway's failure page before they return.
_RETURN_FOLLOWS_FAILURE = timedelta(minutes=10)


class UnconfirmedError(Exception):
    """A payment may be in progress that the payer's form did not mention."""

    def __init__(self, order: Order) -> None:
        # As it was just read, which may be newer than the copy that the request began with.
        self.order = order


def signs(order: Order, now: datetime) -> list[str]:
    """A short, stable id for each sign. Empty if nothing suggests a payment in progress."""
    newest = sorted(_dated_signs(order, now))[-_MAX_SIGNS:]
    return [hashlib.sha256(name.encode()).hexdigest()[:6] for _, name in newest]


def is_confirmed(order: Order, seen: Collection[str], now: datetime) -> bool:
    """Whether the payer has chosen to go on after being told of every sign."""
    return all(sign in seen for sign in signs(order, now))


def paid_twice(order: Order) -> bool:
    """Whether a second payment arrived for a paid order, and has not been refunded."""
    return order.is_paid and any(
        attempt.remote_id != order.remote_id
        and attempt.state in (State.PAID, State.UNDER_REVIEW)
        and attempt.review_reason is not ReviewReason.OLDER_THAN_ORDER
        and refund_totals.confirmed(order, attempt.remote_id) < attempt.brought
        for attempt in attempts.of(order)
    )


def _dated_signs(order: Order, now: datetime) -> Iterator[tuple[datetime, str]]:
    from_page = {start.remote_id for start in order.page_starts}
    for start in order.page_starts:
        if checkout.progress(order, start, now).stage is not Stage.FAILED:
            yield start.at, f"page {start.sender}"
    for attempt in attempts.of(order):
        if attempt.is_live and attempt.remote_id not in from_page:
            yield attempt.learned_at, f"attempt {attempt.remote_id}"
    if _is_recent(order.started_at, now) and _has_unanswered_start(order):
        yield now, f"unanswered {order.unanswered}"
    if order.returned_at and _is_recent(order.returned_at, now) and _is_return_unexplained(order):
        yield order.returned_at, f"return {order.returns}"


def _is_recent(moment: datetime | None, now: datetime) -> bool:
    return moment is not None and now < moment + _INDIRECT_SIGNS_LAST


def _has_unanswered_start(order: Order) -> bool:
    """A start by the shop's server whose reply is missing. The page's own are judged above."""
    unanswered_on_page = sum(
        start.remote_id is None and start.reason in (None, checkout.NOT_STARTED)
        for start in order.page_starts
    )
    return order.unanswered > unanswered_on_page


def _is_return_unexplained(order: Order) -> bool:
    """The payer is back from the gateway, and no failure accounts for that."""
    if not (order.returns and order.returned_at):
        return False
    failed_at = [attempt.learned_at for attempt in attempts.in_state(order, State.FAILED)]
    if not failed_at:
        return True
    if max(failed_at) > order.returned_at:
        return False
    just_failed = order.returned_at - max(failed_at) <= _RETURN_FOLLOWS_FAILURE
    return not just_failed or order.returns > len(failed_at)
