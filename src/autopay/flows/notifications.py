"""Stores a verified notification. After a crash, the gateway's retry completes the work."""

import dataclasses
from datetime import datetime
from typing import Any

from autopay.adapters import clock
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders.decisions import Decision
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.payments import apply as payments
from autopay.orders.payments import deferred, history, products, screening, verification
from autopay.orders.records import Order
from autopay.orders.states import Source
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


def record(store: Store, service: Service, message: Message) -> Decision[Any]:
    now = clock.now()
    match message:
        case Payment():
            return _payment(store, service, message, now)
        case ProductStatus():
            ids = service.service_id, message.payment.order_id
            return order_flows.decide(
                store, *ids, lambda o: products.apply_product(o, message, now)
            )
        case Transfer():
            # Imported here, so that an ITN's cold start does not load the rules for refunds.
            from autopay.flows import settlements as settlement_flows

            return settlement_flows.record(store, message, now)
        case Activation():
            return _activation(store, message, now)
        case Deactivation():
            ids = service.service_id, message.client_hash
            return mandate_flows.deactivate(store, *ids, message.source)


def identify(message: Message) -> dict[str, str]:
    """The ids to log."""
    source = message.payment if isinstance(message, ProductStatus | Activation) else message
    names = ("order_id", "remote_id", "status")
    return {name: value for name in names if (value := getattr(source, name, None))}


def _payment(store: Store, service: Service, payment: Payment, now: datetime) -> Decision[Order]:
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

    decision = order_flows.decide(store, payment.service_id, payment.order_id, rule)
    order = decision.record
    if payment.client_hash and mandate_notifications.is_announced_by(order, payment):
        activation = activation_in(payment, payment.client_hash)
        mandate_flows.mirror(store, mandate_flows.activate(store, order, activation))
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


def _activation(store: Store, message: Activation, now: datetime) -> Decision[Order]:
    def rule(order: Order) -> Decision[Order]:
        activates = mandate_notifications.activates(order, message, now)
        mandate = mandate_flows.activate(store, order, message) if activates else None
        decision = mandate_notifications.apply_activation(order, message, mandate, now)
        if activates:
            return decision
        return decision._replace(record=deferred.keep(decision.record, message.payment))

    return order_flows.decide(store, message.payment.service_id, message.payment.order_id, rule)
