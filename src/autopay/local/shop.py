"""A small shop that uses the stack as a real one would: through the client and the events.

It has no page for an order. The back office shows those.
"""

from itertools import count, islice
from typing import NamedTuple

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from autopay.adapters import clock, secret
from autopay.client import ApiError, Client, parse_events
from autopay.client.inputs import LinkTerms
from autopay.local import office
from autopay.local.background import AdvanceRefusedError, Background
from autopay.local.servers import LOOPBACK, is_from_another_site
from autopay.local.stream import Stream

_SHOWN = 12
# What each box of the order form adds to the link.
_OPTIONS: dict[str, LinkTerms] = {
    "hosted": {"checkout": "hosted"},
    "hold": {"hold": "card", "gateway_id": "1500"},
    "remember": {
        "gateway_id": "1503",
        "gateway_params": {
            "RecurringAction": "INIT_WITH_PAYMENT",
            "RecurringAcceptanceState": "ACCEPTED",
        },
    },
}


class _Problem(NamedTuple):
    title: str
    detail: str | None
    status: int


def blueprint(stream: Stream, background: Background) -> Blueprint:
    shop, routes = _Shop(stream, background), Blueprint("shop", __name__)
    routes.get("/")(shop.home)
    routes.post("/shop/orders")(shop.create)
    routes.post("/shop/clock")(shop.advance)
    return routes


class _Shop:
    def __init__(self, stream: Stream, background: Background) -> None:
        self._stream, self._background = stream, background
        self._numbers = count(1)

    def home(self, problem: _Problem | None = None) -> ResponseReturnValue:
        page = render_template(
            "shop.html",
            office=office.PATH,
            services=secret.services().values(),
            orders=list(islice(_client().list_orders(page_size=_SHOWN), _SHOWN)),
            events=parse_events(self._stream.events()[::-1][:_SHOWN]),
            now=clock.now(),
            ahead=self._background.clock.offset,
            clock_refusal=self._background.refusal,
            problem=problem,
        )
        return page, problem.status if problem else 200

    def create(self) -> ResponseReturnValue:
        form, reference = request.form, f"ZAM/{clock.now().year}/{next(self._numbers)}"
        terms: LinkTerms = {"reference": reference, "description": form.get("description")}
        if "come_back" in form:
            terms["return_url"] = terms["cancel_url"] = url_for("shop.home", _external=True)
        for option in (option for name, option in _OPTIONS.items() if name in form):
            terms.update(option)
        try:
            link = _client(form.get("service_id")).create_link(form.get("amount", ""), **terms)
        except ApiError as error:
            return self.home(_Problem(error.title or "No answer", error.detail, 422))
        return redirect(link.pay_url, 303)

    def advance(self) -> ResponseReturnValue:
        try:
            if is_from_another_site(request):
                raise AdvanceRefusedError("A page of another site cannot move it.", 403)
            self._background.advance(request.form.get("advance", ""))
        except AdvanceRefusedError as refusal:
            return self.home(_Problem("The clock did not move", str(refusal), refusal.status))
        return redirect(url_for("shop.home"), 303)


def _client(service_id: str | None = None) -> Client:
    """The server that is answering this request is also the API."""
    url = f"http://{LOOPBACK}:{request.environ['SERVER_PORT']}"
    # A person who tries the sandbox's faults should see them.
    return Client(url, service_id=service_id, retries=0)
