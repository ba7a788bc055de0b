"""Recovers what an order lost when its table was restored from a backup: OrderIDs and a cancel."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice

from autopay.orders import aliases, lifecycle, replacements, terms
from autopay.orders.money import captures
from autopay.orders.payments import attempts, history, review_reasons, screening
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment

# How many unused aliases in a row a routine search asks about.
ROUTINE_DEPTH = 2


def search_depth(order: Order, *, requested: bool) -> int:
    """How many consecutive aliases without attempts end the search for lost OrderIDs.

    Only a replacement can leave an OrderID without attempts, so the first search after a restore
    goes as far as replacements can. Scheduled checks of other orders do not search.
    """
    if is_first_check(order):
        return max(replacements.MAX_REPLACEMENTS - order.replacements, 0) + 1
    return ROUTINE_DEPTH if (requested or order.restored) and not order.is_paid else 0


def is_first_check(order: Order) -> bool:
    return order.restored and not order.recovery_done


def candidates(order: Order) -> Iterator[str]:
    """The OrderIDs that the order may have lost, oldest first."""
    room = max(replacements.MAX_EARLIER_IDS - len(order.earlier), 0)
    return islice(aliases.unused(order), room)


def with_ids(order: Order, gateway_order_ids: Sequence[str]) -> Order:
    """Adds OrderIDs that a search found. Their terms are lost, so today's stand in for them."""
    known, assumed = terms.gateway_order_ids(order), replace(terms.current(order), recovered=True)
    found = (
        replace(assumed, alias=None if gateway_order_id == order.order_id else gateway_order_id)
        for gateway_order_id in gateway_order_ids
        if gateway_order_id not in known
    )
    return replace(order, earlier=(*order.earlier, *found))


def flag_superseded(
    order: Order, lost_ids: Sequence[str], listed: Sequence[Payment], now: datetime
) -> Order:
    """Puts payments of the stored amount under review, if a lost replacement asked for another.

    They did not pay the order when they came, and may have been refunded since.
    """
    lost_aliases = [lost for lost in lost_ids if lost != order.order_id]
    newest = {payment.amount for payment in listed if payment.order_id in lost_aliases[-1:]}
    if order.is_paid or not newest or order.amount in newest:
        return order
    for payment in listed:
        if payment.amount == order.amount:
            entry = history.entry_for(payment, Source.STATUS_QUERY, now, order.order_id)
            order = screening.flag(order, entry, ReviewReason.UNKNOWN_TERMS).record
    return order


def shows_lost_cancel(order: Order, listed: Sequence[Payment]) -> bool:
    """Whether the first list after a restore shows that the shop has cancelled the order.

    The evidence is a cancelled attempt that the table does not know of, under the order's last
    OrderID. A hold that the gateway let lapse looks the same, and is told apart by its date.
    """
    if not is_first_check(order) or any(earlier.recovered for earlier in order.earlier):
        return False
    ended = {attempt.remote_id for attempt in attempts.of(order) if not attempt.is_live}
    return any(
        payment.details == "CANCELLED"
        and payment.order_id == order.gateway_order_id
        and payment.remote_id not in ended
        and _was_cancelled_in_time(order, payment)
        for payment in listed
    )


def cancel_again(order: Order, listed: Sequence[Payment], now: datetime) -> Order:
    """Closes the order, unless the list that showed its cancellation also shows money."""
    if order.closed_as or lifecycle.why_not_cancellable(order) or attempts.holding(order, listed):
        return order
    return lifecycle.close(order, Status.CANCELLED, now)


def _was_cancelled_in_time(order: Order, payment: Payment) -> bool:
    """Whether it was cancelled after the order was created, and before its hold would lapse."""
    cancelled_at, hold = review_reasons.gateway_time(payment.payment_date), captures.hold(order)
    if cancelled_at is None or review_reasons.predates(order, cancelled_at):
        return False
    return hold is None or cancelled_at < hold.lapses_at
