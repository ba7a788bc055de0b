"""The ledger entries derived from a stored record. No I/O.

An entry is derived only from the parts of a record that are appended to and never rewritten. So
a later state of the record gives the same entries, and possibly more.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

import msgspec

from autopay.orders import memo
from autopay.orders.declarations import Record
from autopay.orders.money import refund_totals
from autopay.orders.money.records import OutsideRefund, Payout, Refund, Settlement
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import gateway_time
from autopay.orders.records import Order
from autopay.orders.states import Source, Status
from autopay.orders.structs import replace
from autopay.protocol.money import ZERO
from autopay.reporting import transfers
from autopay.reporting.transfers import Movement


class EntryType(StrEnum):
    PAYMENT = "payment"
    REFUND = "refund"
    PAYOUT = "payout"
    SETTLEMENT = "settlement"


class LedgerEntry(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One movement of money into or out of a service's balance at the gateway."""

    id: str
    type: EntryType
    occurred_at: datetime
    recorded_at: datetime
    # Money in is positive.
    amount: Decimal
    currency: str
    service_id: str
    order_id: str | None = None
    reference: str | None = None
    remote_id: str | None = None
    gateway_id: str | None = None
    title: str | None = None


def of(record: Record) -> list[LedgerEntry]:
    match record:
        case Order():
            return [
                *_payments(record),
                *(e for refund in record.refunds for e in _refund(record, refund)),
                *(e for refund in record.outside_refunds for e in _outside_refund(record, refund)),
            ]
        case Payout():
            return list(_payout(record))
        case Settlement():
            return list(_settlement(record))
    return []


def _payments(order: Order) -> Iterator[LedgerEntry]:
    """One entry whenever a notification changes what an attempt is known to have brought in.

    Nearly every payment has exactly one. A commission that we learn of late adds a correcting
    entry. A payment that we first learned of by an import has none: another system booked it.
    """
    booked: dict[str, dict[str, Decimal]] = defaultdict(dict)
    counts: Counter[str] = Counter()
    elsewhere = _booked_elsewhere(order)
    for notification, attempt in attempts.after_each_entry(order):
        if notification.status != Status.SUCCESS or attempt.entry is None:
            continue
        remote_id = notification.remote_id
        if remote_id in elsewhere:
            continue
        totals = booked[remote_id]
        # A payment under review can be reported again in another currency.
        known = dict.fromkeys(totals, ZERO) | {attempt.entry.currency: attempt.brought}
        for currency, total in known.items():
            if change := total - totals.get(currency, ZERO):
                totals[currency] = total
                counts[remote_id] += 1
                yield from _payment(
                    order, notification, attempt, change, currency, counts[remote_id]
                )


def _booked_elsewhere(order: Order) -> set[str]:
    """The imported payments, except those that had been booked as an unknown order's."""
    if order.imported is None:
        return set()
    first_source: dict[str, Source] = {}
    for _, attempt in attempts.after_each_entry(order):
        if attempt.entry and attempt.entry.status == Status.SUCCESS:
            first_source.setdefault(attempt.remote_id, attempt.entry.source)
    return {remote_id for remote_id, source in first_source.items() if source is Source.IMPORT}


def _payment(
    order: Order, notification: Entry, attempt: Attempt, amount: Decimal, currency: str, number: int
) -> Iterator[LedgerEntry]:
    payment_key = (
        order.service_id,
        notification.alias or order.order_id,
        notification.remote_id,
        number,
    )
    order_existed = notification.reason != "unknown_order"
    has_same_date = notification.payment_date == attempt.payment_date
    first_seen = attempt.date_received_at if has_same_date else notification.received_at
    entry = LedgerEntry(
        id=_id(EntryType.PAYMENT, *payment_key),
        type=EntryType.PAYMENT,
        occurred_at=gateway_time(notification.payment_date, first_seen) or notification.received_at,
        recorded_at=notification.received_at,
        amount=amount,
        currency=currency,
        service_id=order.service_id,
        order_id=order.order_id,
        reference=order.reference if order_existed else None,
        remote_id=notification.remote_id,
        gateway_id=notification.gateway_id,
    )
    yield entry
    if order_existed and payments.is_auto_refunded(order, notification):
        # The gateway returns such a payment at once, and need not report that.
        returned = _id(EntryType.REFUND, *payment_key)
        yield replace(entry, id=returned, type=EntryType.REFUND, amount=-amount)


