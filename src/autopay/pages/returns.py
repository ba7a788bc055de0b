"""The page for a payer who is back from the gateway, when the shop has no address for them."""

from dataclasses import replace
from datetime import datetime, timedelta

from autopay.adapters.http import Response
from autopay.orders import lifecycle
from autopay.orders.records import Order, Status
from autopay.pages import layout, reasons, status
from autopay.pages.markup import Node, el
from autopay.pages.visits import OrderVisit

_STATES = {Status.FAILURE: "failed", Status.EXPIRED: "expired", Status.CANCELLED: "cancelled"}
# A return address never expires and stays in browsers' histories, while the pay link opens a
# form with the payer's data. So the one leads to the other only just after a failure.
_RETRY_WITHIN = timedelta(hours=1)


def show(visit: OrderVisit, now: datetime) -> Response:
    state = _state(visit.order, now)
    text, actions = _advice(visit, state, now)
    page = status.card(visit, state, actions, text=text)
    # A failure is not final: it may be an earlier attempt's, with the SUCCESS still on its way.
    is_open = state not in ("paid", "cancelled")
    return layout.render(visit, replace(page, watch=is_open, refresh=is_open))


def _state(order: Order, now: datetime) -> str:
    why = lifecycle.why_not_payable(order, now)
    # Not the clock but the status: a payment can still be under way when its link has run out.
    return str(why) if why in status.DONE else _STATES.get(order.status, "waiting")


def _advice(visit: OrderVisit, state: str, now: datetime) -> tuple[str | None, Node]:
    order, words = visit.order, visit.words
    if state == "waiting":
        return None, el("a.button.wide.quiet", words("action.check"), href=layout.again(visit))
    failures = [entry for entry in order.history if entry.status == Status.FAILURE]
    if state != "failed" or not failures:
        return None, None
    if not order.token or lifecycle.why_not_payable(order, now):
        return words("failed.closed"), None
    if now >= failures[-1].received_at + _RETRY_WITHIN:
        return None, None
    retry = el("a.button.wide", words("action.retry"), href=visit.pay_link())
    back = status.way_back(visit, state)
    return words(reasons.key_for(failures[-1].details, "failed.retry")), [retry, back]
