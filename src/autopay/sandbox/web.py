"""The sandbox gateway over HTTP: the payer's page, and the server calls."""

import time
from urllib.parse import urlencode

from flask import Blueprint, Flask, Response, abort, redirect, request
from flask.typing import ResponseReturnValue
from jinja2 import Environment, PackageLoader

from autopay.sandbox import channels, dispatcher, signing
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.channels import Channel
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.refusals import RefusedError

_TEMPLATES = Environment(loader=PackageLoader("autopay.sandbox"), autoescape=True)
_TYPES = {b"<?": "text/xml", b'{"': "application/json"}


def new_app(name: str = __name__) -> Flask:
    app = Flask(name)
    app.config["MAX_CONTENT_LENGTH"] = 10 * 2**20  # API Gateway's own limit
    return app


def blueprint(ledger: Ledger, stall_seconds: float) -> Blueprint:
    """`stall_seconds` is the delay of a reply that is meant to make the caller time out."""
    routes = Blueprint("gateway", __name__, url_prefix="/gateway")
    routes.before_request(ledger.tick)

    @routes.route("/payment", methods=["GET", "POST"])
    def start() -> ResponseReturnValue:
        if "BmHeader" in request.headers:
            return call("payment")
        given = [(name, value) for name, values in request.values.lists() for value in values]
        try:
            with ledger.lock:
                attempt = ledger.start(dispatcher.single_valued(given))
        except RefusedError as refusal:
            return _render("gateway.html", refusal=refusal), 400
        return _page(ledger, attempt)

    @routes.route("/attempts/<remote_id>", methods=["GET", "POST"])
    def visit(remote_id: str) -> ResponseReturnValue:
        attempt = ledger.attempts.get(remote_id) or abort(404)
        if request.method != "POST":
            return _page(ledger, attempt)
        with ledger.lock:
            _act(ledger, attempt, request.form["action"])
        return redirect(return_address(ledger, attempt), 303)

    routes.add_url_rule("/old-sales", "old_sale", lambda: _add_old_sale(ledger), methods=["POST"])

    @routes.get("/icons/<int:number>.svg")
    def icon(number: int) -> Response:
        unlisted = Channel(str(number), "", "", "word", "#2451d6", str(number))
        channel = channels.BY_ID.get(str(number), unlisted)
        return Response(_render("icon.svg", channel=channel), mimetype="image/svg+xml")

    @routes.get("/terms/<int:number>")
    def terms(number: int) -> str:
        return _render("gateway.html", regulation=number)

    @routes.post("/<path:path>")
    def call(path: str) -> Response:
        body, status, late = dispatcher.dispatch(
            ledger, f"/{path}", request.headers.get("BmHeader"), request.get_data()
        )
        time.sleep(stall_seconds if late else 0)
        return Response(body, status, mimetype=_TYPES.get(body[:2], "text/html"))

    return routes


def return_address(ledger: Ledger, attempt: Attempt) -> str:
    ids = dict(zip(("ServiceID", "OrderID"), attempt.order, strict=True))
    query = urlencode({**ids, "Hash": signing.sign(attempt.service, attempt.order)})
    address, mark, fragment = attempt.params.get("ReturnURL", ledger.return_url).partition("#")
    return f"{address}{'&' if '?' in address else '?'}{query}{mark}{fragment}"


def _add_old_sale(ledger: Ledger) -> ResponseReturnValue:
    try:
        with ledger.lock:
            sale = ledger.add_described_sale(request.form)
    except RefusedError as refusal:
        return {"error": refusal.name, "description": refusal.description}, 400
    return {"remote_id": sale.remote_id, "client_hash": sale.client_hash}, 201


def _act(ledger: Ledger, attempt: Attempt, action: str) -> None:
    if action == "resend" and attempt.status:
        ledger.notify(attempt)
    elif attempt.status == "SUCCESS":
        _act_on_payment(ledger, attempt, action)
    elif not ledger.can_continue(attempt):
        return
    elif action == "pay":
        ledger.pay(attempt)
    elif action == "fail":
        ledger.move(attempt, "FAILURE", "REJECTED_BY_USER")
    elif action == "abandon" and attempt.status is None:
        ledger.move(attempt, "PENDING")


def _act_on_payment(ledger: Ledger, paid: Attempt, action: str) -> None:
    if action == "pay_again":
        ledger.pay_again(paid)
    elif action == "refund" and (left := ledger.balances.left(paid)):
        ledger.balances.refund_in_panel(paid, left)
    elif action == "settle" and paid.price:
        ledger.balances.settle(paid.service, paid.price, paid)


def _page(ledger: Ledger, attempt: Attempt) -> str:
    channel = channels.BY_ID.get(attempt.params.get("GatewayID", ""))
    is_open = ledger.can_continue(attempt)
    return _render("gateway.html", attempt=attempt, channel=channel, open=is_open, url=ledger.url)


def _render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)
