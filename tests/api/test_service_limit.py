"""A key that is limited to one service never sees or touches another's data."""

import json
import os
import re
from base64 import urlsafe_b64decode

import pytest

from autopay.adapters import aws, secret
from autopay.adapters.api_keys import Scope
from autopay.api import links, orders
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import ServiceNotAllowedError
from autopay.api.framework.models import ServiceQuery, View
from autopay.api.framework.problems import ProblemError, as_problems
from autopay.api.framework.routing import Routes
from tests.support.api_keys import KEY_ROUTES, bearer, new_key, path_of
from tests.support.messages import KEYS, document, itn, payment


@pytest.fixture
def limited(world):
    """Sends requests with a key for service 2."""
    headers = bearer(new_key(service_id="2"))
    return lambda method, target, body=b"": world.request(method, target, body, headers)


@pytest.mark.parametrize("route", KEY_ROUTES, ids=lambda route: route.key)
def test_route_refuses_another_service_whether_or_not_it_exists(world, limited, route):
    world.paid()
    before = world.items(), len(world.gateway.calls)
    replies = [
        limited(route.method, f"{path_of(route, other)}?service_id={other}", {"service_id": other})
        for other in ("1", "3")
    ]
    assert (replies[0].status, replies[0].json["code"]) == (403, "service_not_allowed")
    assert replies[0].body == replies[1].body
    assert (world.items(), len(world.gateway.calls)) == before


@pytest.mark.parametrize("route", KEY_ROUTES, ids=lambda route: route.key)
def test_route_is_open_for_the_keys_own_service(world, limited, route):
    world.link(service_id="1")
    world.link(service_id="2")
    assert limited(route.method, path_of(route, "2"), {}).status not in (401, 403, 500)


@pytest.mark.parametrize("service_id", [None, "", " ", 2, 2.0, " 2 "])
def test_own_service_is_the_default_and_may_be_spelled_as_usual(limited, service_id):
    reply = limited("POST", "/v1/links", {"amount": "1", "service_id": service_id})
    assert (reply.status, reply.json["service_id"]) == (201, "2")


@pytest.mark.parametrize("service_id", [1, 1.0, " 1 ", ["1"], "1,2"])
def test_no_spelling_reaches_another_service(world, limited, service_id):
    assert limited("POST", "/v1/links", {"amount": "1", "service_id": service_id}).status == 403
    assert world.items() == []


def test_refusal_names_the_keys_own_service(limited):
    assert (
        limited("GET", "/v1/orders/1/11").json["detail"] == "The API key is limited to service 2."
    )


def test_gateway_params_cannot_name_another_service(world, limited):
    body = {"amount": "1", "gateway_params": {"ServiceID": "1"}}
    assert limited("POST", "/v1/links", body).status == 422
    assert world.items() == []


@pytest.mark.parametrize("query", ["", "service_id=", "reference=FV+1", "status=NEW"])
def test_list_holds_only_the_keys_own_orders(world, limited, query):
    for service_id in ("1", "2"):
        world.link(None, service_id=service_id, reference="FV 1")
    orders = limited("GET", f"/v1/orders?{query}").json["orders"]
    assert [order["service_id"] for order in orders] == ["2"]


@pytest.mark.parametrize("listed", ["orders", "orders?q=FV", "ledger", "payouts", "mandates"])
def test_no_page_or_cursor_names_another_services_record(world, limited, listed):
    for number in range(6):
        service_id, name = ("1", f"theirs{number}") if number % 2 else ("2", f"ours{number}")
        order_id = world.link(None, service_id=service_id, reference=f"FV {name}").json["order_id"]
        activation = {
            "serviceID": service_id,
            "transaction": payment(remote=name, order=order_id, gatewayID="1503"),
            "recurringData": {"recurringAction": "INIT_WITH_PAYMENT", "clientHash": name},
        }
        world.notify(itn(remote=name, order=order_id, service=service_id, gatewayID="1503"))
        world.notify(document("recurringActivation", activation, KEYS[service_id]))
        world.request(
            "POST", "/payouts", {"service_id": service_id, "payout_id": name, "amount": 1}
        )
        world.clock.advance(seconds=1)
    world.pump()
    target, seen, cursor = f"/v1/{listed}{'&' if '?' in listed else '?'}limit=1", "", ""
    while cursor is not None:
        reply = limited("GET", f"{target}&cursor={cursor}")
        cursor = reply.json["next_cursor"]
        seen += reply.body + urlsafe_b64decode(f"{cursor or ''}==").decode()
    assert set(re.findall(r"(?:ours|theirs)\d", seen)) == {"ours0", "ours2", "ours4"}


def test_error_does_not_list_the_other_services(world, limited):
    world.set_services({"1": secret.services()["1"]})
    reply = limited("POST", "/v1/links", {"amount": "1"})
    assert reply.faults == {"service_id": "no longer exists"}
    assert "1" not in reply.body
    assert world.items() == []


def test_error_does_not_describe_another_services_wrong_setting(world, limited):
    services = [{"service_id": "1", "key": "k", "currency": "zloty!"}]
    aws.client("secretsmanager").put_secret_value(
        SecretId=os.environ["SERVICES_SECRET"], SecretString=json.dumps({"services": services})
    )
    secret.forget()
    assert "currency" in world.link().body
    reply = limited("POST", "/v1/links", {"amount": "1"})
    assert (reply.json["code"], "currency" in reply.body) == ("services_unavailable", False)
    assert reply.json["detail"] == "The list of services is empty or unreadable."


class Row(View):
    service_id: str


class Rows(View):
    rows: list[Row]


UNLIMITED, LIMITED = Caller("key:all", ""), Caller("key:limited", "", "2")
ROWS = Rows(rows=[Row(service_id="2"), Row(service_id="1")])


@Routes().add("GET /rows", Scope.READ, {})
def names_no_service(caller: Caller) -> Rows:
    return ROWS


@Routes().add("GET /rows", Scope.READ, {})
def ignores_its_query(caller: Caller, query: ServiceQuery) -> Rows:
    return ROWS


@pytest.mark.parametrize(
    ("view", "arguments", "status"),
    [(names_no_service, (), 403), (ignores_its_query, (ServiceQuery(),), 500)],
)
def test_view_that_forgets_the_limit_gives_nothing_away(world, view, arguments, status):
    assert view(UNLIMITED, *arguments) == ROWS
    with pytest.raises(ProblemError) as raised, as_problems():
        view(LIMITED, *arguments)
    assert raised.value.problem.status == status


def test_limit_holds_for_a_call_that_is_not_over_http(world):
    world.link(service_id="1")
    with pytest.raises(ServiceNotAllowedError):
        orders.get_order(LIMITED, "1", order_id="11")
    with pytest.raises(ServiceNotAllowedError):
        links.create_link(LIMITED, links.LinkRequest(service_id="1", amount="1"))
    assert links.create_link(LIMITED, links.LinkRequest(amount="1")).view.service_id == "2"
