"""The small pages that give an order's status, or why there is none to show."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from autopay.adapters import telemetry
from autopay.adapters.http import LambdaEvent, Request, Response
from autopay.orders import lifecycle
from autopay.orders.payments import attempts, in_progress
from autopay.orders.records import Order, Status
from autopay.pages import layout, urls
from autopay.pages.layout import Page
from autopay.pages.visits import OrderVisit, Visit

_TONES = {
    "busy": ("pay", "waiting"),
    "good": ("paid",),
    "bad": ("failed", "not_found", "bad_return", "unavailable"),
}
# The payer has nothing left to do, so "Back to the shop" leads to the return URL.
DONE = ("paid", "on_hold", "in_review")
# The gateway's reasons for a refusal or a failure, by the text that explains each to a payer.
_REASONS = {
    "code_wrong": ("WRONG_TICKET",),
    "code_expired": ("TICKET_EXPIRED",),
    "code_used": ("TICKET_USED",),
    # Autopay advises one message for both, so that a bystander learns nothing of the account.
    "funds": ("INSUFFICIENT_FUNDS", "LIMIT_EXCEEDED", "CARD_LIMIT_EXCEEDED"),
    "pin": ("BAD_PIN",),
    "declined": ("USER_DECLINED", "REJECTED_BY_USER"),
    "too_late": ("TIMEOUT", "AM_TIMEOUT", "USER_TIMEOUT", "EXPIRED"),
    "bank": ("ISSUER_DECLINED", "SEC_DECLINED", "REJECTED", "DO_NOT_HONOR", "FRAUD_SUSPECT"),
    "card": ("CARD_EXPIRED", "INCORRECT_CARD_NUMBER", "THREEDS_NEGATIVE", "SECURITY_ERROR"),
    "no_recurring": ("RECURRENCY_NOT_SUPPORTED",),
    "email": ("INVALID_EMAIL",),
    "already_paid": ("BLOCK_PAID_TRANSACTIONS", "MULTIPLY_PAID_TRANSACTION"),
    "not_started": ("NOT_STARTED",),
}
PROBLEMS = {reason: f"problem.{key}" for key, reasons in _REASONS.items() for reason in reasons}
_STATES = {Status.FAILURE: "failed", Status.EXPIRED: "expired", Status.CANCELLED: "cancelled"}
# This page's URL never expires and stays in browsers' histories, and the pay link opens a form
# with the payer's data. So this page shows the pay link only just after a failure.
_RETRY_WITHIN = timedelta(hours=1)


class Button(NamedTuple):
    # A key of the catalogue.
    label: str
    url: str
    quiet: bool = False


def payer_handler(view: Callable[[Request], Response]) -> Callable[[LambdaEvent, object], Response]:
    """Makes a Lambda handler that shows the payer a page even when something fails."""

    @telemetry.with_context
    def handler(event: LambdaEvent) -> Response:
        request = Request(event)
        try:
            response = view(request)
        except Exception as error:  # noqa: BLE001
            telemetry.report_crash("PageFailed", error, route=event.get("routeKey"))
            response = show(Visit(request), "unavailable", 503)
        return {**response, "body": ""} if request.method == "HEAD" else response

    return handler


def show(visit: Visit, state: str, http_status: int = 200) -> Response:
    return layout.render(visit, page(visit, state, shop_button(visit, state)), http_status)


def page(visit: Visit, state: str, *buttons: Button | None, text: str | None = None) -> Page:
    order, t = visit.order, visit.translator
    context = {
        "tone": next((tone for tone, states in _TONES.items() if state in states), "notice"),
        "text": text or t(f"{state}.text"),
        "amount": order and t.price(_amount(order), order.currency),
        "paid_twice": order and in_progress.paid_twice(order),
        "buttons": list(filter(None, buttons)),
    }
    return Page(state=state, title=t(f"{state}.title"), template="status.html", context=context)


def shop_button(visit: Visit, state: str) -> Button | None:
    if visit.order is None:
        return None
    done = state in DONE
    url = urls.return_url(visit.order, visit.service) if done else visit.order.cancel_url
    return Button("action.back_to_shop", urls.in_ascii(url), quiet=not done) if url else None


def _amount(order: Order) -> Decimal:
    """What was taken, once the order is paid: a capture may take less than was held."""
    paying = attempts.paying(order)
    return (paying and paying.brought) or order.amount


def problem_key(reason: str | None, otherwise: str = "problem.failed") -> str:
    """The gateway may add reasons at any time. A payer never sees its raw codes."""
    return PROBLEMS.get(reason or "", otherwise)


def show_return(visit: OrderVisit, now: datetime) -> Response:
    state = _state(visit.order, now)
    text, buttons = _advice(visit, state, now)
    shown = page(visit, state, *buttons, text=text)
    # A failure is not final: it may be an earlier attempt's, with the SUCCESS still on its way.
    may_change = state not in ("paid", "cancelled")
    return layout.render(visit, replace(shown, poll=may_change, refresh=may_change))


def _state(order: Order, now: datetime) -> str:
    why = lifecycle.why_not_payable(order, now)
    # Expiry follows the status and not the clock, since a payment can outlast its link.
    return str(why) if why in DONE else _STATES.get(order.status, "waiting")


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
    buttons = [Button("action.retry", visit.pay_link()), shop_button(visit, state)]
    return t(problem_key(failures[-1].details, "failed.retry")), buttons
