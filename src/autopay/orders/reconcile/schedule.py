"""When to check an order with the gateway next.

Anything in progress is checked at growing waits. An order with nothing in progress may still have
been paid with its ITN lost, so it is checked at a few fixed times.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from autopay.orders import terms
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.payments import attempts, leftovers, review_reasons
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.reconcile import backoff
from autopay.orders.records import Order
from autopay.orders.structs import replace

# Most links are paid within minutes, and most of the rest within the day.
_EARLY_CHECKS = (timedelta(minutes=16), timedelta(hours=12))
_LONGEST_WAIT = timedelta(days=7)
# How long a start of unknown outcome may take to show at the gateway.
_START_SHOWS = timedelta(hours=2)


def first_check(order: Order) -> Order:
    return plan(order, terms.begun_at(order))


def plan(order: Order, now: datetime) -> Order:
    """After a change: starts the checks, brings the next one forward, or ends them."""
    since = min(now, order.check_at or now)
    moments = [moment for moment in _fixed_moments(order) if moment >= since]
    if waits := _waits(order, now):
        order = backoff.check_by(order, now + waits(order.checks))
    elif not moments:
        return backoff.stop(order)
    return backoff.check_by(order, min(*moments, now + _LONGEST_WAIT)) if moments else order


def after_check(order: Order, asked_at: datetime) -> Order:
    """Plans the next check after a status query. A check that was not yet due stays planned."""
    if order.check_at and order.check_at <= asked_at:
        waits = _waits(order, asked_at)
        order = backoff.postpone(order, asked_at, waits) if waits else backoff.stop(order)
    return plan(order, asked_at + timedelta(seconds=1))


def after_return(order: Order, now: datetime) -> Order:
    """The payer has returned before any ITN. Anyone can repeat a return, so the waits grow."""
    if order.is_paid or order.unlisted or attempts.in_state(order, State.HELD):
        return order
    quiet_until = (order.returned_at or now) + backoff.wait(order.returns) / 2
    sooner = backoff.check_by(order, max(now + backoff.wait(0), quiet_until))
    # The pay page reads the first return of each try, even if a check is already due sooner.
    is_first = order.returns <= len(attempts.in_state(order, State.FAILED))
    if sooner == order and not is_first:
        return order
    return replace(sooner, returns=order.returns + 1, returned_at=now)


def may_expire(order: Order, now: datetime) -> bool:
    undecided = (State.HELD, State.UNDER_REVIEW)
    if order.is_paid or order.closed_as or now < terms.valid_until(order):
        return False
    known = attempts.of(order)
    if any(attempt.state in undecided for attempt in known):
        return False
    # A payment that began within the last hour of the validity gets another hour to finish.
    began = [
        review_reasons.happened_at(a.entry) if a.entry else a.learned_at for a in known if a.is_live
    ]
    if order.unanswered and order.started_at:
        began.append(order.started_at)
    end = terms.valid_until(order)
    return now >= end + terms.GRACE or all(moment < end - terms.GRACE for moment in began)


def gave_up_on(order: Order, now: datetime) -> list[Attempt]:
    """The attempts that the gateway still calls live, past the longest life that it allows."""
    return [a for a in attempts.of(order) if a.is_live and a.reported and not _is_followed(a, now)]


def _waits(order: Order, now: datetime) -> backoff.Waits | None:
    """The waits that suit what is in progress, or None if nothing is."""
    if any(operations.is_open(refund.operation) for refund in order.refunds):
        return backoff.wait
    if mandate_state.to_stop(order, now):
        return backoff.wait
    if order.unlisted or not order.exists:
        return None
    starting = order.unanswered and order.started_at and now < order.started_at + _START_SHOWS
    if starting or may_expire(order, now):
        return backoff.wait
    followed = [attempt for attempt in attempts.of(order) if _is_followed(attempt, now)]
    if not followed:
        return None
    urgent = any(attempt.state is State.HELD for attempt in followed) or leftovers.of(order)
    return backoff.wait if urgent else backoff.wait_for_open_attempt


def _is_followed(attempt: Attempt, now: datetime) -> bool:
    life = terms.LONGEST_VALIDITY if attempt.reported else terms.DEFAULT_VALIDITY
    return attempt.is_live and now < attempt.learned_at + life + terms.GRACE


def _fixed_moments(order: Order) -> Iterator[datetime]:
    if due := mandate_state.overdue_at(order):
        yield due
    if order.is_paid or order.unlisted or not order.exists:
        return
    # A closed order is watched too: a link that the gateway has not seen yet still works there.
    end = terms.valid_until(order)
    early = (terms.begun_at(order) + wait for wait in _EARLY_CHECKS)
    yield from (moment for moment in early if moment < end)
    yield from (end, end + terms.GRACE, terms.dead_at(order))
    yield from (earlier.dead_at for earlier in order.earlier)
