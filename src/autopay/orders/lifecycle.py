"""Opening an order, and closing it unpaid."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from autopay.orders import replacements, terms
from autopay.orders.errors import (
    CaptureInProgressError,
    ConflictError,
    OrderCancelledError,
    OrderExistsError,
    OrderExpiredError,
    OrderIdInUseError,
    OrderNotReplaceableError,
    OrderOnHoldError,
    OrderPaidError,
    OrderUnderReviewError,
)
from autopay.orders.events import emit
from autopay.orders.mandates import charge_state
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.payments.events import OrderCancelled, OrderExpired
from autopay.orders.payments.records import Cancellation
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.times import parse_time

_KEPT_FROM_UNKNOWN_ORDER = (
    *("history", "omitted", "events", "outside_refunds"),
    *("refunds", "dismissed", "reviews"),
)
_NOT_PAYABLE: dict[str, type[ConflictError]] = {
    "paid": OrderPaidError,
    "on_hold": OrderOnHoldError,
    "in_review": OrderUnderReviewError,
    "cancelled": OrderCancelledError,
    "expired": OrderExpiredError,
}
KSEF = ("IPKSeFTransaction", "IPKSeFLinkValidityTime")


def open_order(stored: Order, draft: Order) -> Order:
    """Returns the new order, or the stored one if the draft repeats the request that made it."""
    if stored.alias_of:
        raise OrderIdInUseError(f"The id {draft.order_id} is in use by order {stored.alias_of}.")
    if stored.imported:
        raise OrderExistsError(f"Order {draft.order_id} was imported, and is paid.")
    if stored.exists:
        if differing := _differences(stored, draft):
            raise OrderExistsError(
                f"Order {draft.order_id} exists with other values ({', '.join(differing)}). "
                "An order id is used once, unless a link is sent with replace: true."
            )
        return stored
    _require_startable(draft)
    # Notifications that named the id before it existed stay on record, as rejected.
    kept = {name: getattr(stored, name) for name in _KEPT_FROM_UNKNOWN_ORDER}
    return schedule.first_check(replace(draft, **kept))


def must_replace(stored: Order, draft: Order) -> bool:
    """Whether a request to replace an order changes it. Raises if it may not."""
    if stored.reference != draft.reference or (draft.charge and not stored.charge):
        kind = "charge" if draft.charge else "link"
        raise OrderNotReplaceableError(
            f"Order {draft.order_id} is not a {kind} with this reference."
        )
    same = all(getattr(stored, name) == getattr(draft, name) for name in replacements.TERMS)
    same = same and _mandate_of(stored) == _mandate_of(draft)
    why = why_not_payable(stored, draft.created_at)
    if why in ("paid", "on_hold", "in_review"):
        # The request may repeat the replacement or the charge that has been paid since.
        if same and (stored.replacements or stored.charge):
            return False
        raise _NOT_PAYABLE[why](
            f"The order is {_for_message(why)}, so its terms cannot be replaced."
        )
    # The same terms are a repeat, unless they can reopen an order that has ended.
    if same and (_past_times(draft) or not _has_ended(stored, draft.created_at)):
        return False
    charge_state.require_not_in_progress(stored, draft.created_at)
    mandate_state.require_not_stopped(stored, draft)
    replacements.require_replaceable(stored)
    _require_startable(draft)
    return True


def why_not_payable(
    order: Order, now: datetime, known: Sequence[Attempt] | None = None
) -> str | None:
    """One of paid, on_hold, in_review, cancelled and expired; None if a payment may start.

    `known` is the order's attempts, if the caller already has them.
    """
    if order.is_paid:
        return "paid"
    if any(attempt.needs_review for attempt in (attempts.of(order) if known is None else known)):
        return "in_review"
    if order.status is Status.ON_HOLD:
        return "on_hold"
    if order.closed_as:
        return order.closed_as.lower()
    return "expired" if order.id_is_dead or now >= terms.payable_until(order) else None


def require_payable(order: Order, now: datetime) -> None:
    if why := why_not_payable(order, now):
        raise _NOT_PAYABLE[why](f"The order is {_for_message(why)}, so no payment can start.")


def require_supported(params: Mapping[str, str]) -> None:
    """Refuses parameters that are well formed, but that this integration does not support."""
    errors = {
        name: "is for KSeF invoice links, which need another host and are not covered"
        for name in KSEF
        if params.get(name, "false") != "false"
    }
    if params.get("GatewayID") in channel_ids.RECURRING and "RecurringAction" not in params:
        errors["RecurringAction"] = "is required with a recurring channel"
    if errors:
        raise InvalidValuesError(errors)


def why_not_cancellable(order: Order) -> ConflictError | None:
    if order.is_paid:
        return OrderPaidError("The order is paid. Refund it instead.")
    if attempts.needs_review(order):
        return OrderUnderReviewError(
            "The gateway reports a payment for this order, which needs review."
        )
    if order.capture and not operations.has_ended(order.capture.operation):
        return CaptureInProgressError("The order's hold is being captured.")
    return None


def end_attempts(order: Order, remote_ids: Iterable[str], now: datetime) -> Order:
    """Marks cancelled attempts as failed. The gateway may still list them as live for a while."""
    for remote_id in remote_ids:
        order = attempts.note(order, remote_id, Status.FAILURE, now, "CANCELLED")
    return order


def close(order: Order, status: Status, now: datetime, by: str | None = None) -> Order:
    """Expires or cancels the order. `by` names the caller who asked for a cancellation."""
    closed = replace(order, status=status, closed_as=status, id_is_dead=False)
    if order.closed_as is status:
        return closed
    if status is Status.EXPIRED:
        return emit(closed, OrderExpired(), now)
    cancellations = (*order.cancellations, Cancellation(cancelled_at=now, cancelled_by=by))
    return emit(replace(closed, cancellations=cancellations), OrderCancelled(), now)


def _has_ended(order: Order, now: datetime) -> bool:
    """Whether the unpaid order needs a new OrderID before it can be paid."""
    if order.charge and operations.may_have_arrived(order.charge.operation):
        return not charge_state.is_in_progress(order, order.charge, now)
    return why_not_payable(order, now) is not None


def _mandate_of(order: Order) -> str | None:
    return order.charge.mandate_order_id if order.charge else None


def _for_message(why: str) -> str:
    return why.replace("_", " ")


def _require_startable(draft: Order) -> None:
    """Checked only for new terms, so that a repeat of an accepted request stays valid."""
    if past := _past_times(draft):
        raise InvalidValuesError(dict.fromkeys(past, "is in the past"))
    require_supported(draft.params)


def _past_times(draft: Order) -> list[str]:
    past = [
        name
        for name in ("ValidityTime", "LinkValidityTime")
        if name in draft.params and parse_time(draft.params[name]) <= draft.created_at
    ]
    if draft.mandate_terms and draft.mandate_terms.has_ended(draft.created_at):
        past.append("mandate.until")
    return past


def _differences(stored: Order, draft: Order) -> list[str]:
    """The fields in which the draft differs from the stored order.

    The original description, language and lines are not compared, because stored format 1 lacks
    them.
    """

    def asked(order: Order) -> dict[str, object]:
        return {
            **order.params,
            "Amount": order.amount,
            # Naming the default currency changes the hash, but not the request.
            "Currency": order.currency,
            "reference": order.reference,
            "return_url": order.return_url,
            "cancel_url": order.cancel_url,
            "checkout": order.checkout,
            "metadata": dict(order.metadata),
            "mandate_terms": order.mandate_terms,
            "mandate": _mandate_of(order),
        }

    ours, theirs = asked(stored), asked(draft)
    return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
