"""What the staff can do to an order. The core says where an action applies, and performs it."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from autopay.adapters import clock
from autopay.api.captures import CaptureBody, capture_order
from autopay.api.framework.auth import Caller
from autopay.api.framework.validation import validate
from autopay.api.mandates import stop_mandate
from autopay.api.orders import cancel_order, sync_order
from autopay.api.refunds import RefundBody, refund_order
from autopay.api.reviews import ReviewBody, review_order
from autopay.office.core import OpenOrder
from autopay.office.staff import Role
from autopay.orders import lifecycle
from autopay.orders.errors import ConflictError
from autopay.orders.payments import review


class Offer(NamedTuple):
    """An action that applies to the order now."""

    # The payment that it is about, if it is not about the whole order.
    remote_id: str | None
    amount: Decimal
    currency: str


Form = Mapping[str, str]


class Action(NamedTuple):
    name: str
    role: Role
    offers: Callable[[OpenOrder], Iterator[Offer]]
    # Takes the order's service id and its own, and the confirmation's form.
    perform: Callable[[Caller, str, str, Form], object]
    # Whether the person may choose less than the offer's amount.
    takes_amount: bool = False


def refund_id(position: str, remote_id: str, amount: Decimal | str) -> str:
    """The idempotency key of a refund. `position` counts the order's refunds when it was begun.

    It is derived, not random, so that the same refund gets the same key from a reloaded page, from
    a colleague's screen, and after the table is restored from a backup.
    """
    digest = hashlib.sha256(f"{position} {remote_id} {amount}".encode()).hexdigest()
    return f"office-{digest[:16]}"


def _refunds(order: OpenOrder) -> Iterator[Offer]:
    for attempt in order.view.attempts:
        if attempt.refundable:
            yield Offer(attempt.remote_id, attempt.refundable, attempt.currency)


def _refund(caller: Caller, service_id: str, order_id: str, form: Form) -> object:
    # A missing amount is sent as blank, which the API refuses. Null would refund everything.
    given = {name: form.get(name, "") for name in ("refund_id", "remote_id", "amount", "note")}
    body = validate(RefundBody, {**given, "force": bool(form.get("force"))})
    return refund_order(caller, service_id, order_id, body)


def _capture(caller: Caller, service_id: str, order_id: str, form: Form) -> object:
    body = validate(CaptureBody, {"amount": form.get("amount", "")})
    return capture_order(caller, service_id, order_id, body)


def _captures(order: OpenOrder) -> Iterator[Offer]:
    hold, capture = order.view.hold, order.view.capture
    if hold and (capture is None or capture.status == "FAILED"):
        yield Offer(None, hold.amount, order.view.currency)


def _reviews(decide: Callable[..., object]) -> Callable[[OpenOrder], Iterator[Offer]]:
    """Tries the core's pure rule on each payment, and offers those that it would change."""

    def offers(order: OpenOrder) -> Iterator[Offer]:
        for attempt in order.view.attempts:
            try:
                decided = decide(order.record, attempt.remote_id, clock.now())
            except ConflictError:
                continue
            if decided != order.record:
                yield Offer(attempt.remote_id, attempt.amount, attempt.currency)

    return offers


def is_being_returned(order: OpenOrder, remote_id: str | None) -> bool:
    """Whether refunds in progress cover all that is left of the payment."""
    view = order.view
    is_pending = any(r.remote_id == remote_id and r.status == "PENDING" for r in view.refunds)
    return is_pending and not any(a.refundable for a in view.attempts if a.remote_id == remote_id)


def _dismissals(order: OpenOrder) -> Iterator[Offer]:
    """A payment that is being returned stays listed, in case its refund fails."""
    for offer in _reviews(review.dismiss)(order):
        if not is_being_returned(order, offer.remote_id):
            yield offer


def _decide(decision: str, caller: Caller, service_id: str, order_id: str, form: Form) -> object:
    given = {"remote_id": form.get("remote_id", ""), "amount": form.get("stated_amount")}
    body = validate(ReviewBody, {**given, "decision": decision})
    return review_order(caller, service_id, order_id, body)


def _without_form(
    use_case: Callable[[Caller, str, str], object],
) -> Callable[[Caller, str, str, Form], object]:
    return lambda caller, service_id, order_id, _form: use_case(caller, service_id, order_id)


def _whole_order(applies: Callable[[OpenOrder], object]) -> Callable[[OpenOrder], Iterator[Offer]]:
    def offers(order: OpenOrder) -> Iterator[Offer]:
        if applies(order):
            yield Offer(None, order.view.amount, order.view.currency)

    return offers


def _is_cancellable(order: OpenOrder) -> bool:
    is_open = order.record.status is not order.record.closed_as
    return is_open and lifecycle.why_not_cancellable(order.record) is None


def _has_active_mandate(order: OpenOrder) -> bool:
    return order.mandate is not None and order.mandate.status == "ACTIVE"


REFUND = Action("refund", Role.MANAGER, _refunds, _refund, takes_amount=True)
CAPTURE = Action("capture", Role.MANAGER, _captures, _capture, takes_amount=True)
ACCEPT = Action("accept", Role.MANAGER, _reviews(review.accept), partial(_decide, "accept"))
DISMISS = Action("dismiss", Role.MANAGER, _dismissals, partial(_decide, "dismiss"))
STOP = Action("stop", Role.MANAGER, _whole_order(_has_active_mandate), _without_form(stop_mandate))
CANCEL = Action("cancel", Role.SUPPORT, _whole_order(_is_cancellable), _without_form(cancel_order))
SYNC = Action("sync", Role.SUPPORT, _whole_order(lambda _order: True), _without_form(sync_order))
ACTIONS = (REFUND, CAPTURE, ACCEPT, DISMISS, STOP, CANCEL, SYNC)
