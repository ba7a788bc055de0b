"""A small shop that uses the stack as a real one would: through its API and its events."""

import json
import secrets
from itertools import islice
from typing import Any
from urllib.parse import quote, urlencode

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from autopay.adapters import queries, secret
from autopay.adapters.store import Store
from autopay.local import api_gateway
from autopay.local.stream import Stream
from autopay.orders.records import Status

_SHOWN = 12
_REMEMBER_CARD = {
    "gateway_id": "1503",
    "gateway_params": {
        "RecurringAction": "INIT_WITH_PAYMENT",
        "RecurringAcceptanceState": "ACCEPTED",
    },
}
# For each button of the order page: its route, and the form fields that it sends.
_ACTIONS = {
    "start": ("POST /orders/{}/start", ("gateway_id",)),
    "blik": ("POST /orders/{}/start", ("blik_code",)),
    "sync": ("POST /orders/{}/sync", ()),
    "cancel": ("POST /orders/{}/cancel", ()),
    "refund": ("POST /orders/{}/refunds", ("refund_id", "amount")),
    "charge": ("POST /mandates/{}/charges", ("order_id", "amount")),
    "stop": ("DELETE /mandates/{}", ()),
}


def blueprint(stream: Stream) -> Blueprint:
    routes = Blueprint("shop", __name__)

    @routes.get("/")
    def home(problem: Any = None) -> ResponseReturnValue:
        statuses = set(Status) - {Status.UNKNOWN}
        orders = queries.list_orders(Store.from_environment(), statuses, None, None)
        page = render_template(
            "shop.html",
            services=secret.services().values(),
            orders=list(islice(orders, _SHOWN)),
            events=stream.events()[::-1][:_SHOWN],
            problem=problem,
        )
        return page, 422 if problem else 200

    @routes.post("/shop/orders")
    def create() -> ResponseReturnValue:
        body: dict[str, Any] = {
            n: request.form.get(n) for n in ("service_id", "amount", "description")
        }
        body["order_id"] = _new_id()
        if "come_back" in request.form:
            body["return_url"] = (
                request.url_root + f"shop/orders/{body['service_id']}/{body['order_id']}"
            )
        ok, link = _call(
            "POST /links", body | (_REMEMBER_CARD if "remember" in request.form else {})
        )
        return _to_order(link) if ok else home(problem=link)

    @routes.route("/shop/orders/<service_id>/<order_id>", methods=["GET", "POST"])
    def order(service_id: str, order_id: str) -> ResponseReturnValue:
        shown: dict[str, Any] = {}
        if request.method == "POST" and request.form.get("action") in _ACTIONS:
            route, names = _ACTIONS[request.form["action"]]
            body = {name: request.form.get(name) for name in names}
            ok, reply = _call(route.format(f"{quote(service_id)}/{quote(order_id)}"), body)
            if ok and not reply.get("transfer"):
                return _to_order({"service_id": service_id, "order_id": order_id, **reply})
            shown = {"transfer": reply.get("transfer"), "problem": None if ok else reply}
        return _order_page(stream, service_id, order_id, shown)

    return routes


def _order_page(
    stream: Stream, service_id: str, order_id: str, shown: dict[str, Any]
) -> ResponseReturnValue:
    ids = f"{quote(service_id)}/{quote(order_id)}"
    found, order = _call(f"GET /orders/{ids}")
    stored = Store.from_environment().order(service_id, order_id)
    if not found or stored is None:
        return redirect("/")
    return render_template(
        "order.html",
        order=order,
        pay_url=stored.token and f"/pay/{ids}/{stored.token}",
        mandate=_call(f"GET /mandates/{ids}")[1] if stored.mandates else None,
        channels=_call(f"GET /channels?{urlencode({'service_id': service_id})}")[1].get(
            "channels", []
        ),
        events=[
            event
            for event in stream.events()
            if (event["data"]["service_id"], event["data"]["order_id"]) == (service_id, order_id)
        ],
        new_id=_new_id(),
        **shown,
    )


def _to_order(reply: dict[str, Any]) -> ResponseReturnValue:
    page = url_for("shop.order", service_id=reply["service_id"], order_id=reply["order_id"])
    return redirect(reply.get("redirect_url") or page, 303)


def _call(route: str, body: Any = None) -> tuple[bool, dict[str, Any]]:
    method, target = route.split(" ")
    reply = api_gateway.invoke(method, target, json.dumps(body).encode() if body else b"")
    return reply["statusCode"] < 300, json.loads(reply["body"])


def _new_id() -> str:
    return f"ZAM-{secrets.token_hex(3).upper()}"
