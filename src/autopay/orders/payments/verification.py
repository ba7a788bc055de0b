"""The gateway's verdict on who paid. It may come in any of an attempt's ITNs, even a repeat."""

from datetime import datetime
from typing import Literal, cast

from autopay.orders import terms
from autopay.orders.events import emit
from autopay.orders.payments.events import VerificationCompleted
from autopay.orders.payments.records import Verification
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment

_PENDING = Verification("PENDING")


def shown(order: Order) -> Verification | None:
    asked = any(name.startswith("Verification") for name in order.params)
    return order.verification or (_PENDING if asked else None)


def apply_verdict(order: Order, payment: Payment, now: datetime) -> Order:
    """Only the verdict on the payment that paid the order counts."""
    paid_it = order.is_paid and payment.remote_id == order.remote_id
    if payment.status != Status.SUCCESS or not paid_it:
        return order
    alias = None if payment.order_id == order.order_id else payment.order_id
    return record(order, reported_in(payment), alias, now)


def reported_in(payment: Payment) -> Verification | None:
    status = payment.verification_status
    return Verification(status, payment.verification_reasons) if status else None


def latest(known: Verification | None, reported: Verification | None) -> Verification | None:
    """The first final verdict stands."""
    return known if known and known.status != _PENDING.status else reported or known


def record(order: Order, reported: Verification | None, alias: str | None, now: datetime) -> Order:
    """Stores a verdict on the paying attempt, which was made under `alias`."""
    verdict = latest(order.verification, reported)
    if verdict is None or verdict == order.verification:
        return order
    # Under earlier terms the gateway may have checked other data than the order now names.
    if terms.under(order, alias).to_verify != terms.current(order).to_verify:
        return order
    order = replace(order, verification=verdict)
    if verdict.status == _PENDING.status:
        return order
    final = cast(Literal["POSITIVE", "NEGATIVE"], verdict.status)
    payload = VerificationCompleted(verification_status=final, reasons=list(verdict.reasons))
    return emit(order, payload, now)
