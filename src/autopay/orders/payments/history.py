"""An order's history: one entry for each new notification, for as long as there is room."""

from datetime import datetime
from decimal import Decimal

from autopay.orders import encoding
from autopay.orders.decisions import Decision
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import State
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment

MAX_HISTORY = 500
# A history this short always fits, so small orders skip the size check.
_ALWAYS_FITS = 10


def entry_for(payment: Payment, source: Source, now: datetime, order_id: str = "") -> Entry:
    """`order_id` is the order's own, which the payment does not name after a replacement."""
    return Entry(
        source=source,
        remote_id=payment.remote_id,
        status=payment.status,
        details=payment.details,
        amount=payment.amount,
        start_amount=payment.start_amount,
        currency=payment.currency,
        gateway_id=payment.gateway_id,
        payment_date=payment.payment_date,
        received_at=now,
        alias=payment.order_id if order_id not in ("", payment.order_id) else None,
        issuer=payment.card.get("issuer") if payment.status == Status.ON_HOLD else None,
    )


def shown_amount(order: Order) -> tuple[Decimal, str]:
    """With its currency. An unknown order has that of its first payment or other attempt."""
    if order.exists or not order.history:
        return order.amount, order.currency
    first = min(order.history, key=lambda entry: entry.status != Status.SUCCESS)
    return first.asked, first.currency


def record(before: Order, after: Order, entry: Entry) -> Decision[Order]:
    """Returns `after` with the entry added. If there is no room, the entry is only counted."""
    if not _has_room(before, entry):
        return omit(before, confirmed=entry.confirmed)
    return Decision(replace(after, history=(*after.history, entry)), entry.outcome, entry.confirmed)


def omit(order: Order, *, confirmed: bool) -> Decision[Order]:
    """Counts a notification that there is no room for, and changes nothing else."""
    return Decision(replace(order, omitted=order.omitted + 1), Outcome.SKIPPED, confirmed)


def _has_room(order: Order, entry: Entry) -> bool:
    if len(order.history) < _ALWAYS_FITS or entry.outcome is Outcome.PAID:
        return True
    if _moves_money(order, entry):
        return encoding.fits(order, encoding.ROOM_FOR_MONEY)
    return len(order.history) < MAX_HISTORY and encoding.fits(order, encoding.ROOM_FOR_STATUSES)


def _moves_money(order: Order, entry: Entry) -> bool:
    if entry.source is Source.IPN:
        return False
    attempt = attempts.find(order, entry.remote_id)
    if attempt and attempt.state is State.HELD:
        return entry.status in (Status.SUCCESS, Status.FAILURE)
    if entry.status == Status.SUCCESS:
        return entry.source is Source.RPAN or not (attempt and attempt.state is State.PAID)
    return entry.status == Status.ON_HOLD
