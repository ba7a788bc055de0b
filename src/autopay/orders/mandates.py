"""Mandates for recurring payments (RPAN, RPDN).

An RPDN names only a client hash, so a mandate has a record of its own under that hash. Its
order keeps a copy and owes the events. Both only ever move forward, so the two writes can be
repeated, reordered or interrupted.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from autopay.orders import history
from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.records import Entry, Mandate, Order, Outcome, Source, Status
from autopay.protocol.messages import Activation
from autopay.protocol.times import WARSAW, parse_time


def current(order: Order) -> Mandate | None:
    """An order that was paid twice can have two mandates. The first that is on counts."""
    active = (mandate for mandate in order.mandates if mandate.deactivated_at is None)
    return next(active, order.mandates[-1] if order.mandates else None)


def state_of(mandate: Mandate, now: datetime) -> str:
    if mandate.deactivated_at:
        return "INACTIVE"
    return "EXPIRED" if mandate.expires_at and now >= mandate.expires_at else "ACTIVE"


def activates(order: Order, activation: Activation, now: datetime) -> bool:
    entry = _entry(activation, now)
    settled = history.screen(order, entry)
    return entry.status == Status.SUCCESS and (settled is None or settled.confirmed)


def activate(mandate: Mandate, activation: Activation, now: datetime) -> Mandate:
    if mandate.order_id:
        return mandate
    return replace(
        mandate,
        order_id=activation.payment.order_id,
        remote_id=activation.payment.remote_id,
        gateway_id=activation.payment.gateway_id,
        card=activation.card,
        expires_at=_expiry(activation),
        activated_at=now,
    )


def deactivate(mandate: Mandate, source: str, now: datetime) -> Decision[Mandate]:
    if mandate.deactivated_at:
        return Decision(mandate, Outcome.REPEATED)
    return Decision(replace(mandate, deactivated_at=now, deactivated_by=source), Outcome.UPDATED)


def apply_activation(
    order: Order, activation: Activation, mandate: Mandate | None, now: datetime
) -> Decision[Order]:
    """Records an RPAN, with its stored mandate if it activates one. It never pays the order."""
    entry = _entry(activation, now)
    ours = mandate if mandate and mandate.order_id == order.order_id else None
    mirrored = mirror(order, ours, now) if ours else order
    if settled := history.screen(mirrored, entry):
        return settled
    if mandate and not ours:
        return history.reject(order, entry, "mandate_of_another_order")
    outcome = Outcome.UNCHANGED if mirrored == order else Outcome.UPDATED
    return history.record(order, mirrored, replace(entry, outcome=outcome))


def mirror(order: Order, mandate: Mandate, now: datetime) -> Order:
    """Brings the order's copy up to date, and owes the events that it had not yet."""
    known = next((m for m in order.mandates if m.client_hash == mandate.client_hash), None)
    facts = {"remote_id": mandate.remote_id, "status": state_of(mandate, now)}
    if known is None:
        order = replace(order, mandates=(*order.mandates, mandate))
        order = emit(order, "mandate.activated", now, **facts)
    if mandate.deactivated_at and not (known and known.deactivated_at):
        order = replace(order, mandates=tuple(mandate if m is known else m for m in order.mandates))
        order = emit(order, "mandate.deactivated", now, **facts, source=mandate.deactivated_by)
    return order


def _entry(activation: Activation, now: datetime) -> Entry:
    return history.entry_for(activation.payment, Source.RPAN, now)


def _expiry(activation: Activation) -> datetime | None:
    """The date that the gateway gives, or else the end of the card's last month."""
    with suppress(ValueError):
        return parse_time(activation.expiration_date or "")
    if activation.card.keys() >= {"validityYear", "validityMonth"}:
        years, month = divmod(int(activation.card["validityMonth"]), 12)
        return datetime(int(activation.card["validityYear"]) + years, month + 1, 1, tzinfo=WARSAW)
    return None
