"""Cancels an unpaid order: at the gateway first, under every OrderID that it has had."""

import uuid

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.flows.reconcile import status_query
from autopay.orders import lifecycle, terms
from autopay.orders.errors import ConflictError, HoldNotReleasedError, OrderChangedError
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.records import Order, Status
from autopay.protocol import calls
from autopay.protocol.calls import Call
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import NOT_FOUND, NOTHING_PENDING
from autopay.protocol.services import Service

_STILL_HELD = "The gateway has not released the payer's hold yet. Try again."


def cancel(store: Store, gateway: Gateway, service: Service, order: Order) -> Order:
    if refusal := lifecycle.why_not_cancellable(order):
        raise refusal
    released, listed = _cancel_at_gateway(gateway, service, order)
    now = clock.now()

    def obstacle(stored: Order) -> ConflictError | None:
        if stored.replacements != order.replacements:
            return OrderChangedError("The order has just been replaced.")
        holds = stored.status is Status.ON_HOLD or attempts.holding(stored, listed)
        return lifecycle.why_not_cancellable(stored) or (
            HoldNotReleasedError(_STILL_HELD) if holds else None
        )

    def rule(stored: Order) -> Order:
        stored = reconciliation.apply_listed(stored, listed, now, model=service.status_model)
        stored = payments.settle(lifecycle.end_attempts(stored, sorted(released), now), now)
        return stored if obstacle(stored) else lifecycle.close(stored, Status.CANCELLED, now)

    cancelled = order_flows.update(store, order, rule)
    status_query.report_recovery(order, cancelled)
    if refusal := obstacle(cancelled):
        raise refusal
    return cancelled


def _cancel_at_gateway(
    gateway: Gateway, service: Service, order: Order
) -> tuple[set[str], list[Payment]]:
    """Returns the holds that it released, and the attempts as the gateway then lists them."""

    def release(remote_ids: set[str]) -> set[str]:
        return {
            remote_id
            for remote_id in sorted(remote_ids)
            if _refusal(gateway, calls.release(service, uuid.uuid4().hex, remote_id)) is None
        }

    known = attempts.holding(order, order.history)
    released = release(known)
    refusals = {
        _refusal(gateway, calls.cancel(service, uuid.uuid4().hex, gateway_order_id))
        for gateway_order_id in terms.gateway_order_ids(order)
    }
    if refusals == {NOT_FOUND}:
        return released, []
    # The answers do not say whether an attempt was paid first, so that is asked next.
    listed = status_query.attempts_of(gateway, service, order).attempts
    if unheard_of := attempts.holding(order, listed) - known:
        released |= release(unheard_of)
        listed = status_query.attempts_of(gateway, service, order).attempts
    return released - attempts.holding(order, listed), listed


def _refusal(gateway: Gateway, call: Call[None]) -> str | None:
    """Why there was nothing to cancel, if there was not."""
    try:
        gateway.send(call)
    except GatewayError as error:
        if not error.refused_as(NOT_FOUND, NOTHING_PENDING):
            raise
        return error.reason
    return None
