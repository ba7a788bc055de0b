"""A card hold that succeeds with no capture on record, as it does after a restore from a backup.

After a partial capture the gateway may report the captured sum or the held one. A lower sum is
therefore what was captured, while the held sum proves nothing.
"""

from autopay.orders import terms
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.orders.states import Source, Status


def is_partial_capture(order: Order, entry: Entry) -> bool:
    """Whether the entry reports that a part of a hold for the order's amount was taken."""
    if entry.status != Status.SUCCESS or not 0 < entry.amount < order.amount:
        return False
    if order.capture and order.capture.remote_id == entry.remote_id and not order.restored:
        # The capture is on record, so its amount is known.
        return False
    asked = terms.under(order, entry.alias)
    if asked.recovered or asked.amount != order.amount:
        return False
    return entry.asked in (entry.amount, order.amount) and attempts.may_be_card_hold(order, entry)


def is_capture_in_doubt(order: Order, attempt: Attempt | None, entry: Entry) -> bool:
    """Whether a person must say how much was captured, for a SUCCESS that matches the order."""
    if not attempts.may_be_card_hold(order, entry):
        return False
    if entry.amount < order.amount:
        # The sum may include a commission, and we know the commission only for the full hold.
        same = (earlier for earlier in order.history if earlier.remote_id == entry.remote_id)
        return any(earlier.amount > earlier.asked for earlier in same)
    if attempt and attempt.review_reason is ReviewReason.UNKNOWN_CAPTURE:
        return True
    # Without a restore, an ITN reports a capture that was just made outside this stack.
    return order.restored or entry.source is Source.STATUS_QUERY
