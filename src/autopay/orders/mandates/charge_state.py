"""Where the charge of an order stands. After a replacement, only the newest charge counts."""

from datetime import datetime

from autopay.orders.mandates.errors import ChargeInProgressError
from autopay.orders.mandates.records import Charge
from autopay.orders.money import operations
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt
from autopay.orders.records import Order
from autopay.orders.states import Phase


def own_attempts(order: Order, charge: Charge) -> list[Attempt]:
    return [a for a in attempts.of(order) if a.remote_id not in charge.earlier_attempts]


def is_in_progress(order: Order, charge: Charge, now: datetime) -> bool:
    """Whether the charge of an unpaid order may still take the payer's money."""
    if started := own_attempts(order, charge):
        # An attempt that the payer never confirmed is not reported, and ends with its order.
        return any(a.is_live and (a.reported or not order.closed_as) for a in started)
    operation = charge.operation
    if operation.phase is not Phase.SENT:
        return False
    # Its outcome is unknown. Closing the order has asked the gateway, which did not have it.
    sent_at = operation.unknown_at or operation.sent_at or operation.created_at
    return not order.closed_as or now < sent_at + operations.IN_FLIGHT_TIMEOUT


def require_not_in_progress(order: Order, now: datetime) -> None:
    if order.charge and is_in_progress(order, order.charge, now):
        raise ChargeInProgressError(
            "The order's charge may still take the money, so it cannot be replaced. Wait for its "
            "result, or cancel the order. If its state is UNKNOWN, also wait a day after sending."
        )
