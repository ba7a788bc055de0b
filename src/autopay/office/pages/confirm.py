"""The steps of an action on an order: choose the amount, confirm, and carry it out.

The first two are GETs, whose address holds all that the refund's key is made from. So going back
to a confirmation, or reloading it, finds the refund that it already made.

Each step carries the version of the order's money that the person first saw, and how much of its
history. If the version has changed, nothing is done, and they are shown what has happened since.
"""

from collections.abc import Mapping
from decimal import Decimal
from functools import partial

from pydantic import TypeAdapter, ValidationError

from autopay.api.framework.models import Positive
from autopay.api.framework.problems import Problem, ProblemError
from autopay.office import actions, core, notices, timeline
from autopay.office.actions import Action, Confirmed, Offer
from autopay.office.core import OpenOrder
from autopay.office.i18n import without_unit
from autopay.office.routing import Routes
from autopay.office.visit import Reply, Visit, redirect
from autopay.orders.errors import StaleVersionError
from autopay.orders.money.errors import PaymentOlderThanOrderError, RefundFailureUnconfirmedError

# Refusals that the API lets a person override with `force`.
_NEEDS_FORCE = (RefundFailureUnconfirmedError.code, PaymentOlderThanOrderError.code)
_AMOUNT = TypeAdapter[Decimal](Positive)

Form = Mapping[str, str]


def ask(action: Action, visit: Visit, service_id: str, order_id: str) -> Reply:
    order, query = core.open_order(visit, service_id, order_id), visit.query
    offer = _offer(action, order, query)
    currency = offer.currency if offer else order.view.currency
    amount = _read_amount(without_unit(query.get("amount", ""), currency))
    key = actions.refund_id(query.get("position", ""), query.get("remote_id", ""), amount or "")
    if action is actions.REFUND and any(r.refund_id == key for r in order.view.refunds):
        return _to_order(visit, order, "repeated", key)
    if query.get("version", order.view.money_version) != order.view.money_version:
        return _changed(visit, action, order, {**query, "amount": str(amount or "")})
    if offer is None:
        return _to_order(visit, order, "gone")
    if "version" not in query or (action is actions.REFUND and "position" not in query):
        return redirect(visit.here(**{**starting_point(action, order, offer), **query}))
    if not offer.is_divisible:
        amount = offer.amount
    elif amount is None or amount > offer.amount:
        return _amount_form(visit, action, order, offer)
    form = {**query, "amount": str(amount)} | (
        {"refund_id": key} if action is actions.REFUND else {}
    )
    return _confirmation(visit, action, order, form)


def carry_out(action: Action, visit: Visit, service_id: str, order_id: str) -> Reply:
    order, form = core.open_order(visit, service_id, order_id), visit.form
    try:
        with core.as_staff(visit, **order.ids) as caller:
            action.perform(Confirmed(caller, order, form))
    except ProblemError as error:
        order, problem = core.open_order(visit, service_id, order_id), error.problem
        if problem.code == StaleVersionError.code:
            return _changed(visit, action, order, form)
        if not _was_stored(action, order, problem):
            return _confirmation(visit, action, order, form, problem)
    subject = form.get("refund_id" if action is actions.REFUND else action.subject_field)
    return _to_order(visit, core.open_order(visit, service_id, order_id), action.name, subject)


def starting_point(action: Action, order: OpenOrder, offer: Offer) -> dict[str, str]:
    """The parameters of an action's first step, which say what the person is looking at."""
    shown = {
        action.subject_field: offer.subject or "",
        "version": order.view.money_version,
        "seen": order.timeline.bookmark,
    }
    if action is actions.REFUND:
        purpose = "sale" if order.is_sale(offer.subject) else "extra"
        shown |= {"position": str(len(order.view.refunds) + 1), "purpose": purpose}
    return shown


def _was_stored(action: Action, order: OpenOrder, problem: Problem) -> bool:
    """Whether the core goes on with the request by itself. The order's page then tells the rest."""
    if action is actions.STOP:
        return order.record.stop_requested_at is not None
    return action is not actions.SYNC and bool(problem.refund_status or problem.capture_status)


