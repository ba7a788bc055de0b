"""Where an order's payer stands. Every page that a payer sees only renders this answer.

It follows three rules. It does not say that the payment failed, or offer one without a warning,
while an attempt may still succeed. It does not ask the payer to wait for something that cannot
come. And it names the money that really moved, which need not be what the order asks.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from autopay.orders import lifecycle, terms
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.records import MandateTerms
from autopay.orders.money import refund_totals
from autopay.orders.payments import attempts, checkout, in_progress
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.checkout import Progress
from autopay.orders.payments.in_progress import Kind, Sign
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order, Terms
from autopay.orders.states import Status
from autopay.protocol.money import ZERO

# An ITN usually follows a return within seconds. After this, the payer is shown a way on.
_WAIT_AFTER_RETURN = timedelta(seconds=30)
_ACTIVE_WITHIN = timedelta(hours=1)


class Situation(StrEnum):
    PAID = "paid"
    # The order only set up a mandate: for nothing, or for a sum that the gateway returns.
    TRIAL = "trial"
    VERIFIED = "verified"
    # It was one of those two, and the mandate has ended.
    STOPPED = "stopped"
    # All of the payment is going back, or has gone back.
    REFUNDING = "refunding"
    REFUNDED = "refunded"
    ON_HOLD = "on_hold"
    IN_REVIEW = "in_review"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    # The payer has just come back from the gateway, ahead of the result.
    WAITING = "waiting"
    # An attempt may still succeed.
    IN_PROGRESS = "in_progress"
    # The only sign of an attempt is that a browser went on to the gateway minutes ago.
    OPENED = "opened"
    FAILED = "failed"
    UNPAID = "unpaid"


# The payer has done their part.
_DONE = (
    *(Situation.PAID, Situation.TRIAL, Situation.VERIFIED, Situation.STOPPED),
    *(Situation.REFUNDING, Situation.REFUNDED, Situation.ON_HOLD, Situation.IN_REVIEW),
)


class Remark(StrEnum):
    """What the payer must know about their money, beyond the situation."""

    PAID_TWICE = "paid_twice"
    SECOND_RETURNING = "second_returning"
    PART_CAPTURED = "part_captured"
    # What arrived is not what the order asks now.
    MISMATCH = "mismatch"
    # The shop has kept money that did not pay the order.
    NOT_COUNTED = "not_counted"
    RETURNING = "returning"
    RETURNED = "returned"
    RELEASED = "released"


class Money(NamedTuple):
    """Sums in one currency, without any commission that the payer bore."""

    currency: str
    received: Decimal = ZERO
    returned: Decimal = ZERO
    returning: Decimal = ZERO
    held: Decimal = ZERO
    released: Decimal = ZERO

    @property
    def kept(self) -> Decimal:
        return max(self.received - self.returned - self.returning, ZERO)


class MandateStatus(StrEnum):
    # It is offered, on its way or active.
    OPEN = "open"
    ENDED = "ended"
    # The order was paid long ago, and the gateway has not reported a mandate.
    MISSING = "missing"


class Recurrence(NamedTuple):
    """The recurring payments that the payer is offered, or that came with their attempt."""

    action: str
    # None if the shop set RecurringAction itself, and so gave no terms.
    terms: MandateTerms | None
    status: MandateStatus = MandateStatus.OPEN


class Standing(NamedTuple):
    situation: Situation
    # What the order asks now, in its own currency.
    asked: Decimal
    # One for each currency in which money has moved.
    money: Sequence[Money]
    remark: Remark | None
    recurrence: Recurrence | None
    may_pay: bool
    # The ids of the signs of a payment in progress. A payment is offered only with a warning.
    signs: Sequence[str]
    # The start that the page follows, and the newest start that a page could follow.
    followed: Progress | None
    resumable: Progress | None
    # Why the attempt that ended last has failed, if it has. Empty if the gateway gave no reason.
    failure: str | None
    # Whether the payer was paying within the hour, by evidence that a return alone cannot make.
    is_active: bool

    @property
    def is_done(self) -> bool:
        return self.situation in _DONE

    @property
    def has_paid_twice(self) -> bool:
        return self.remark in (Remark.PAID_TWICE, Remark.SECOND_RETURNING)

    def is_confirmed(self, seen: Collection[str]) -> bool:
        """Whether the payer has chosen to go on after being told of every sign."""
        return all(sign in seen for sign in self.signs)


class _Moved(NamedTuple):
    attempt: Attempt
    money: Money


def of(
    order: Order, now: datetime, *, following: str | None = None, has_returned: bool = False
) -> Standing:
    """`following` is the sender of a start from the hosted page, whose result the payer awaits.

    `has_returned` means that the payer has come from the gateway, and not by their link.
    """
    known = attempts.of(order)
    starts = checkout.progress(order, known, now)
    signs = in_progress.signs(order, known, starts, now)
    moved = list(_money_of_attempts(order, known))
    paying = next((a for a in known if order.is_paid and a.remote_id == order.remote_id), None)
    closed = lifecycle.why_not_payable(order, now, known)

    is_followable = closed in (None, "expired") and not order.closed_as
    followable = checkout.followable(order, starts) if is_followable else []
    followed = next((made for made in followable if made.start.sender == following), None)
    last_failure = _last_failure(order, known, moved)
    if closed == "paid":
        recurrence = _agreed_recurrence(order, paying, now)
        situation = _when_paid(order, moved, recurrence)
    else:
        situation = _when_unpaid(closed, signs, last_failure)
        if has_returned and is_followable:
            situation = _after_return(order, known, signs, last_failure, now) or situation
        recurrence = _offered_recurrence(order, known, closed, followed)
    return Standing(
        situation=situation,
        asked=order.amount,
        money=_totals(moved),
        remark=_remark_when_paid(order, moved) if order.is_paid else _remark(order, moved),
        recurrence=recurrence,
        may_pay=closed is None and bool(order.token),
        signs=[sign.id for sign in signs],
        followed=followed,
        resumable=next((made for made in followable if made.is_under_way), None),
        failure=last_failure,
        is_active=now < _last_activity(order, known) + _ACTIVE_WITHIN,
    )


def _when_paid(order: Order, moved: Sequence[_Moved], recurrence: Recurrence | None) -> Situation:
    is_check = recurrence is not None and recurrence.action == "INIT_WITH_REFUND"
    if is_check or not order.amount:
        if recurrence and recurrence.status is MandateStatus.ENDED:
            return Situation.STOPPED
        return Situation.VERIFIED if is_check else Situation.TRIAL
    # If the shop has returned the first of two payments, the second still covers the order.
    sales = [money for attempt, money in moved if attempt.state is State.PAID]
    if not sales or any(money.kept for money in sales):
        return Situation.PAID
    return Situation.REFUNDING if any(money.returning for money in sales) else Situation.REFUNDED


def _when_unpaid(closed: str | None, signs: Sequence[Sign], last_failure: str | None) -> Situation:
    if closed:
        return Situation(closed)
    if signs:
        only_opened = all(sign.kind is Kind.DEPARTURE for sign in signs)
        return Situation.OPENED if only_opened else Situation.IN_PROGRESS
    return Situation.UNPAID if last_failure is None else Situation.FAILED


def _after_return(
    order: Order,
    known: Sequence[Attempt],
    signs: Sequence[Sign],
    last_failure: str | None,
    now: datetime,
) -> Situation | None:
    """A returning payer wants their attempt's result, which can outlast the link."""
    if not signs:
        return None if last_failure is None else Situation.FAILED
    is_fresh = order.returns and order.returned_at and now < order.returned_at + _WAIT_AFTER_RETURN
    if is_fresh and in_progress.is_first_return_of_a_try(order, known):
        return Situation.WAITING
    return Situation.IN_PROGRESS


