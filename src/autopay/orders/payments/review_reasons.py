"""Why a payment did not pay its order.

The reason is derived from the history and not stored, so that payments recorded by an earlier
release have one too.
"""

from datetime import UTC, datetime, timedelta
from enum import StrEnum

from autopay.orders import terms
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Outcome
from autopay.protocol.times import parse_time

# A payment counts as older than its order only if it is older by more than this.
CLOCK_SLACK = timedelta(days=1)
# An earlier date is taken for a placeholder, like the 2001 of the specification's examples.
EARLIEST_REAL_DATE = datetime(2005, 1, 1, tzinfo=UTC)


class ReviewReason(StrEnum):
    AMOUNT_MISMATCH = "amount_mismatch"
    CURRENCY_MISMATCH = "currency_mismatch"
    # The status query lists more than was asked. The difference is probably a commission.
    HIGHER_AMOUNT = "higher_amount"
    # It has the amount that the order asked for before it was replaced.
    EARLIER_TERMS = "earlier_terms"
    # It may be another sale under the same OrderID, or this order may have been created again.
    # It is also the reason for an imported order's other payments from before the import.
    OLDER_THAN_ORDER = "older_than_order"
    # Its notification came shortly before the order was created.
    UNKNOWN_ORDER = "unknown_order"
    # Another payment had already paid the order.
    DUPLICATE = "duplicate"
    # A hold was captured, and neither the table nor the gateway says how much of it.
    UNKNOWN_CAPTURE = "unknown_capture"
    # A restore lost a replacement of the order, and that replacement asked for another amount.
    UNKNOWN_TERMS = "unknown_terms"


def of(order: Order, entry: Entry) -> ReviewReason:
    """The reason for a SUCCESS that was rejected, flagged or recorded as a double payment."""
    if is_older(order, entry) or (order.imported and entry.remote_id in order.imported.paid):
        return ReviewReason.OLDER_THAN_ORDER
    if entry.outcome is Outcome.DUPLICATED:
        return ReviewReason.DUPLICATE
    reason = ReviewReason(entry.reason or ReviewReason.AMOUNT_MISMATCH)
    if reason not in (ReviewReason.AMOUNT_MISMATCH, ReviewReason.HIGHER_AMOUNT):
        return reason
    asked = terms.under(order, entry.alias)
    if asked.recovered:
        return ReviewReason.UNKNOWN_TERMS
    # Only a person can tell a commission from an overpayment, under earlier terms too.
    as_asked = entry.amount >= entry.asked == asked.amount
    return ReviewReason.EARLIER_TERMS if as_asked and asked.amount != order.amount else reason


def is_older(order: Order, entry: Entry) -> bool:
    return predates(order, happened_at(entry))


def predates(order: Order, moment: datetime) -> bool:
    return moment < order.created_at - CLOCK_SLACK


def happened_at(entry: Entry) -> datetime:
    """The gateway's date if it can be real, or else the time when we received the entry."""
    dated = gateway_time(entry.payment_date, entry.received_at)
    return min(dated, entry.received_at) if dated else entry.received_at


def gateway_time(text: str | None, received_at: datetime | None = None) -> datetime | None:
    """A date in a gateway's message, unless it is missing, unreadable or a placeholder."""
    try:
        moment = parse_time(text or "", received_at)
    except ValueError:
        return None
    return moment if moment >= EARLIEST_REAL_DATE else None
