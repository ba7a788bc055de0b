"""The small pages that give an order's status, or why there is none to show."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from autopay.adapters import telemetry
from autopay.adapters.http import LambdaEvent, Request, Response
from autopay.orders.payments import attempts, in_progress
from autopay.orders.records import Order
from autopay.pages import layout, urls
from autopay.pages.layout import Page
from autopay.pages.visits import Visit

_TONES = {
    "busy": ("pay", "waiting"),
    "good": ("paid",),
    "bad": ("failed", "not_found", "bad_return", "unavailable"),
}
# The payer has nothing left to do, so "Back to the shop" leads to the return URL.
DONE = ("paid", "on_hold", "in_review")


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