def _last_failure(order: Order, known: Sequence[Attempt], moved: Sequence[_Moved]) -> str | None:
    """None unless the attempt that ended last was a failure. A released hold is not one."""
    ended = in_progress.ended_since_replacement(order, known)
    last = max(reversed(ended), key=lambda attempt: attempt.learned_at, default=None)
    if last is None or last.state is not State.FAILED or any(m.attempt is last for m in moved):
        return None
    return last.details or ""


def _last_activity(order: Order, known: Sequence[Attempt]) -> datetime:
    times = [terms.begun_at(order), *(attempt.learned_at for attempt in known)]
    # Without scripts, the first return can be all that we learn of a visit to the gateway.
    first_return = order.returned_at if order.returns == 1 and not known else None
    others = (order.started_at, order.departure.at if order.departure else None, first_return)
    return max([*times, *filter(None, others)])


def _money_of_attempts(order: Order, known: Sequence[Attempt]) -> Iterator[_Moved]:
    holds = {entry.remote_id: entry for entry in order.history if entry.status == Status.ON_HOLD}
    for attempt in known:
        entry, hold = attempt.entry, holds.get(attempt.remote_id)
        if entry and entry.status == Status.SUCCESS:
            if received := _received(attempt, entry.amount):
                returned = refund_totals.confirmed(order, attempt.remote_id)
                returning = refund_totals.reserved(order, attempt.remote_id) - returned
                yield _Moved(attempt, Money(entry.currency, received, returned, returning))
        elif hold and attempt.is_live:
            yield _Moved(attempt, Money(hold.currency, held=hold.asked))
        elif hold:
            yield _Moved(attempt, Money(hold.currency, released=hold.asked))


