"""The steps of an action on an order: choose the amount, confirm, and carry it out.

The first two are GETs, whose address holds all that the refund's key is made from. So going back
to a confirmation, or reloading it, finds the refund that it already made.
"""

from collections.abc import Mapping
from decimal import Decimal
from functools import partial

from pydantic import TypeAdapter, ValidationError

from autopay.api.framework.models import Positive
from autopay.api.framework.problems import Problem, ProblemError
from autopay.office import actions, core
from autopay.office.actions import Action, Offer
from autopay.office.core import OpenOrder
from autopay.office.i18n import without_unit
from autopay.office.routing import Routes
from autopay.office.visit import Reply, Visit, redirect
from autopay.orders.money.errors import PaymentOlderThanOrderError, RefundFailureUnconfirmedError

# Refusals that the API lets a person override with `force`.
_NEEDS_FORCE = (RefundFailureUnconfirmedError.code, PaymentOlderThanOrderError.code)
_AMOUNT = TypeAdapter[Decimal](Positive)


def ask(action: Action, visit: Visit, service_id: str, order_id: str) -> Reply:
    order, query = core.open_order(visit, service_id, order_id), visit.query
    remote_id = query.get("remote_id")
    amount = _read_amount(without_unit(query.get("amount", ""), order.view.currency))
    if action is actions.REFUND and "position" not in query:
        return redirect(visit.here(position=len(order.view.refunds) + 1))
    key = actions.refund_id(query.get("position", ""), remote_id or "", amount or "")
    if any(refund.refund_id == key for refund in order.view.refunds):
        return redirect(visit.url(order.path, notice="repeated"))
    offer = next((offer for offer in action.offers(order) if offer.remote_id == remote_id), None)
    if offer is None:
        return redirect(visit.url(order.path, notice="gone"))
    if not action.takes_amount:
        return _confirmation(visit, action, order, {"remote_id": remote_id or ""})
    if amount is None or amount > offer.amount:
        return _amount_form(visit, action, order, offer)
    form = {"remote_id": remote_id or "", "amount": str(amount), "refund_id": key}
    return _confirmation(visit, action, order, form)


def carry_out(action: Action, visit: Visit, service_id: str, order_id: str) -> Reply:
    order = core.open_order(visit, service_id, order_id)
    try:
        with core.as_staff(visit, **order.ids) as caller:
            action.perform(caller, service_id, order_id, visit.form)
    except ProblemError as error:
        problem = error.problem
        # The core stored the request and goes on with it, so the order's page tells the rest.
        if stored := problem.refund_status or problem.capture_status:
            notice = f"{action.name}_failed" if stored == "FAILED" else "slow"
            return redirect(visit.url(order.path, notice=notice))
        return _confirmation(visit, action, order, visit.form, problem)
    return redirect(visit.url(order.path, notice=action.name))


def _amount_form(visit: Visit, action: Action, order: OpenOrder, offer: Offer) -> Reply:
    typed, most = visit.query.get("amount"), visit.t.money(offer.amount, offer.currency)
    return visit.page(
        "amount.html",
        200 if typed is None else 422,
        action=action.name,
        order=order,
        offer=offer,
        typed=typed or visit.t.number(offer.amount, grouped=False),
        fault=None if typed is None else visit.t("amount.fault", most=most),
    )


def _confirmation(
    visit: Visit,
    action: Action,
    order: OpenOrder,
    form: Mapping[str, str],
    problem: Problem | None = None,
) -> Reply:
    view = order.view
    attempt = next((a for a in view.attempts if a.remote_id == form.get("remote_id")), None)
    whole = attempt or view
    return visit.page(
        "confirm.html",
        problem.status if problem else 200,
        action=action.name,
        order=order,
        attempt=attempt,
        amount=_read_amount(form.get("amount", "")) or whole.amount,
        currency=whole.currency,
        form=form,
        problem=problem,
        needs_force=problem is not None and problem.code in _NEEDS_FORCE,
    )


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
