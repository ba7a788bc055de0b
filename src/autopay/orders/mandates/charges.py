"""Charges under a mandate.

The gateway does not deduplicate them. So a charge is sent only if the status query shows no attempt
of it, and is sent again only at the shop's request, when it is certain that nothing was started.
"""

from datetime import datetime

from autopay.orders import encoding, lifecycle
from autopay.orders.events import emit
from autopay.orders.mandates import charge_state, expiry
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.errors import (
    ChargeNotSentError,
    MandateExpiredError,
    MandateStoppedError,
)
from autopay.orders.mandates.events import ChargeFailed
from autopay.orders.mandates.records import Charge, Mandate
from autopay.orders.money import message_ids, operations
from autopay.orders.money.records import Operation
from autopay.orders.payments import starts
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol.refusals import mandate_end_in


def new_charge(mandate: Mandate, activating: Order, operation: Operation) -> Charge:
    return Charge(
        mandate_order_id=activating.order_id,
        operation=operation,
        mandate_expires_at=mandate.expires_at,
        card_expires_at=expiry.of_card(mandate.card),
    )


def reserve(order: Order, wanted: Charge, activating: Order) -> Order:
    """Makes the order's charge ready to send if it is new or was refused. Ignores a repeat."""
    now = wanted.operation.created_at
    if order.charge is None or not _may_send(order, now):
        return order
    require_consent(activating, now)
    stored = order.charge
    if stored.operation.phase is Phase.FAILED or stored.operation.nonce == wanted.operation.nonce:
        operation = replace(wanted.operation, message_id=message_ids.for_charge(order))
        order = encoding.require_room(replace(order, charge=replace(stored, operation=operation)))
    return starts.sent(order, now)


def require_consent(activating: Order, now: datetime) -> None:
    mandate = mandate_state.current(activating)
    state = mandate_state.state_of(mandate, now) if mandate else "INACTIVE"
    if state != "ACTIVE" or mandate_state.stopped_at(activating):
        error = MandateExpiredError if state == "EXPIRED" else MandateStoppedError
        raise error(f"The mandate is {'stopped' if state == 'ACTIVE' else state.lower()}.")


def is_unsent(order: Order) -> bool:
    """Whether, as far as the table knows, the gateway has not started the order's charge."""
    return order.charge is not None and not operations.may_have_arrived(order.charge.operation)


def accept_if_found(order: Order) -> Order:
    """Marks an unsent charge as accepted if it has an attempt.

    That happens when the charge was sent after the backup that the table was restored from.
    """
    if order.charge is None or not is_unsent(order):
        return order
    if not (charge_state.own_attempts(order, order.charge) or order.is_paid):
        return order
    accepted = replace(order.charge.operation, phase=Phase.ACCEPTED, reason=None)
    return replace(order, charge=replace(order.charge, operation=accepted))


def require_sendable(order: Order, now: datetime) -> None:
    if is_unsent(order) and lifecycle.why_not_payable(order, now) in ("expired", "cancelled"):
        raise ChargeNotSentError(
            "Nothing was charged, and the order has expired or is cancelled. To try again, send "
            "the request with replace: true, and with a validity_time that has not passed."
        )


def get(order: Order, message_id: str, now: datetime) -> Operation | None:
    """The charge's operation, unless another has taken its place or it must not be sent."""
    if order.charge is None or order.charge.operation.message_id != message_id:
        return None
    operation = order.charge.operation
    return None if operation.phase is Phase.STORED and not _may_send(order, now) else operation


def put(order: Order, operation: Operation, now: datetime) -> Order:
    """Stores the charge's progress. We never retry a charge, so any refusal ends it."""
    charge = order.charge
    if charge is None:
        return order
    if charge.operation.phase is not Phase.SENT or operations.may_have_arrived(operation):
        return replace(order, charge=replace(charge, operation=operation))
    failed = replace(charge, operation=replace(operation, phase=Phase.FAILED))
    payload = ChargeFailed(
        mandate_order_id=charge.mandate_order_id, status=Phase.FAILED, reason=operation.reason
    )
    return emit(replace(order, charge=failed), payload, now)


def taken(
    order: Order, remote_id: str, redirect_url: str | None, failure: str | None, now: datetime
) -> Order:
    """Stores the reply to a charge that the gateway started."""
    if order.charge and remote_id not in order.charge.earlier_attempts:
        operation = replace(order.charge.operation, reason=failure)
        charge = replace(order.charge, operation=operation, redirect_url=redirect_url)
        order = replace(order, charge=charge)
    return starts.taken(order, remote_id, failure, now)


def why_mandate_ended(order: Order) -> str | None:
    """The error code, in a refusal or a failed attempt, that says that the mandate is over."""
    if order.charge is None:
        return None
    failed = (attempt.details for attempt in charge_state.own_attempts(order, order.charge))
    reasons = " ".join(filter(None, (order.charge.operation.reason, *failed)))
    return mandate_end_in(reasons)


def _may_send(order: Order, now: datetime) -> bool:
    is_open = order.status is Status.NEW and not lifecycle.why_not_payable(order, now)
    return is_open and is_unsent(order)