def _received(attempt: Attempt, reported: Decimal) -> Decimal:
    """Zero if the money may be another payer's, or if nobody knows how much was taken."""
    if attempt.review_reason in (ReviewReason.OLDER_THAN_ORDER, ReviewReason.UNKNOWN_CAPTURE):
        return ZERO
    # Nothing has shown yet that the excess is a commission.
    return reported if attempt.review_reason is ReviewReason.HIGHER_AMOUNT else attempt.brought


def _totals(moved: Sequence[_Moved]) -> list[Money]:
    by_currency: dict[str, list[Money]] = {}
    for _, money in moved:
        by_currency.setdefault(money.currency, []).append(money)
    return [
        Money(
            currency,
            received=sum((part.received for part in parts), ZERO),
            returned=sum((part.returned for part in parts), ZERO),
            returning=sum((part.returning for part in parts), ZERO),
            held=sum((part.held for part in parts), ZERO),
            released=sum((part.released for part in parts), ZERO),
        )
        for currency, parts in by_currency.items()
    ]


def _remark_when_paid(order: Order, moved: Sequence[_Moved]) -> Remark | None:
    sale = next((m for m in moved if m.attempt.remote_id == order.remote_id), None)
    others = [m for m in moved if m is not sale and not _is_auto_refunded(order, m.attempt)]
    kept = [attempt for attempt, money in others if money.kept]
    if sale and not sale.money.kept and len(kept) == 1 and kept[0].state is State.PAID:
        # The shop has returned the first of two payments, and not the second.
        return None
    if kept:
        return Remark.PAID_TWICE
    if any(money.returning for _, money in others):
        return Remark.SECOND_RETURNING
    entry = sale.attempt.entry if sale and sale.money.received < order.amount else None
    return Remark.PART_CAPTURED if entry and attempts.may_be_card_hold(order, entry) else None


def _remark(order: Order, moved: Sequence[_Moved]) -> Remark | None:
    kept = [m for m in moved if m.money.kept and not _is_auto_refunded(order, m.attempt)]
    if under_review := [money for attempt, money in kept if attempt.needs_review]:
        asked = order.amount, order.currency
        differs = any((money.received, money.currency) != asked for money in under_review)
        return Remark.MISMATCH if differs else None
    if kept:
        return Remark.NOT_COUNTED
    if any(money.returning for _, money in moved):
        return Remark.RETURNING
    if order.status is Status.ON_HOLD:
        return None
    if any(money.returned for _, money in moved):
        return Remark.RETURNED
    return Remark.RELEASED if any(money.released for _, money in moved) else None


def _is_auto_refunded(order: Order, attempt: Attempt) -> bool:
    return attempt.entry is not None and terms.is_auto_refunded(order, attempt.entry.alias)


def _agreed_recurrence(order: Order, paying: Attempt | None, now: datetime) -> Recurrence | None:
    """By the terms that the payment was made under. The order may have had others since."""
    recurrence = _recurrence_in(_terms_of(order, paying))
    if recurrence is None:
        return None
    mandate = mandate_state.current(order)
    has_expired = mandate is not None and mandate_state.state_of(mandate, now) != "ACTIVE"
    is_over = recurrence.terms is not None and recurrence.terms.has_ended(now)
    if mandate_state.stopped_at(order) or has_expired or is_over:
        return recurrence._replace(status=MandateStatus.ENDED)
    if mandate is None and paying and now >= paying.learned_at + mandate_state.RPAN_OVERDUE:
        return recurrence._replace(status=MandateStatus.MISSING)
    return recurrence


def _offered_recurrence(
    order: Order, known: Sequence[Attempt], closed: str | None, followed: Progress | None
) -> Recurrence | None:
    if closed == "on_hold":
        held = next((a for a in known if a.remote_id == order.remote_id), None)
        return _recurrence_in(_terms_of(order, held))
    if followed and followed.is_under_way:
        return _recurrence_in(terms.under_id(order, followed.start.gateway_order_id))
    return None if closed else _recurrence_in(terms.current(order))


def _terms_of(order: Order, attempt: Attempt | None) -> Terms:
    return terms.under(order, attempt.entry.alias if attempt and attempt.entry else order.alias)


def _recurrence_in(asked: Terms) -> Recurrence | None:
    action = asked.recurring_action or ""
    return Recurrence(action, asked.mandate_terms) if action.startswith("INIT_") else None
