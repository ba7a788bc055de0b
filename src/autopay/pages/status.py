"""The pages of one card: how an order stands, and the way on to the gateway."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from autopay.adapters import telemetry
from autopay.adapters.http import LambdaEvent, Request, Response
from autopay.adapters.settings import Settings
from autopay.pages import layout, urls
from autopay.pages.layout import Page
from autopay.pages.markup import Html, Node, el, hidden
from autopay.pages.visits import OrderVisit, Visit
from autopay.protocol.start import sign_start

_TONES = {
    "busy": ("pay", "waiting"),
    "good": ("paid",),
    "bad": ("failed", "not_found", "bad_return", "unavailable"),
}
# The payer has done their part, so the way back is the return address.
DONE = ("paid", "on_hold", "in_review")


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


def show(visit: Visit, state: str, status: int = 200) -> Response:
    return layout.render(visit, card(visit, state, way_back(visit, state)), status)


def to_gateway(visit: OrderVisit, params: Mapping[str, str]) -> Response:
    # Signed now and not when the link was made, so the link outlives a change of key.
    fields = sign_start(params, visit.service.signer)
    form = el(
        "form",
        [hidden(name, value) for name, value in fields.items()],
        el("button.wide", visit.words("action.continue"), type="submit"),
        method="post",
        action=Settings.current().start_url,
        accept_charset="UTF-8",
    )
    page = replace(card(visit, "pay", form), assets=["forward.js"], form_targets=gateway_targets())
    return layout.render(visit, page)


def gateway_targets() -> list[str]:
    """Browsers hold a form's redirects to the policy too, and the gateway's lead to any bank."""
    return [urls.policy_source(Settings.current().start_url), "https:"]


def card(visit: Visit, state: str, *actions: Node, text: str | None = None) -> Page:
    title = visit.words(f"{state}.title")
    tone = next((tone for tone, states in _TONES.items() if state in states), "notice")
    main = el(
        "main.card.narrow",
        layout.brand(visit),
        el(f"div.mark.{tone}", aria_hidden="true"),
        el("h1", title),
        el("p.lead", text or visit.words(f"{state}.text")),
        _facts(visit),
        actions,
        data_state=state,
    )
    return Page(state=state, title=title, body=[main, layout.footer(visit)])


def way_back(visit: Visit, state: str) -> Node:
    if visit.order is None:
        return None
    done = state in DONE
    address = urls.back_to_shop(visit.order, visit.service) if done else visit.order.cancel_url
    if not address:
        return None
    look = "a.button.wide" if done else "a.button.wide.quiet"
    return el(look, visit.words("action.back_to_shop"), href=urls.in_ascii(address))


def fact(name: str, value: str, look: str = "dd") -> Html:
    return el("div", el("dt", name), el(look, value))


def _facts(visit: Visit) -> Node:
    order, words = visit.order, visit.words
    if order is None:
        return None
    description = order.shown_description
    return el(
        "dl",
        fact(words("label.order"), order.reference or order.order_id),
        fact(words("label.description"), description) if description else None,
        fact(
            words("label.amount"), f"{words.number(order.amount)}\xa0{order.currency}", "dd.total"
        ),
    )
