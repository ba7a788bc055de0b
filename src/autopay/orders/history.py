"""An order's history, and the checks that every notification about an order passes first."""

from dataclasses import replace
from datetime import datetime

from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.records import Entry, Order, Outcome, Source, Status
from autopay.protocol.messages import Payment

# With its events, a full history fills about half of DynamoDB's 400 KB. The rest is kept for
# what moves money, which is always recorded.
MAX_HISTORY = 500


def entry_for(payment: Payment, source: Source, now: datetime) -> Entry:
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
    )


def screen(order: Order, entry: Entry) -> Decision[Order] | None:
    """Settles a repeat or a mismatch. Returns None for news that matches the order."""
    identity = _identity(entry)
    for earlier in order.history:
        if earlier.outcome is not Outcome.FLAGGED and _identity(earlier) == identity:
            return Decision(order, Outcome.REPEATED, earlier.confirmed)
    if reason := mismatch(order, entry):
        return reject(order, entry, reason)
    return None


def mismatch(order: Order, entry: Entry) -> str | None:
    if not order.exists:
        return "unknown_order"
    if entry.currency != order.currency:
        return "currency_mismatch"
    if entry.asked != order.amount or entry.amount < entry.asked:
        return "amount_mismatch"
    return None


def reject(order: Order, entry: Entry, reason: str) -> Decision[Order]:
    # New details, or the same facts in another kind of message, are not a second rejection.
    announced = any(e.reason == reason and _facts(e) == _facts(entry) for e in order.history)
    changed = order
    if not announced:
        changed = emit(
            order,
            "payment.rejected",
            entry.received_at,
            remote_id=entry.remote_id,
            status=entry.status,
            amount=entry.amount,
            currency=entry.currency,
            reason=reason,
            # Kept in the event: an unknown order can be created later, with metadata.
            **({} if order.exists else {"metadata": {}}),
        )
    entry = replace(entry, outcome=Outcome.REJECTED, confirmed=False, reason=reason)
    return record(order, changed, entry)


def record(before: Order, after: Order, entry: Entry) -> Decision[Order]:
    """Commits a change with its entry. Past the bound, one that moves no money is only counted."""
    if len(before.history) >= MAX_HISTORY and not _moves_money(before, entry):
        counted = replace(before, omitted=before.omitted + 1)
        return Decision(counted, Outcome.SKIPPED, entry.confirmed)
    return Decision(replace(after, history=(*after.history, entry)), entry.outcome, entry.confirmed)


def _moves_money(order: Order, entry: Entry) -> bool:
    if entry.source is Source.IPN:
        return False
    ends_hold = order.status is Status.ON_HOLD and entry.outcome is Outcome.UPDATED
    return ends_hold or entry.status in (Status.SUCCESS, Status.ON_HOLD)


def _facts(entry: Entry) -> tuple[object, ...]:
    return entry.remote_id, entry.status, entry.amount, entry.asked, entry.currency


def _identity(entry: Entry) -> tuple[object, ...]:
    # A status reply and an ITN are two ways to hear the same news.
    source = Source.ITN if entry.source is Source.STATUS_QUERY else entry.source
    return *_facts(entry), entry.details, source, entry.product
