"""Stores a verified notification. After a crash, the gateway's retry completes the work."""

import dataclasses
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from autopay.adapters import clock
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders import ownership
from autopay.orders.decisions import Decision
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates.records import Mandate
from autopay.orders.payments import apply as payments
from autopay.orders.payments import deferred, history, products, screening, verification
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source
from autopay.protocol.kinds import activation_in
from autopay.protocol.messages import (
    Activation,
    Deactivation,
    Message,
    Payment,
    ProductStatus,
    Transfer,
)
from autopay.protocol.services import Service


class Recorded(NamedTuple):
    # None if it is not ours, in which case nothing was stored.
    decision: Decision[Any] | None
    # Whether the service's old system must get it.
    pass_on: bool


def record(store: Store, service: Service, message: Message) -> Recorded:
    now, has_fallback = clock.now(), service.fallback_itn_url is not None
    decision: Decision[Any] | None
    match message:
        case Payment():
            decision = _payment(store, service, message, now)
        case ProductStatus():
            decision = _decide_if_ours(
                store, service, message.payment, lambda o: products.apply_product(o, message, now)
            )
        case Transfer():
            # Imported here, so that an ITN's cold start does not load the rules for refunds.
            from autopay.flows import settlements as settlement_flows

            return Recorded(
                *settlement_flows.record(store, message, now, has_fallback=has_fallback)
            )
        case Activation():
            decision = _activation(store, service, message, now)
        case Deactivation():
            decision = mandate_flows.apply_rpdn(store, message, has_fallback=has_fallback)
    return Recorded(decision, pass_on=decision is None)


def identify(message: Message) -> dict[str, str]:
    """The ids to log."""
    source = message.payment if isinstance(message, ProductStatus | Activation) else message
    names = ("order_id", "remote_id", "status")
    return {name: value for name in names if (value := getattr(source, name, None))}


def _decide_if_ours(
    store: Store, service: Service, payment: Payment, rule: Callable[[Order], Decision[Order]]
) -> Decision[Order] | None:
    """Whose order it is follows from the read that the rule needs anyway."""

    def is_foreign(order: Order) -> bool:
        return bool(service.fallback_itn_url) and ownership.is_foreign_payment(order, payment)

    def rule_if_ours(order: Order) -> Decision[Order]:
        return Decision(order, Outcome.SKIPPED) if is_foreign(order) else rule(order)

    decision = order_flows.decide(store, payment.service_id, payment.order_id, rule_if_ours)
    return None if is_foreign(decision.record) else decision


def _payment(
    store: Store, service: Service, payment: Payment, now: datetime
) -> Decision[Order] | None:
    keep_payer = Settings.current().store_payer_data

    def rule(order: Order) -> Decision[Order]:
        kept = payment if keep_payer and not order.erased_at else _without_payer(payment)
        decision = payments.apply_payment(order, kept, now, model=service.status_model)
        changed = decision.record
        if decision.confirmed:
            changed = verification.apply_verdict(changed, kept, now)
        decision = decision._replace(record=deferred.keep(changed, kept))
        has_our_payer = kept.payer and _is_taken(decision, kept, now)
        return payments.with_payer(decision, kept) if has_our_payer else decision

    if (decision := _decide_if_ours(store, service, payment, rule)) is None:
        return None
    order = decision.record
    if payment.client_hash and mandate_notifications.is_announced_by(order, payment):
        activation = activation_in(payment, payment.client_hash)
        mandate_flows.mirror(store, _activate(store, service, order, activation))
    if order.charge and _is_taken(decision, payment, now):
        mandate_flows.renew_if_reported(store, order, payment)
    mandate_flows.deactivate_if_reported_inactive(store, order)
    return decision


def _is_taken(decision: Decision[Order], payment: Payment, now: datetime) -> bool:
    """An older sale's ITN can be confirmed too, but its payer and card are not this order's."""
    order = decision.record
    entry = history.entry_for(payment, Source.ITN, now, order.order_id)
    return decision.confirmed and not screening.is_of_an_older_order(order, entry)


def _without_payer(payment: Payment) -> Payment:
    return dataclasses.replace(payment, payer={}) if payment.payer else payment


def _activation(
    store: Store, service: Service, message: Activation, now: datetime
) -> Decision[Order] | None:
    def rule(order: Order) -> Decision[Order]:
        activates = mandate_notifications.activates(order, message, now)
        mandate = _activate(store, service, order, message) if activates else None
        decision = mandate_notifications.apply_activation(order, message, mandate, now)
        if activates:
            return decision
        return decision._replace(record=deferred.keep(decision.record, message.payment))

    return _decide_if_ours(store, service, message.payment, rule)


def _activate(store: Store, service: Service, order: Order, activation: Activation) -> Mandate:
    if service.fallback_itn_url:
        mandate_flows.apply_rpdn_passed_on(store, service.service_id, activation.client_hash)
    return mandate_flows.activate(store, order, activation)
