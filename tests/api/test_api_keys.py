"""Every route under /v1 needs a valid key with the route's own scope."""

import json
import os
from datetime import timedelta

import pytest

from autopay.adapters import aws
from autopay.adapters.api_keys import ApiKeys, Scope
from autopay.api import links, orders
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import OrderNotFoundError
from autopay.api.framework.models import View
from autopay.api.framework.routing import Api, Routes
from autopay.api.framework.validation import validate
from autopay.contracts.openapi import ROUTES
from autopay.local import api_gateway, template
from tests.support.api_keys import KEY_ROUTES, bearer, new_key, path_of

# Written out again, so that a change to the table of scopes has to be made twice.
RELEASED_SCOPES = {
    **dict.fromkeys(["links", "start", "sync", "cancel", "capture", "charges"], "payments"),
    **dict.fromkeys(["refunds", "review"], "refunds"),
    "payouts": "payouts",
}


def scope_needed(route):
    """A released route keeps its scope, and any GET needs `read`. Others declare their own."""
    by_method = {"GET": "read", "DELETE": "payments"}
    pinned = by_method.get(route.method) or RELEASED_SCOPES.get(route.path.rpartition("/")[2])
    return pinned or ROUTES[route.key.replace("/v1", "", 1)].scope


@pytest.mark.parametrize("route", KEY_ROUTES, ids=lambda route: route.key)
def test_route_admits_only_a_valid_key_with_its_scope(world, route):
    world.paid()
    keys, needed = ApiKeys.from_environment(), scope_needed(route)
    right, expired = new_key(needed), new_key(expires_at=world.clock() + timedelta(seconds=1))
    record, revoked = keys.create("revoked", Scope)
    keys.revoke(record)
    world.clock.advance(seconds=1)
    wrong = right[:-1] + ("1" if right.endswith("0") else "0")
    before = world.items(), len(world.gateway.calls)

    def call(headers):
        return world.request(route.method, path_of(route), {}, headers)

    unknown = [(bearer(key), "api_key_invalid") for key in (wrong, revoked, expired)]
    for headers, code in [({}, "api_key_missing"), *unknown]:
        reply = call(headers)
        assert (reply.status, reply.json["code"]) == (401, code)
        assert reply.headers["WWW-Authenticate"].startswith("Bearer ")
    others = set(Scope) - {needed}
    for scopes in [*([scope] for scope in others), others]:
        reply = call(bearer(new_key(*scopes)))
        assert (reply.status, reply.json["code"]) == (403, "insufficient_scope")
    assert (world.items(), len(world.gateway.calls)) == before
    assert call(bearer(right)).status not in (401, 403, 500)


def test_every_iam_route_has_a_twin_with_the_same_function_and_throttling():
    twins, expected = {}, {}
    for name, function in template.resources("AWS::Serverless::Function").items():
        for event in function.get("Events", {}).values():
            http = dict(event["Properties"])
            if http.pop("Auth", None):
                expected[http["Method"], f"/v1{http.pop('Path')}"] = name, http
            elif http.get("Path", "").startswith("/v1/"):
                twins[http["Method"], http.pop("Path")] = name, http
    assert len(twins) >= 17
    assert twins == expected


def test_read_only_policy_allows_get_alone():
    policy = template.resources("AWS::IAM::ManagedPolicy")["ReadOnlyCallerPolicy"]
    ((arn,),) = [statement["Resource"] for statement in policy["PolicyDocument"]["Statement"]]
    assert arn["Fn::Sub"].endswith(":${Api}/$default/GET/*")


def test_functions_may_only_read_the_keys():
    roles = template.resources("AWS::IAM::Role")
    with_access = {name for name, role in roles.items() if "ApiKeysTable" in str(role)}
    assert with_access == {route.function.replace("Function", "Role") for route in KEY_ROUTES}
    actions = {
        statement["Action"]
        for name in with_access
        for policy in roles[name]["Policies"]
        for statement in policy["PolicyDocument"]["Statement"]
        if "ApiKeysTable" in str(statement)
    }
    assert actions == {"dynamodb:GetItem"}


def test_revoking_takes_effect_on_the_next_request(world):
    keys = ApiKeys.from_environment()
    record, key = keys.create("shop", [Scope.READ])
    assert world.request("GET", "/v1/orders", headers=bearer(key)).status == 200
    aws.client("dynamodb").let_replicas_lag()
    keys.revoke(record)
    assert world.request("GET", "/v1/orders", headers=bearer(key)).status == 401


def test_keys_are_listed_at_once_and_oldest_first(world):
    keys, names = ApiKeys.from_environment(), list("abcdefghij")
    aws.client("dynamodb").let_replicas_lag()
    for name in names:
        keys.create(name, [Scope.READ])
        world.clock.advance(seconds=1)
    assert [record.name for record in keys.all()] == names


