"""Background starts: what is sent, and what is noted about it."""

from collections.abc import Mapping
from datetime import datetime

from autopay.orders import encoding, lifecycle, terms
from autopay.orders.errors import OrderChangedError, OrderIsChargeError
from autopay.orders.money import captures
from autopay.orders.payments import attempts
from autopay.orders.reconcile import backoff, schedule
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol import channel_ids
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.start import check_start


def params_for(order: Order, attempt: Mapping[str, str]) -> dict[str, str]:
    """The order's parameters, with those of one attempt and the channel that they call for."""
    params = {**order.start_params, **attempt}
    action = params.get("RecurringAction")
    # Its ITN can come before the start's reply, and would be taken for an ordinary payment.
    if action == "INIT_WITH_REFUND" and action != order.params.get("RecurringAction"):
        raise InvalidValuesError({"RecurringAction": f"can be {action} only on the link"})
    if "AuthorizationCode" in attempt or "BlikUIDKey" in attempt:
        params["GatewayID"] = _blik_channel(params.get("GatewayID"), action, "GatewayID" in attempt)
    elif "PaymentToken" in attempt and params.get("GatewayID", "0") == "0":
        if "WalletType" not in params:
            raise InvalidValuesError({"GatewayID": "is required with a wallet's payment_token"})
        params["GatewayID"] = channel_ids.RECURRING_CARD if action else channel_ids.CARD
    channel = params.get("GatewayID")
    # The link's own channel got a warning when the link was made, and is refused only if BLIK.
    if channel != order.params.get("GatewayID") or channel in channel_ids.BLIK:
        field = "AuthorizationCode" if "AuthorizationCode" in attempt else "GatewayID"
        captures.require_channel_can_hold(params, field)
    lifecycle.require_supported(params)
    return check_start(params)


def begin(order: Order, params: Mapping[str, str], now: datetime) -> Order:
    """Notes a start before it is sent, so that it is checked even if no reply comes."""
    if order.charge:
        raise OrderIsChargeError(
            "The order is a charge under a mandate, and cannot be started again."
        )
    lifecycle.require_payable(order, now)
    if order.gateway_order_id != params["OrderID"]:
        raise OrderChangedError("The order has just changed. Start again.")
    if (hold := terms.hold_kind(params)) != terms.hold_kind(order.params):
        order = replace(order, start_hold=hold)
    return sent(encoding.require_room(order), now)


def sent(order: Order, now: datetime) -> Order:
    return backoff.restart(replace(order, started_at=now, unanswered=order.unanswered + 1), now)


def taken(order: Order, remote_id: str, failure: str | None, now: datetime) -> Order:
    """Records a start that the gateway accepted. It lists the attempt only once the payer acts."""
    status = Status.FAILURE if failure else Status.NEW
    return answered(attempts.note(order, remote_id, status, now, failure), now)


def answered(order: Order, now: datetime) -> Order:
    """A start's outcome is known, so it needs no further check."""
    return schedule.plan(replace(order, unanswered=max(order.unanswered - 1, 0)), now)


def _blik_channel(channel: str | None, action: str | None, chosen: bool) -> str:
    fitting = [blik for blik in channel_ids.BLIK if not action or blik in channel_ids.RECURRING]
    if channel and channel in fitting:
        return channel
    if chosen and channel not in channel_ids.BLIK:
        raise InvalidValuesError({"GatewayID": "must be a BLIK channel when blik_code is given"})
    return channel_ids.BLIK_WITHOUT_APPROVAL if action == "INIT_WITHOUT_PAYMENT" else fitting[0]
