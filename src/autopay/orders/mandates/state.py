"""The state of an order's mandates. The shop sees them as one, and a stop is final."""

from datetime import datetime, timedelta

from autopay.orders import terms
from autopay.orders.mandates.errors import MandateStoppedError
from autopay.orders.mandates.records import Mandate, MandateTerms
from autopay.orders.payments import attempts
from autopay.orders.records import Order, Terms

# An RPAN follows its payment within seconds, and is retried every three minutes.
RPAN_OVERDUE = timedelta(hours=1)


def current(order: Order) -> Mandate | None:
    """An order that was paid twice can have two mandates. The end of either ends both."""
    ended = (mandate for mandate in order.mandates if mandate.deactivated_at)
    return next(ended, order.mandates[0] if order.mandates else None)


def state_of(mandate: Mandate, now: datetime) -> str:
    if mandate.deactivated_at:
        return "INACTIVE"
    return "EXPIRED" if mandate.expires_at and now >= mandate.expires_at else "ACTIVE"


def agreed_terms(order: Order, mandate: Mandate) -> MandateTerms | None:
    """The terms of the link that activated the mandate. The order may have had others since."""
    return _activated_under(order, mandate).mandate_terms


def accepted_at(order: Order, mandate: Mandate) -> datetime | None:
    """When the payer accepted `agreed_terms` on our page, for the attempt that activated it."""
    agreed = _activated_under(order, mandate)
    if agreed.mandate_terms is None:
        return None
    # The page starts nothing without the payer's tick. A payer whom it sent to the gateway's own
    # page has no start, and then the last acceptance of those terms counts.
    starts = (s for s in order.page_starts if s.remote_id and s.remote_id == mandate.remote_id)
    return next((start.at for start in starts), agreed.mandate_accepted_at)


def stopped_at(order: Order) -> datetime | None:
    times = (order.stop_requested_at, *(mandate.deactivated_at for mandate in order.mandates))
    return min(filter(None, times), default=None)


def require_not_stopped(order: Order, draft: Order) -> None:
    """New terms must not ask the payer for a mandate that would be stopped on arrival."""
    if stopped_at(order) and is_activating(draft, draft.alias):
        raise MandateStoppedError(
            "The order's mandate was stopped, and a stop is final. Ask for a new mandate under a "
            "new order id or reference."
        )


def live(order: Order) -> list[Mandate]:
    """The mandates that the gateway may still honour."""
    return [mandate for mandate in order.mandates if mandate.deactivated_at is None]


def to_stop(order: Order, now: datetime) -> list[Mandate]:
    """The mandates still to be stopped at the gateway. We give up after a month of refusals."""
    stopped = stopped_at(order)
    return [
        mandate
        for mandate in live(order)
        if stopped and now < max(stopped, mandate.activated_at or stopped) + terms.LONGEST_VALIDITY
    ]


def is_activating(order: Order, alias: str | None) -> bool:
    return (terms.recurring_action(order, alias) or "").startswith("INIT_")


def is_awaited(order: Order) -> bool:
    """Whether a mandate may be on its way."""
    begun = any(attempt.state is not attempts.State.FAILED for attempt in attempts.of(order))
    return begun and is_activating(order, order.alias)


def overdue_at(order: Order) -> datetime | None:
    """When the mandate of a paid order counts as missing, if it should have one and does not."""
    paid = None if order.mandates else attempts.paying(order)
    if paid and paid.entry and is_activating(order, paid.entry.alias):
        return paid.learned_at + RPAN_OVERDUE
    return None


def _activated_under(order: Order, mandate: Mandate) -> Terms:
    entries = (entry for entry in order.history if entry.remote_id == mandate.remote_id)
    return terms.under(order, next((entry.alias for entry in entries), order.alias))
