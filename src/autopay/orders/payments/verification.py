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
    """Only the payment that paid the order counts, and only its first final verdict."""
    paid_it = order.is_paid and payment.remote_id == order.remote_id
    if payment.verification_status is None or payment.status != Status.SUCCESS or not paid_it:
        return order
    if (order.verification or _PENDING).status != _PENDING.status:
        return order
    # Under earlier terms the gateway may have checked other data than the order now names.
    alias = None if payment.order_id == order.order_id else payment.order_id
    if terms.under(order, alias).to_verify != terms.current(order).to_verify:
        return order
    verdict = Verification(payment.verification_status, payment.verification_reasons)
    order = replace(order, verification=verdict)
    if verdict.status == _PENDING.status:
        return order
    final = cast(Literal["POSITIVE", "NEGATIVE"], verdict.status)
    payload = VerificationCompleted(verification_status=final, reasons=list(verdict.reasons))
    return emit(order, payload, now)
