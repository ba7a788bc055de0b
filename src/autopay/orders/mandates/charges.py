"""Charges under a mandate.

The gateway does not deduplicate them, so one is sent again only when it is certain that nothing
was started, and only at the shop's request.
"""

from datetime import datetime

from autopay.orders import lifecycle
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.errors import MandateExpiredError, MandateStoppedError
from autopay.orders.money import operations
from autopay.orders.money.records import Operation
from autopay.orders.payments import attempts, starts
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.orders.structs import replace
from autopay.protocol.refusals import MANDATE_INACTIVE


def reserve(stored: Order, draft: Order, activating: Order) -> Order:
    """Opens the order, readies a refused charge to be sent again, or leaves a repeat as it is."""
    order, now = lifecycle.open_order(stored, draft), draft.created_at
    if stored.exists and not _may_send_again(order, now):
        return order
    require_consent(activating, now)
    if order.charge and order.charge.operation.phase is Phase.STORED:
        return starts.sent(order, now)
    return starts.sent(replace(order, charge=draft.charge), now)


def require_consent(activating: Order, now: datetime) -> None:
    mandate = mandate_state.current(activating)
    state = mandate_state.state_of(mandate, now) if mandate else "INACTIVE"
    if state != "ACTIVE" or mandate_state.stopped_at(activating):
        error = MandateExpiredError if state == "EXPIRED" else MandateStoppedError
        raise error(f"The mandate is {'stopped' if state == 'ACTIVE' else state.lower()}.")


def get(order: Order, now: datetime) -> Operation | None:
    """The charge's operation, unless it is unsent and must stay so."""
    if order.charge is None:
        return None
    operation = order.charge.operation
    held_back = operation.phase is Phase.STORED and not _may_send_again(order, now)
    return None if held_back else operation


def put(order: Order, operation: Operation) -> Order:
    return replace(order, charge=order.charge and replace(order.charge, operation=operation))


def taken(
    order: Order, remote_id: str, redirect_url: str | None, failure: str | None, now: datetime
) -> Order:
    if order.charge:
        operation = replace(order.charge.operation, reason=failure)
        charge = replace(order.charge, operation=operation, redirect_url=redirect_url)
        order = replace(order, charge=charge)
    return starts.taken(order, remote_id, failure, now)


def found_mandate_inactive(order: Order) -> bool:
    """The gateway says so in a refusal, in a start's reply or in the attempt's failure."""
    if order.charge is None:
        return False
    said = (order.charge.operation.reason, *(attempt.details for attempt in attempts.of(order)))
    return MANDATE_INACTIVE in said


def _may_send_again(order: Order, now: datetime) -> bool:
    unsent = order.charge and not operations.may_have_arrived(order.charge.operation)
    return bool(unsent) and order.status is Status.NEW and not lifecycle.why_not_payable(order, now)
