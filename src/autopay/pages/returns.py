"""The page for a payer who is back from the gateway, when the shop has no return URL."""

from dataclasses import replace
from datetime import datetime, timedelta

from autopay.adapters.http import Response
from autopay.orders import lifecycle
from autopay.orders.records import Order, Status
from autopay.pages import layout, reasons, status
from autopay.pages.status import Button
from autopay.pages.visits import OrderVisit

_STATES = {Status.FAILURE: "failed", Status.EXPIRED: "expired", Status.CANCELLED: "cancelled"}
# This page's URL never expires and stays in browsers' histories, and the pay link opens a form
# with the payer's data. So this page shows the pay link only just after a failure.
_RETRY_WITHIN = timedelta(hours=1)


def show(visit: OrderVisit, now: datetime) -> Response:
    state = _state(visit.order, now)
    text, buttons = _advice(visit, state, now)
    page = status.page(visit, state, *buttons, text=text)
    # A failure is not final: it may be an earlier attempt's, with the SUCCESS still on its way.
    may_change = state not in ("paid", "cancelled")
    return layout.render(visit, replace(page, poll=may_change, refresh=may_change))


def _state(order: Order, now: datetime) -> str:
    why = lifecycle.why_not_payable(order, now)
    # Expiry follows the status and not the clock, since a payment can outlast its link.
    return str(why) if why in status.DONE else _STATES.get(order.status, "waiting")


def _advice(visit: OrderVisit, state: str, now: datetime) -> tuple[str | None, list[Button | None]]:
    order, t = visit.order, visit.translator
    if state == "waiting":
        return None, [Button("action.check", layout.poll_url(visit), quiet=True)]
    failures = [entry for entry in order.history if entry.status == Status.FAILURE]
    if state != "failed" or not failures:
        return None, []
    if not order.token or lifecycle.why_not_payable(order, now):
        return t("failed.closed"), []
    if now >= failures[-1].received_at + _RETRY_WITHIN:
        return None, []
    buttons = [Button("action.retry", visit.pay_link()), status.shop_button(visit, state)]
    return t(reasons.key_for(failures[-1].details, "failed.retry")), buttons