def _changed(visit: Visit, action: Action, order: OpenOrder, form: Form) -> Reply:
    """Only a refund is asked again, and only if it still means the same and is still possible."""
    news = order.timeline.since(form.get("seen", ""))
    offer, amount = _offer(action, order, form), _read_amount(form.get("amount", ""))
    if action is actions.REFUND and offer and amount and amount <= offer.amount:
        fresh = starting_point(action, order, offer)
        if fresh["purpose"] == form.get("purpose"):
            key = actions.refund_id(fresh["position"], fresh["remote_id"], amount)
            again = {**form, **fresh, "refund_id": key}
            return _confirmation(visit, action, order, again, news=news)
    return visit.page("changed.html", 409, order=order, news=news)


def _offer(action: Action, order: OpenOrder, form: Form) -> Offer | None:
    subject = form.get(action.subject_field) or None
    return next((offer for offer in action.offers(order) if offer.subject == subject), None)


def _to_order(visit: Visit, order: OpenOrder, notice: str, subject: str | None = None) -> Reply:
    return redirect(visit.url(order.path, **notices.query_for(notice, order, subject)))


def _amount_form(visit: Visit, action: Action, order: OpenOrder, offer: Offer) -> Reply:
    typed, most = visit.query.get("amount"), visit.t.money(offer.amount, offer.currency)
    owed = (
        failed.amount
        for failed in order.view.failed_refunds
        if failed.remote_id == offer.subject and not failed.is_being_repaid
    )
    suggested = min(next(owed, offer.amount), offer.amount)
    return visit.page(
        "amount.html",
        200 if typed is None else 422,
        action=action.name,
        order=order,
        offer=offer,
        typed=typed or visit.t.number(suggested, grouped=False),
        repays=suggested < offer.amount,
        fault=None if typed is None else visit.t("amount.fault", most=most),
    )


def _confirmation(
    visit: Visit,
    action: Action,
    order: OpenOrder,
    form: Form,
    problem: Problem | None = None,
    *,
    news: list[timeline.Step] | None = None,
) -> Reply:
    view, offer = order.view, _offer(action, order, form)
    attempt = order.attempts.get(form.get("remote_id", ""))
    whole = offer or attempt or view
    is_refund = action is actions.REFUND and attempt is not None
    is_extra = is_refund and view.payment is not None and not order.is_sale(form.get("remote_id"))
    return visit.page(
        "confirm.html",
        problem.status if problem else 200 if news is None else 409,
        action=action.name,
        order=order,
        attempt=attempt,
        amount=_read_amount(form.get("amount", "")) or whole.amount,
        currency=whole.currency,
        is_whole_only=action is actions.CAPTURE and offer is not None and not offer.is_divisible,
        is_extra=is_extra,
        warning=_warning(order, is_extra=is_extra) if is_refund and view.payment else None,
        form=form,
        problem=problem,
        news=news,
        needs_force=problem is not None and problem.code in _NEEDS_FORCE,
        is_unknown=is_refund and not order.record.exists,
    )


def _warning(order: OpenOrder, *, is_extra: bool) -> str | None:
    """The key of a text that keeps staff from returning both payments of a double payment."""
    if is_extra:
        return None if order.view.refundable else "review.sale_refunded"
    waiting = any(attempt.needs_review and attempt.refundable for attempt in order.view.attempts)
    return "confirm.refund.sale" if waiting else None


def _read_amount(typed: str) -> Decimal | None:
    """By the API's own rule, so that the amount that is confirmed is the one that moves."""
    try:
        return _AMOUNT.validate_python(typed)
    except ValidationError:
        return None


routes = Routes()
for _action in actions.ACTIONS:
    _rule = f"/orders/<service_id>/<order_id>/{_action.name}"
    routes.post(_rule, _action.role)(partial(carry_out, _action))
    # Asking the gateway changes nothing there, so it needs no confirmation.
    if _action is not actions.SYNC:
        routes.get(_rule, _action.role)(partial(ask, _action))
