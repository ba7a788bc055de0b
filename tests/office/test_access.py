"""Who gets in: every route, signed out, in each role, and without the CSRF token."""

import re
from copy import deepcopy

import pytest

from autopay.adapters import aws
from autopay.office.app import ROUTES
from autopay.office.routing import ANYONE, Route, Routes
from autopay.office.staff import Role
from tests.office.support import double_payment
from tests.support.memory_table import aws_error

ORDER = "/orders/<service_id>/<order_id>"
ROLES = ("viewer", "support", "manager")
# Written out, so that a new route or a changed role has to be decided here too.
LEAST_ROLE = {
    **dict.fromkeys(("GET /sign-in", "GET /sign-in/start", "GET /callback", "GET /static/<name>")),
    **dict.fromkeys(("GET /", "GET /orders", f"GET {ORDER}", f"GET {ORDER}/link"), "viewer"),
    **dict.fromkeys(("GET /reports", "GET /reports/<month>/<kind>", "POST /sign-out"), "viewer"),
    **dict.fromkeys(("GET /webhooks", "GET /webhooks/<endpoint_id>"), "viewer"),
    **dict.fromkeys(("GET /links/new", "POST /links/new", f"POST {ORDER}/sync"), "support"),
    **dict.fromkeys((f"GET {ORDER}/cancel", f"POST {ORDER}/cancel"), "support"),
    "GET /damaged": "viewer",
    **dict.fromkeys(("GET /damaged/close", "POST /damaged/close"), "manager"),
    "POST /webhooks/<endpoint_id>/resend": "support",
    **{f"{method} /webhooks/<endpoint_id>/close": "manager" for method in ("GET", "POST")},
    **{
        f"{method} {ORDER}/{action}": "manager"
        for method in ("GET", "POST")
        for action in ("refund", "close", "capture", "accept", "dismiss", "import", "stop")
    },
}
GUARDED = [route for route, role in LEAST_ROLE.items() if role]


@pytest.fixture
def attempt(world, webhooks):
    """Sends a request that would do something, and says whether it changed or asked anything."""
    receiver = webhooks.add()
    receiver.answer = 500
    remote_id = double_payment(world)
    webhooks.pump()
    world.pump()
    values = {"service_id": "1", "order_id": "11", "month": "2026-06", "kind": "csv"}
    values |= {"endpoint_id": receiver.id, "name": "office.css"}
    form = {"amount": "1.00", "refund_id": "r", "remote_id": remote_id, "service_id": "1"}
    form["version"] = world.order()["money_version"]

    def stored():
        tables = aws.client("dynamodb").tables
        return deepcopy({name: t.items for name, t in tables.items() if "sessions" not in name})

    def send(visitor, route, **more):
        method, rule = route.split()
        path = re.sub(r"<(\w+)>", lambda found: values[found[1]], rule)
        before = stored()
        query = f"?remote_id={remote_id}&amount=1&position=1" if method == "GET" else ""
        page = visitor.send(method, path + query, form | more)
        return page, stored() != before

    return send


def test_every_route_is_listed_here():
    assert {f"{route.method} {route.rule}" for route in ROUTES} == set(LEAST_ROLE)


def test_route_is_declared_with_who_may_use_it():
    routes = Routes()
    assert routes.get("/open", ANYONE)(print) is print
    routes.post("/guarded", Role.MANAGER)(print)
    assert routes == [
        Route("GET", "/open", ANYONE, print),
        Route("POST", "/guarded", Role.MANAGER, print),
    ]


def test_form_sent_after_the_session_ended_says_that_nothing_was_done(visitor):
    stranger = visitor(None)
    page = stranger.send("POST", "/links/new", {"amount": "1"})
    assert page.location == "/sign-in?notice=ended"
    assert "nothing was done" in stranger.follow(page).text


def test_signed_out_visitor_is_sent_to_sign_in(visitor, attempt, world):
    forged = visitor(None)
    forged.cookies["__Host-session"] = "guessed"
    calls = len(world.gateway.calls)
    for route in [*GUARDED, "GET /no/such/page", "POST /no/such/page"]:
        for stranger in (visitor(None), forged):
            page, changed = attempt(stranger, route, csrf_token="")
            assert (page.location.partition("?")[0], changed) == ("/sign-in", False), route
    assert len(world.gateway.calls) == calls


