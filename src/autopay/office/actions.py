"""What the staff can do to an order. The core says where an action applies, and performs it."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from autopay.api.captures import CaptureBody, capture_order
from autopay.api.framework.auth import Caller
from autopay.api.framework.validation import validate
from autopay.api.imports import ImportBody, import_order
from autopay.api.mandates import stop_mandate
from autopay.api.orders import CloseRefundBody, cancel_order, close_refund, sync_order
from autopay.api.refunds import RefundBody, refund_order
from autopay.api.reviews import ReviewBody, review_order
from autopay.flows import baskets
from autopay.office.core import OpenOrder
from autopay.office.i18n import without_unit
from autopay.office.staff import Role
from autopay.orders import lifecycle
from autopay.orders.money import captures
from autopay.orders.payments import review


class Offer(NamedTuple):
    """An action that applies to the order now."""

    # The remote id of the payment that it is about, or the id of a failed refund. None if it is
    # about the whole order.
    subject: str | None
    # The money in question.
    amount: Decimal
    currency: str
    # Whether the person may choose less than that.
    is_divisible: bool = False


class Confirmed(NamedTuple):
    """A confirmation that a person has sent."""

    caller: Caller
    order: OpenOrder
    form: Mapping[str, str]

    @property
    def target(self) -> tuple[Caller, str, str]:
        return self.caller, self.order.record.service_id, self.order.record.order_id

    @property
    def version(self) -> str:
        """Of the order that it showed. A form without one matches no order."""
        return self.form.get("version", "")

    def fields(self, *names: str) -> dict[str, str]:
        """A missing field is blank. The API refuses a blank amount, where null would take all."""
        return {name: self.form.get(name, "") for name in names}


class Action(NamedTuple):
    name: str
    role: Role
    offers: Callable[[OpenOrder], Iterator[Offer]]
    perform: Callable[[Confirmed], object]
    # The field of its addresses and its form that holds the offer's subject.
    subject_field: str = "remote_id"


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
            yield Offer(attempt.remote_id, attempt.refundable, attempt.currency, is_divisible=True)


def _refund(sent: Confirmed) -> object:
    given = sent.fields("refund_id", "remote_id", "amount", "note")
    body = validate(RefundBody, {**given, "force": "force" in sent.form})
    return refund_order(*sent.target, body, sent.version)


def _failed_refunds(order: OpenOrder) -> Iterator[Offer]:
    for failed in order.view.failed_refunds:
        if not failed.is_being_repaid:
            yield Offer(failed.refund_id, failed.amount, failed.currency)


def _close(sent: Confirmed) -> object:
    body = validate(CloseRefundBody, sent.fields("refund_id"))
    return close_refund(*sent.target, body, sent.version)


def _captures(order: OpenOrder) -> Iterator[Offer]:
    hold, capture = captures.hold(order.record), order.view.capture
    if hold and (capture is None or capture.status == "FAILED"):
        is_divisible = captures.takes_any_amount(hold, baskets.held_lines(order.record))
        yield Offer(None, hold.amount, order.view.currency, is_divisible)


def _capture(sent: Confirmed) -> object:
    return capture_order(*sent.target, validate(CaptureBody, sent.fields("amount")), sent.version)


def _acceptances(order: OpenOrder) -> Iterator[Offer]:
    for attempt in order.view.attempts:
        if order.record.exists and review.may_accept(order.record, attempt.remote_id):
            yield Offer(attempt.remote_id, attempt.refundable, attempt.currency)


def _dismissals(order: OpenOrder) -> Iterator[Offer]:
    """A payment that is being returned stays listed, in case its refund fails."""
    for attempt in order.view.attempts:
        if attempt.needs_review and attempt.remote_id not in order.being_returned:
            yield Offer(attempt.remote_id, attempt.refundable or attempt.amount, attempt.currency)


def _decide(decision: str, sent: Confirmed) -> object:
    amount = without_unit(sent.form.get("stated_amount", ""), sent.order.view.currency)
    body = validate(
        ReviewBody, {**sent.fields("remote_id"), "decision": decision, "amount": amount}
    )
    return review_order(*sent.target, body, sent.version)


def _imports(order: OpenOrder) -> Iterator[Offer]:
    for attempt in () if order.record.exists else order.view.attempts:
        if attempt.refundable:
            yield Offer(attempt.remote_id, attempt.amount, attempt.currency)


def _import(sent: Confirmed) -> object:
    refunded = without_unit(sent.form.get("refunded", ""), sent.order.view.currency)
    body = validate(ImportBody, {**sent.fields("remote_id", "reference"), "refunded": refunded})
    return import_order(*sent.target, body, sent.version)


def _whole_order(order: OpenOrder) -> Iterator[Offer]:
    yield Offer(None, order.view.amount, order.view.currency)


def _syncs(order: OpenOrder) -> Iterator[Offer]:
    if order.record.exists:
        yield from _whole_order(order)


def _stops(order: OpenOrder) -> Iterator[Offer]:
    if order.mandate_state == "ACTIVE":
        yield from _whole_order(order)


def _cancellations(order: OpenOrder) -> Iterator[Offer]:
    is_open = order.record.exists and order.record.status is not order.record.closed_as
    if is_open and lifecycle.why_not_cancellable(order.record) is None:
        yield from _whole_order(order)


def _stop(sent: Confirmed) -> object:
    return stop_mandate(*sent.target, sent.version)


def _cancel(sent: Confirmed) -> object:
    return cancel_order(*sent.target, sent.version)


def _sync(sent: Confirmed) -> object:
    return sync_order(*sent.target)


REFUND = Action("refund", Role.MANAGER, _refunds, _refund)
CLOSE = Action("close", Role.MANAGER, _failed_refunds, _close, subject_field="refund_id")
CAPTURE = Action("capture", Role.MANAGER, _captures, _capture)
ACCEPT = Action("accept", Role.MANAGER, _acceptances, partial(_decide, "accept"))
DISMISS = Action("dismiss", Role.MANAGER, _dismissals, partial(_decide, "dismiss"))
IMPORT = Action("import", Role.MANAGER, _imports, _import)
STOP = Action("stop", Role.MANAGER, _stops, _stop)
CANCEL = Action("cancel", Role.SUPPORT, _cancellations, _cancel)
SYNC = Action("sync", Role.SUPPORT, _syncs, _sync)
ACTIONS = (REFUND, CLOSE, CAPTURE, ACCEPT, DISMISS, IMPORT, STOP, CANCEL, SYNC)
