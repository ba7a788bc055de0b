"""Cancels at the gateway: an unpaid order, or the attempts that an order no longer needs."""

import uuid

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.flows.reconcile import status_query
from autopay.orders import lifecycle, terms
from autopay.orders.errors import ConflictError, HoldNotReleasedError, OrderChangedError
from autopay.orders.money import versions
from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts, leftovers
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.reconcile import recovery
from autopay.orders.records import Order, Status
from autopay.protocol import calls
from autopay.protocol.calls import Call
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import NOT_FOUND, NOTHING_PENDING
from autopay.protocol.services import Service

_STILL_HELD = "The gateway has not released the payer's hold yet. Try again."


def cancel(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    *,
    by: str | None = None,
    if_match: str | None = None,
) -> Order:
    """Cancels at the gateway first, under every OrderID that the order has had.

    Those calls cannot be part of the write. So `if_match` is checked before them, against what the
    gateway knows, and the write then refuses new terms, a payment or a hold that is left.
    """
    # A repeat has changed the version itself, if it released a hold.
    expected = None if order.status is Status.CANCELLED else if_match
    # After a restore it may have been paid, or be payable, under an OrderID that the table lost.
    if (recovery.is_first_check(order) or expected) and not order.is_paid:
        order = status_query.check(store, gateway, service, order)
    versions.require(order, expected)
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
        return stored if obstacle(stored) else lifecycle.close(stored, Status.CANCELLED, now, by)

    cancelled = order_flows.update(store, order, rule)
    status_query.report_recovery(order, cancelled)
    mandate_flows.deactivate_if_reported_inactive(store, cancelled)
    if refusal := obstacle(cancelled):
        raise refusal
    return cancelled


def cancel_leftovers(store: Store, gateway: Gateway, service: Service, order: Order) -> Order:
    """Cancels the open attempts and releases the holds that must not be paid any more.

    One that the gateway does not cancel stays live, and the next check tries again.
    """
    cancelled = _cancel_attempts(gateway, service, leftovers.of(order))
    if not cancelled:
        return order
    # A confirmation does not say whether the attempt was paid first, so that is asked next.
    listed, now = status_query.attempts_of(gateway, service, order).attempts, clock.now()

    def rule(stored: Order) -> Order:
        stored = reconciliation.apply_listed(stored, listed, now, model=service.status_model)
        ended = sorted(cancelled - attempts.holding(stored, listed))
        return payments.settle(lifecycle.end_attempts(stored, ended, now), now)

    return order_flows.update(store, order, rule)


def _cancel_at_gateway(
    gateway: Gateway, service: Service, order: Order
) -> tuple[set[str], list[Payment]]:
    """Returns the holds that it released, and the attempts as the gateway then lists them."""
    known = attempts.holding(order, order.history)
    released = _cancel_attempts(gateway, service, known)
    refusals = {
        _refusal(gateway, calls.cancel(service, uuid.uuid4().hex, gateway_order_id))
        for gateway_order_id in terms.gateway_order_ids(order)
    }
    if refusals == {NOT_FOUND}:
        return released, []
    # The answers do not say whether an attempt was paid first, so that is asked next.
    listed = status_query.attempts_of(gateway, service, order).attempts
    if unknown_holds := attempts.holding(order, listed) - known:
        released |= _cancel_attempts(gateway, service, unknown_holds)
        listed = status_query.attempts_of(gateway, service, order).attempts
    return released - attempts.holding(order, listed), listed


def _cancel_attempts(gateway: Gateway, service: Service, remote_ids: set[str]) -> set[str]:
    """Returns those whose cancellation the gateway confirmed."""
    return {
        remote_id
        for remote_id in sorted(remote_ids)
        if _refusal(gateway, calls.release(service, uuid.uuid4().hex, remote_id)) is None
    }


def _refusal(gateway: Gateway, call: Call[None]) -> str | None:
    """Sends a cancellation. Returns the error code if there was nothing to cancel, or None."""
    try:
        gateway.send(call)
    except GatewayError as error:
        if not error.refused_as(NOT_FOUND, NOTHING_PENDING):
            raise
        return error.reason
    return None
