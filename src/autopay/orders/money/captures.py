"""Holds and their captures. Only the gateway's SUCCESS pays the order."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from autopay.orders import encoding, terms
from autopay.orders.events import emit
from autopay.orders.money import operations
from autopay.orders.money.errors import (
    CaptureExceedsHoldError,
    CaptureExistsError,
    NothingHeldError,
    PartialCaptureNotAllowedError,
)
from autopay.orders.money.events import CaptureFailed
from autopay.orders.money.records import Capture, Operation
from autopay.orders.payments import attempts, review_reasons
from autopay.orders.payments.attempts import State
from autopay.orders.reconcile import backoff
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.money import ZERO

_CONFIRMATION_LASTS = timedelta(minutes=120)
_MASTERCARD_LASTS = timedelta(days=30)
# Visa's limits are the shortest, so they are assumed for any other card too.
_CARD_LASTS, _AUTOMATIC_CARD_LASTS = timedelta(days=10), timedelta(days=5)
_MAX_FAILED_KEPT = 20


class Hold(NamedTuple):
    kind: str
    remote_id: str
    amount: Decimal
    lapses_at: datetime


def hold(order: Order) -> Hold | None:
    attempt = attempts.find(order, order.remote_id) if order.status is Status.ON_HOLD else None
    if attempt is None or attempt.entry is None or attempt.state is not State.HELD:
        return None
    asked = terms.under(order, attempt.entry.alias)
    if asked.hold == "confirmation":
        lasts = _CONFIRMATION_LASTS
    elif attempt.entry.issuer == "MASTERCARD":
        lasts = _MASTERCARD_LASTS
    else:
        lasts = _AUTOMATIC_CARD_LASTS if asked.recurring_action == "AUTO" else _CARD_LASTS
    too_old = review_reasons.predates(order, attempt.paid_at)
    placed = attempt.learned_at if too_old else attempt.paid_at
    return Hold(asked.hold or "card", attempt.remote_id, order.amount, placed + lasts)


def require_channel_can_hold(params: Mapping[str, str], field: str) -> None:
    """A channel that cannot hold may ignore the request for a hold, and take the money."""
    channel = params.get("GatewayID", "0")
    if terms.hold_kind(params) == "card" and channel not in ("0", *channel_ids.HOLDING):
        why = f"cannot be used here: a card hold needs a card, and channel {channel} is not one"
        raise InvalidValuesError({field: why})


def reserve(
    order: Order,
    amount: Decimal | None,
    products: Mapping[str, Decimal],
    lines: Mapping[str, Decimal],
    operation: Operation,
) -> Order:
    """Adds the capture, unless it is a repeat. `lines` is the held basket, by productID."""
    amount = order.amount if amount is None else amount
    if (earlier := order.capture) and earlier.operation.phase is not Phase.FAILED:
        if (amount, products) != (earlier.amount, earlier.products):
            raise CaptureExistsError(f"A capture of {earlier.amount} {order.currency} exists.")
        resumed = operations.resume(earlier.operation, operation.created_at)
        return follow_attempt(put(order, resumed, operation.created_at), operation.created_at)
    held = hold(order)
    if held is None:
        raise NothingHeldError("Nothing is held for this order.")
    if amount > held.amount:
        raise CaptureExceedsHoldError(f"Only {held.amount} {order.currency} is held.")
    if held.kind == "confirmation" and amount != held.amount:
        raise PartialCaptureNotAllowedError(
            "A payment that waits for confirmation can only be taken whole."
        )
    if products or (len(lines) > 1 and amount != held.amount):
        earlier_basket = attempts.has_earlier_basket(order, held.remote_id)
        _require_lines(products, lines, amount, earlier_basket=earlier_basket)
    capture = Capture(
        kind=held.kind,
        remote_id=held.remote_id,
        amount=amount,
        products=products,
        operation=operation,
    )
    reserved = encoding.require_room(replace(order, capture=capture))
    return backoff.restart(reserved, operation.created_at)


def takes_any_amount(held: Hold, lines: Mapping[str, Decimal]) -> bool:
    """Whether `reserve` takes a part of this hold when given only an amount."""
    return held.kind != "confirmation" and len(lines) <= 1


def is_waiting(order: Order, capture: Capture) -> bool:
    """Whether the capture has not ended, and its money is still held."""
    held = (attempt.remote_id for attempt in attempts.in_state(order, State.HELD))
    return not operations.has_ended(capture.operation) and capture.remote_id in held


def get(order: Order, message_id: str) -> Operation | None:
    ours = order.capture and order.capture.operation.message_id == message_id
    return order.capture.operation if order.capture and ours else None


def put(order: Order, operation: Operation, now: datetime) -> Order:
    """Stores the capture's progress. Only a failure has an event of its own."""
    capture = order.capture
    if capture is None:
        return order
    changed = replace(capture, operation=operation)
    order = replace(order, capture=changed)
    if operation.phase is not Phase.FAILED or capture.operation.phase is Phase.FAILED:
        return order
    failed = CaptureFailed(
        remote_id=capture.remote_id,
        amount=capture.amount,
        status=operation.phase,
        reason=operation.reason,
    )
    kept = (*order.failed_captures, replace(changed, products={}))[-_MAX_FAILED_KEPT:]
    return emit(replace(order, failed_captures=kept), failed, now)


def follow_attempt(order: Order, now: datetime) -> Order:
    """A capture ends as its attempt does. It is not sent once another attempt has paid."""
    if order.capture is None or operations.has_ended(order.capture.operation):
        return order
    attempt = attempts.find(order, order.capture.remote_id)
    if attempt and attempt.is_live and order.is_paid:
        return put(order, operations.withdraw(order.capture.operation, "ORDER_PAID"), now)
    if attempt is None or attempt.is_live or attempt.state is State.UNDER_REVIEW:
        return order
    if attempt.entry and attempt.entry.captured == order.capture.amount:
        return put(order, operations.end(order.capture.operation, Phase.SUCCEEDED), now)
    reason = attempt.details if attempt.state is State.FAILED else None
    failed = operations.end(order.capture.operation, Phase.FAILED, reason or "HOLD_ENDED")
    return put(order, failed, now)


def _require_lines(
    products: Mapping[str, Decimal],
    lines: Mapping[str, Decimal],
    amount: Decimal,
    *,
    earlier_basket: bool,
) -> None:
    """The lines' amounts decide refunds and settlement, so the caller must give each one."""
    if products.keys() != lines.keys() or not all(products.values()):
        refund_by = "amount, since the basket was replaced" if earlier_basket else "product_id"
        why = (
            "must give an amount above zero for each productID of the held basket, and for no "
            f"other. To leave a line out, capture all and then refund that line by its {refund_by}"
        )
    elif any(products[product_id] > held for product_id, held in lines.items()):
        why = "cannot take more of a line than is held"
    elif (added := sum(products.values(), ZERO)) != amount:
        why = f"add up to {added}, but the amount is {amount}"
    else:
        return
    raise InvalidValuesError({"products": why})
