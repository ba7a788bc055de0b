"""Asks the gateway for an order's attempts, under every OrderID that it has had."""

from datetime import datetime
from typing import NamedTuple

from autopay.adapters import clock, telemetry
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import terms
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.payments import attempts
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.reconcile import backoff, schedule
from autopay.orders.records import Order, Outcome, Source
from autopay.protocol import calls
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import NOT_FOUND, TOO_MANY_ATTEMPTS
from autopay.protocol.services import Service


class Listing(NamedTuple):
    attempts: list[Payment]
    # The gateway's refusal to list the newest OrderID, which will stand for good.
    too_many: GatewayError | None


def check(store: Store, gateway: Gateway, service: Service, order: Order) -> Order:
    """Applies the gateway's list. No answer is no news: the order only waits longer."""
    asked_at, model = clock.now(), service.status_model
    try:
        listed, too_many = attempts_of(gateway, service, order)
    except GatewayError:
        order_flows.update(store, order, lambda o: backoff.postpone(o, clock.now()))
        raise

    def rule(stored: Order) -> Order:
        # An order that was replaced meanwhile has an OrderID that this list does not cover.
        if stored.alias != order.alias:
            return reconciliation.apply_listed(stored, listed, asked_at, model=model)
        conclude = reconciliation.give_up if too_many else reconciliation.reconcile
        return conclude(stored, listed, asked_at, model=model)

    checked = order_flows.update(store, order, rule)
    _report(order, checked, asked_at)
    if too_many:
        raise too_many
    return checked


def attempts_of(gateway: Gateway, service: Service, order: Order) -> Listing:
    listed, too_many = [], None
    for gateway_order_id in terms.gateway_order_ids(order):
        try:
            listed += gateway.send(calls.status(service, gateway_order_id))
        except GatewayError as error:
            if not error.refused_as(NOT_FOUND, TOO_MANY_ATTEMPTS):
                raise
            if error.reason == TOO_MANY_ATTEMPTS and gateway_order_id == order.gateway_order_id:
                too_many = error
    return Listing(listed, too_many)


def report_recovery(before: Order, after: Order) -> None:
    """If the list was the first to tell of the payment, ITNs may not be arriving."""
    paid = (
        entry for entry in after.history[len(before.history) :] if entry.outcome is Outcome.PAID
    )
    if any(entry.source is Source.STATUS_QUERY for entry in paid):
        telemetry.report_order("PaymentRecovered", after, remote_id=after.remote_id)


def _report(before: Order, after: Order, now: datetime) -> None:
    report_recovery(before, after)
    if attempts.needs_review(before) and attempts.needs_review(after):
        telemetry.report_order("PaymentFlagged", after)
    if (overdue := mandate_state.overdue_at(after)) and now >= overdue:
        telemetry.report_order("MandateMissing", after)
    if after.unlisted and not before.unlisted:
        telemetry.report_order("ReconcileAbandoned", after, reason="TOO_MANY_ATTEMPTS")
    elif schedule.gave_up_on(after, now):
        telemetry.report_order("ReconcileAbandoned", after, reason="ATTEMPT_NEVER_ENDED")
    elif any(operations.is_overdue(refund.operation, now) for refund in after.refunds):
        telemetry.report_order("ReconcileAbandoned", after, reason="TRANSFER_NEVER_ENDED")