def test_refusal_says_what_is_wrong_with_the_key(world):
    def detail(headers):
        return world.request("POST", "/v1/payouts", {}, headers).json["detail"]

    keys = ApiKeys.from_environment()
    record, revoked = keys.create("old", Scope)
    keys.revoke(record)
    assert detail({}) == "Send an API key in the header `Authorization: Bearer KEY`."
    assert (
        detail(bearer(f"autopay_test_{'0' * 16}_{'0' * 48}"))
        == "The API key is not known to this stack."
    )
    assert detail(bearer(revoked)) == "The API key is revoked."
    assert detail(bearer(new_key(expires_at=world.clock()))) == "The API key is expired."
    assert detail(bearer(new_key(Scope.PAYMENTS, Scope.READ))) == (
        "This route needs the scope payouts. The API key has: read, payments."
    )


def test_only_the_hash_of_a_key_is_stored(world):
    secret = new_key().rpartition("_")[2]
    (item,) = aws.client("dynamodb").scan(TableName=os.environ["API_KEYS_TABLE"])["Items"]
    assert secret not in json.dumps(item)


def test_test_key_is_refused_in_production_and_the_reply_says_why(world, monkeypatch):
    for_test = new_key()
    monkeypatch.setenv("GATEWAY_ENVIRONMENT", "production")
    live = new_key()
    assert (for_test[:13], live[:13]) == ("autopay_test_", "autopay_live_")
    assert world.request("GET", "/v1/orders", headers=bearer(live)).status == 200
    refused = world.request("GET", "/v1/orders", headers=bearer(for_test))
    assert refused.status == 401
    assert "autopay_live_" in refused.json["detail"]
    relabelled = for_test.replace("test", "live")
    assert world.request("GET", "/v1/orders", headers=bearer(relabelled)).status == 401


@pytest.mark.parametrize(
    ("header", "status"),
    [
        *[(header, 200) for header in ("bearer {}", "BEARER {}", " Bearer   {} ")],
        *[(header, 401) for header in ("{}", "Basic {}", "Bearer", "Bearer {}x", "Bearer ż")],
        ("Bearer {0},Bearer {0}", 401),
    ],
)
def test_spellings_of_the_header(world, header, status):
    key = new_key()
    reply = world.request("GET", "/v1/orders", headers={"Authorization": header.format(key)})
    assert reply.status == status
    assert key not in reply.body


class Who(View):
    name: str | None


def who_is_calling(method, path, headers, authorizer=None):
    """Sends a request of the template's to a view that answers with the caller's name."""
    _, event = api_gateway.match(method, path, b"", headers, "127.0.0.1")
    event["requestContext"]["authorizer"] = authorizer
    routes = Routes()

    @routes.add(event["routeKey"].replace("/v1", ""), Scope.READ, {200: "The caller."})
    def who(caller: Caller) -> Who:
        return Who(name=caller.name)

    reply = Api(routes).handle(event, None)
    return reply["statusCode"], json.loads(reply["body"]).get("name")


def test_the_route_alone_decides_who_the_caller_is(world):
    record, key = ApiKeys.from_environment().create("shop", Scope)
    iam = {"iam": {"userArn": "arn:aws:iam::1:user/shop"}}
    as_user = (200, "iam:arn:aws:iam::1:user/shop")
    assert who_is_calling("GET", "/orders", bearer(key), iam) == as_user
    assert who_is_calling("GET", "/v1/orders", bearer(key), iam) == (200, f"key:{record.id}")
    assert who_is_calling("GET", "/v1/orders", {}, iam) == (401, None)
    assert who_is_calling("GET", "/orders", {}) == (200, "iam:unknown")


def test_link_made_with_a_key_leads_to_the_public_address(world):
    body = {"service_id": "1", "amount": "1"}
    link = world.request("POST", "/v1/links", body, bearer(new_key())).json
    assert link["pay_url"].startswith("https://api.invalid/pay/")


def test_route_cannot_be_declared_without_a_scope():
    with pytest.raises(TypeError, match="scope"):
        Routes().add("POST /gifts", statuses={200: "Given."})


def test_view_is_a_function_that_other_packages_can_call(world):
    staff = Caller("staff:ala@example.com", "https://api.invalid")
    body = validate(links.LinkRequest, {"service_id": "1", "order_id": "11", "amount": "5,00"})
    link, is_new = links.create_link(staff, body)
    assert (is_new, link.pay_url) == (True, world.order()["pay_url"])
    assert links.create_link(staff, body) == (link, False)
    with pytest.raises(OrderNotFoundError):
        orders.get_order(staff, "1", "12")


@pytest.mark.parametrize("written", ['"{}"', "'{}'", "{:.60}", "{};", "<{}>"])
def test_key_in_the_wrong_form_gets_a_hint_that_does_not_quote_it(world, written):
    key = new_key()
    reply = world.request("GET", "/v1/orders", headers=bearer(written.format(key)))
    assert (reply.status, reply.json["code"]) == (401, "api_key_invalid")
    assert ("no quotes" in reply.json["detail"], key[13:40] in reply.body) == (True, False)
