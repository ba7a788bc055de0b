"""Keeps the verdict, payer data and mandate of a payment under review until it is accepted.

The gateway sends them only in notifications, which it may have stopped repeating by then.
"""

from datetime import datetime

from autopay.orders import encoding
from autopay.orders.payments import attempts, verification
from autopay.orders.payments.records import Deferred
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Activation, Payment

MAX_DEFERRED = 10


def keep(order: Order, payment: Payment) -> Order:
    """Adds what a notification says to what is kept of its payment, if that may yet be accepted."""
    if payment.status != Status.SUCCESS or not _may_be_accepted(order, payment.remote_id):
        return order
    known = _find(order, payment.remote_id) or Deferred(remote_id=payment.remote_id)
    merged = replace(
        known,
        verification=verification.latest(known.verification, verification.reported_in(payment)),
        payer=payment.payer or known.payer,
    )
    # The ITN of a charge names its mandate too, but does not activate it.
    if payment.client_hash and not order.charge:
        merged = replace(
            merged,
            client_hash=payment.client_hash,
            card={**known.card, **payment.card},
            expiration_date=payment.expiration_date or known.expiration_date,
        )
    if merged == known:
        return order
    others = (kept for kept in order.deferred if kept is not known)
    changed = replace(order, deferred=(*others, merged)[-MAX_DEFERRED:])
    return changed if encoding.fits(changed, encoding.ROOM_FOR_MONEY) else order


def settle(order: Order, now: datetime) -> Order:
    """Applies the paying attempt's deferred data, and drops data that can no longer apply."""
    if not order.deferred:
        return order
    waiting = [kept for kept in order.deferred if _may_be_accepted(order, kept.remote_id)]
    paying = attempts.paying(order)
    if paying and paying.entry and (kept := _find(order, paying.remote_id)):
        order = verification.record(order, kept.verification, paying.entry.alias, now)
        order = replace(order, payer=order.payer or kept.payer)
        # A mandate has a record of its own, so it stays here until a flow has written that.
        if _lacks_mandate(order, kept):
            waiting.append(replace(kept, verification=None, payer={}))
    return replace(order, deferred=tuple(waiting))


def activation(order: Order) -> Activation | None:
    """The mandate that came with the paying attempt, if the order does not have it yet."""
    paying = attempts.paying(order) if order.deferred else None
    kept = paying and _find(order, paying.remote_id)
    if not (paying and paying.entry and kept and kept.client_hash and _lacks_mandate(order, kept)):
        return None
    payment = Payment(
        service_id=order.service_id,
        order_id=paying.entry.alias or order.order_id,
        remote_id=paying.remote_id,
        amount=paying.entry.amount,
        currency=paying.entry.currency,
        status=paying.entry.status,
        payment_date=paying.entry.payment_date,
        gateway_id=paying.gateway_id,
    )
    return Activation(
        payment=payment,
        client_hash=kept.client_hash,
        expiration_date=kept.expiration_date,
        card=kept.card,
    )


def _find(order: Order, remote_id: str) -> Deferred | None:
    return next((kept for kept in order.deferred if kept.remote_id == remote_id), None)


def _may_be_accepted(order: Order, remote_id: str) -> bool:
    """An RPAN can come before its payment's ITN, so the attempt need not be known yet."""
    if order.is_paid or not order.exists:
        return False
    attempt = attempts.find(order, remote_id)
    return attempt is None or attempt.state is not attempts.State.STRAY


def _lacks_mandate(order: Order, kept: Deferred) -> bool:
    return kept.client_hash not in (None, *(mandate.client_hash for mandate in order.mandates))
