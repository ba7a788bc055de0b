"""Removes what an order stores about its payer. Amounts, ids, history and events stay."""

from datetime import datetime

from autopay.orders import terms
from autopay.orders.errors import ConflictError
from autopay.orders.mandates import state as mandate_state
from autopay.orders.payments import verification
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace

# The start parameters that say nothing about the payer. Any other is erased, a new one too.
_KEPT_PARAMETERS = (
    *("Description", "GatewayID", "Currency", "Language", "Products", "ScreenType", "ReturnURL"),
    *("ValidityTime", "LinkValidityTime", "InvoiceNumber", "DocNumber", "ServiceURL", "MCC"),
    *("MerchantConfirmationRequired", "TransactionSettlementMode", "ForeignTransferMode"),
    "WalletType",
)
_KEPT_GROUPS = (
    *("Hold", "Recurring", "DefaultRegulation", "Receiver", "BlikPP", "IPKSeF", "Platform"),
)


class OrderNotErasableError(ConflictError):
    """The order can still be paid or charged, which needs the payer's data."""

    code = "order_not_erasable"


def erase(order: Order, now: datetime) -> Order:
    require_erasable(order, now)
    to_verify = terms.current(order).to_verify
    erased = replace(
        without_gateway_data(order),
        params={name: value for name, value in order.params.items() if is_kept(name)},
        # A digest of a name can be guessed. Only whether it equals the order's own matters.
        earlier=tuple(
            replace(earlier, to_verify=None if earlier.to_verify == to_verify else "erased")
            for earlier in order.earlier
        ),
        # Without its parameters, nothing else would show that a verdict is awaited.
        verification=verification.shown(order),
        page_starts=tuple(replace(s, transfer={}, redirect_url=None) for s in order.page_starts),
        charge=order.charge and replace(order.charge, redirect_url=None),
    )
    if order.erased_at and erased == order:
        return order
    return replace(erased, erased_at=now)


def without_gateway_data(order: Order) -> Order:
    """Drops the payer's data that came in notifications.

    It also runs on every later change of an erased order, since a notification can bring it back.
    """
    return replace(
        order,
        payer={},
        deferred=tuple(replace(deferred, payer={}, card={}) for deferred in order.deferred),
        mandates=tuple(replace(mandate, card={}) for mandate in order.mandates),
    )


def is_kept(parameter: str) -> bool:
    return parameter in _KEPT_PARAMETERS or parameter.startswith(_KEPT_GROUPS)


def require_erasable(order: Order, now: datetime) -> None:
    if order.status is Status.ON_HOLD:
        raise OrderNotErasableError("It holds money. Capture or cancel it first.")
    if _may_be_paid(order, now):
        raise OrderNotErasableError("It can still be paid. Cancel it first.")
    if _may_be_charged(order, now):
        raise OrderNotErasableError("Its mandate can still be charged. Stop the mandate first.")


def _may_be_paid(order: Order, now: datetime) -> bool:
    if not order.exists or order.is_paid or order.closed_as:
        return False
    failed_charge = order.charge is not None and order.status is Status.FAILURE
    return not failed_charge and now < terms.payable_until(order)


def _may_be_charged(order: Order, now: datetime) -> bool:
    if mandate_state.stopped_at(order):
        return False
    mandate = mandate_state.current(order)
    if mandate is None:
        return order.is_paid and mandate_state.is_awaited(order)
    return mandate_state.state_of(mandate, now) == "ACTIVE"
