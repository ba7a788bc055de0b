"""Mandates for recurring payments (RPAN, RPDN).

An RPDN names only a client hash, so a mandate has a record of its own under that hash. Its
order keeps a copy, and the events. Both only ever move forward, so the two writes can be
repeated, reordered or interrupted.
"""

from datetime import datetime

from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.mandates import expiry
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.events import MandateActivated, MandateDeactivated
from autopay.orders.mandates.records import Mandate
from autopay.orders.payments import attempts, history, screening
from autopay.orders.payments.attempts import State
from autopay.orders.payments.records import Entry
from autopay.orders.reconcile import backoff, schedule
from autopay.orders.records import Order, Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import Activation, Payment


def activates(order: Order, activation: Activation, now: datetime) -> bool:
    entry = _entry(order, activation, now)
    settled = screening.screen(order, entry)
    return entry.status == Status.SUCCESS and (settled is None or settled.confirmed)


def is_announced_by(order: Order, payment: Payment) -> bool:
    """Whether an ITN names a mandate that its order lacks. The RPAN may never come."""
    if payment.client_hash in (None, *(mandate.client_hash for mandate in order.mandates)):
        return False
    paid = attempts.find(order, payment.remote_id)
    if paid is None or paid.entry is None or paid.state is not State.PAID:
        return False
    return mandate_state.is_activating(order, paid.entry.alias)


def activate(mandate: Mandate, order_id: str, activation: Activation, now: datetime) -> Mandate:
    """An ITN and an RPAN can both report it, and each may have fields that the other lacks."""
    if mandate.order_id not in (None, order_id):
        return mandate
    card = {**activation.card, **mandate.card}
    stated = None if mandate.renewed else expiry.stated_in(activation)
    return replace(
        mandate,
        order_id=order_id,
        remote_id=mandate.remote_id or activation.payment.remote_id,
        gateway_id=mandate.gateway_id or activation.payment.gateway_id,
        card=card,
        expires_at=stated or mandate.expires_at or expiry.of_card(card),
        activated_at=mandate.activated_at or now,
    )


def request_stop(order: Order, now: datetime, by: str | None = None) -> Order:
    """Blocks charges at once. The stop is sent to the gateway until the gateway confirms it."""
    if mandate_state.stopped_at(order):
        return order
    return backoff.restart(replace(order, stop_requested_at=now, stop_requested_by=by), now)


def deactivate(mandate: Mandate, source: str, now: datetime) -> Decision[Mandate]:
    if mandate.deactivated_at:
        return Decision(mandate, Outcome.REPEATED)
    return Decision(replace(mandate, deactivated_at=now, deactivated_by=source), Outcome.UPDATED)


def apply_activation(
    order: Order, activation: Activation, mandate: Mandate | None, now: datetime
) -> Decision[Order]:
    """Records an RPAN, with its stored mandate if it activates one. It never pays the order."""
    entry = _entry(order, activation, now)
    ours = mandate if mandate and mandate.order_id == order.order_id else None
    mirrored = mirror(order, ours, now) if ours else order
    if settled := screening.screen(mirrored, entry):
        return settled
    if mandate and not ours:
        return screening.reject(order, entry, "mandate_of_another_order")
    outcome = Outcome.UNCHANGED if mirrored == order else Outcome.UPDATED
    return history.record(order, mirrored, replace(entry, outcome=outcome))


def mirror(order: Order, mandate: Mandate, now: datetime) -> Order:
    """Brings the order's copy up to date, and adds the events that follow from the change."""
    known = next((m for m in order.mandates if m.client_hash == mandate.client_hash), None)
    if known and (known == mandate or known.deactivated_at):
        return order
    remote_id, status = mandate.remote_id, mandate_state.state_of(mandate, now)
    # A mandate that arrives after a stop can never be charged, so it gets no event. Nor does an
    # imported order's, since a shop may begin a subscription on that event.
    if known is None and not (mandate_state.stopped_at(order) or order.imported):
        order = emit(order, MandateActivated(remote_id=remote_id, status=status), now)
    if mandate.deactivated_at and (order.imported or _was_announced(order, mandate)):
        ended = MandateDeactivated(
            remote_id=remote_id, status=status, source=mandate.deactivated_by
        )
        order = emit(order, ended, now)
    copies = [mandate if m is known else m for m in order.mandates] + ([] if known else [mandate])
    return schedule.plan(replace(order, mandates=tuple(copies)), now)


def _was_announced(order: Order, mandate: Mandate) -> bool:
    announced = (
        event.data["remote_id"]
        for event in order.events
        if event.type == MandateActivated.event_type
    )
    return mandate.remote_id in announced


def _entry(order: Order, activation: Activation, now: datetime) -> Entry:
    return history.entry_for(activation.payment, Source.RPAN, now, order.order_id)