@pytest.mark.parametrize("role", ROLES)
def test_role_may_use_exactly_its_routes(visitor, attempt, role):
    for route in GUARDED:
        person = visitor(role)
        page, changed = attempt(person, route, csrf_token=person.token)
        if ROLES.index(role) < ROLES.index(LEAST_ROLE[route]):
            assert (page.status, changed) == (403, False), route
        else:
            assert page.status in (200, 303, 404, 409), route
            assert not page.headers.get("Location", "").startswith("/sign-in"), route


def test_post_needs_the_sessions_own_token(visitor, attempt, manager):
    others = visitor("manager").token
    for route in (route for route in GUARDED if route.startswith("POST")):
        for given in ({}, {"csrf_token": ""}, {"csrf_token": "żółć"}, {"csrf_token": others}):
            page, changed = attempt(manager, route, **given)
            assert (page.status, changed) == (403, False), route
    _, changed = attempt(manager, f"POST {ORDER}/refund", csrf_token=manager.token)
    assert changed


def test_get_changes_nothing(attempt, manager, world):
    calls = len(world.gateway.calls)
    for route in (route for route in LEAST_ROLE if route.startswith("GET")):
        assert not attempt(manager, route)[1], route
    asked = {path for path, _ in world.gateway.calls[calls:]}
    assert all(re.search("balanceGet|gatewayList", path) for path in asked), asked


def test_every_reply_forbids_framing_and_foreign_script(visitor, attempt):
    for route in [*LEAST_ROLE, "GET /no/such/page"]:
        for person in (visitor(None), visitor("viewer")):
            headers = attempt(person, route)[0].headers
            policy = headers["Content-Security-Policy"].split("; ")
            assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(
                policy
            )
            assert (headers["Cache-Control"] == "no-store") == ("static" not in route)


@pytest.mark.parametrize(
    ("role", "buttons"),
    [
        ("viewer", []),
        ("support", ["Check with Autopay"]),
        ("manager", ["Check with Autopay", "Refund", "Dismiss", "Send it back"]),
    ],
)
def test_page_offers_only_what_the_role_may_do(world, visitor, role, buttons):
    double_payment(world)
    assert visitor(role).open("/orders/1/11").buttons == buttons


def test_mistyped_path_makes_no_link_to_another_host(manager):
    page = manager.open("//elsewhere.invalid/x")
    assert page.status == 404
    assert [href for href in page.tree.xpath("//@href") if href.startswith("//")] == []


def test_oversized_form_is_refused(manager):
    page = manager.send("POST", "/links/new", {"description": "x" * 300_000})
    assert (page.status, "The form is too large" in page.text) == (413, True)


@pytest.mark.parametrize(
    ("request_line", "route", "code", "text"),
    [
        ("GET /links/new", "GET /links/new", "forbidden", "Not allowed Your role does not allow"),
        ("POST /sign-out", "POST /sign-out", "stale_form", "Not allowed This form is from another"),
        ("GET /secret-id", "GET ", "not_found", "Not found There is no such page"),
    ],
)
def test_refusal_is_explained_and_logged(visitor, logs, request_line, route, code, text):
    assert visitor("viewer").send(*request_line.split()).text.startswith(text)
    assert {"message": "OfficeRefused", "route": route, "code": code}.items() <= logs.lines[
        -1
    ].items()


@pytest.mark.parametrize(
    ("error", "name", "status", "text"),
    [
        (aws_error("ThrottlingException"), "ThrottlingException", 503, "cannot be reached"),
        (KeyError("payer@example.com"), "KeyError", 500, "tell your developer"),
    ],
)
def test_failure_to_read_the_session_lets_nobody_in(
    manager, logs, monkeypatch, error, name, status, text
):
    def fail(**_request):
        raise error

    monkeypatch.setattr(aws.client("dynamodb"), "get_item", fail)
    page = manager.send("GET", "/orders")
    assert (page.status, text in page.text) == (status, True)
    assert {
        "message": "RequestFailed",
        "route": "GET /orders",
        "error": name,
    }.items() <= logs.lines[-1].items()
    assert "payer@" not in page.body + logs.getvalue()


def test_chosen_language_is_kept_for_a_year(manager):
    (cookie,) = manager.send("GET", "/webhooks?lang=pl").cookies
    assert f"Max-Age={365 * 24 * 3600}" in cookie.split("; ")


@pytest.mark.parametrize("path", ["/static/../app.py", "/static/..%2Fapp.py", "/static/app.py"])
def test_only_the_listed_files_are_served(manager, path):
    assert manager.open(path).status == 404