def _refund(order: Order, refund: Refund) -> Iterator[LedgerEntry]:
    paid = _first_success(order, refund.remote_id)
    for moved in transfers.of_refund(order, refund):
        yield replace(
            _transfer(
                EntryType.REFUND,
                (order.service_id, order.order_id, refund.refund_id),
                moved,
                refund.amount,
                transfers.currency_of(order, refund),
            ),
            order_id=order.order_id,
            reference=None if _is_adopted(order, refund.refund_id) else order.reference,
            remote_id=refund.remote_id,
            gateway_id=paid.gateway_id if paid else None,
        )


def _outside_refund(order: Order, refund: OutsideRefund) -> Iterator[LedgerEntry]:
    """A refund that only an ISTN reported. The ISTN can precede the payment or the order."""
    is_adopted = _is_adopted(order, refund.digest)
    is_old = refund_totals.predates_import(order, refund) and not is_adopted
    if is_old and (refund.remote_id or order.remote_id) in _booked_elsewhere(order):
        return
    paid = _first_success(order, refund.remote_id)
    returns_it = (
        paid and paid.reason != "unknown_order" and refund.currency in (None, paid.currency)
    )
    if paid and returns_it and payments.is_auto_refunded(order, paid):
        return  # booked with its payment
    for moved in transfers.movements(refund.statuses):
        known = paid if paid and paid.received_at < moved.recorded_at else None
        existed = _existed(order, moved.recorded_at) and not is_adopted
        yield replace(
            _transfer(
                EntryType.REFUND,
                (order.service_id, refund.digest, "order"),
                moved,
                refund.amount,
                refund.currency or order.currency,
            ),
            order_id=order.order_id,
            reference=order.reference if existed else None,
            remote_id=refund.remote_id,
            gateway_id=known.gateway_id if known else None,
        )


def _payout(payout: Payout) -> Iterator[LedgerEntry]:
    key = payout.service_id, payout.payout_id
    for moved in transfers.of_payout(payout):
        yield _transfer(EntryType.PAYOUT, key, moved, payout.amount, payout.currency)


def _settlement(settlement: Settlement) -> Iterator[LedgerEntry]:
    """A transfer that no order and no payout accounts for."""
    facts = transfers.facts_of(settlement)
    if facts is None:
        return
    kind = EntryType.REFUND if facts.is_refund else EntryType.SETTLEMENT
    key = settlement.service_id, settlement.digest
    for moved in transfers.of_settlement(settlement):
        entry = _transfer(kind, key, moved, facts.amount, facts.currency)
        yield replace(entry, order_id=settlement.order_id, remote_id=facts.remote_id)


def _transfer(
    kind: EntryType, key: tuple[str, ...], moved: Movement, amount: Decimal, currency: str
) -> LedgerEntry:
    """`key` names the transfer, and begins with its service id."""
    return LedgerEntry(
        id=_id(kind, *key, moved.number),
        type=kind,
        occurred_at=moved.occurred_at,
        recorded_at=moved.recorded_at,
        amount=amount if moved.is_return else -amount,
        currency=currency,
        service_id=key[0],
        title=moved.title,
    )


def _first_success(order: Order, remote_id: str | None) -> Entry | None:
    return _first_successes(order.history).get(remote_id)


@memo.last_call
def _first_successes(history: tuple[Entry, ...]) -> dict[str | None, Entry]:
    return {e.remote_id: e for e in reversed(history) if e.status == Status.SUCCESS}


def _existed(order: Order, moment: datetime) -> bool:
    """Whether the order existed at that moment.

    Times are in whole seconds, so within the second of its creation the history decides.
    """
    return order.created_at <= moment and moment not in _times_unknown(order.history)


@memo.last_call
def _times_unknown(history: tuple[Entry, ...]) -> set[datetime]:
    return {entry.received_at for entry in history if entry.reason == "unknown_order"}


def _is_adopted(order: Order, refund_id_or_digest: str) -> bool:
    """Whether the refund was an unknown order's, before an import gave that order a reference."""
    return order.imported is not None and refund_id_or_digest in order.imported.earlier_refunds


def _id(*parts: object) -> str:
    return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()[:24]
