"""Schemathesis writes requests from the OpenAPI file, and holds the real handlers to it."""

import os
from collections import deque
from urllib.parse import parse_qsl

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks
from werkzeug import Request, Response

from autopay.adapters import secret
from autopay.contracts.openapi import ROUTES
from autopay.local import api_gateway
from autopay.protocol.json_text import read_object
from tests.support.contracts import OPENAPI
from tests.support.leniency import assert_taken_as_a_clean_form
from tests.support.messages import itn, rpan
from tests.support.scripts import REFUND, error

# Signatures are checked by API Gateway, before any handler runs.
SCHEMA = schemathesis.openapi.from_dict({**OPENAPI, "security": []})
CHECKS = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# With made-up ids nearly every request would end at a 404, its body unread.
REAL_IDS = {"service_id": "1", "order_id": "11", "payout_id": "11"}
GOOD = {
    "links": {"amount": "1"},
    "charges": {"amount": "1", "order_id": "12"},
    "refunds": {"amount": "1", "refund_id": "r"},
    "close-refund": {"refund_id": "r"},
    "review": {"remote_id": "91", "decision": "dismiss"},
    "payouts": {"amount": "1", "payout_id": "p"},
    "legal-texts": {"gateway_id": "1500"},
}
# `make fuzz` asks for more.
EXAMPLES = int(os.environ.get("API_EXAMPLES", "8"))


received = deque(maxlen=1)


@Request.application
def api(request):
    received.append(request)
    target = f"{request.path}?{request.query_string.decode()}"
    reply = api_gateway.invoke(request.method, target, request.get_data(), dict(request.headers))
    return Response(reply["body"], reply["statusCode"], reply["headers"])


def prepare(world, key):
    """Leaves one service and order 11 ready for the route. Returns fields that it would take."""
    world.set_services({"1": secret.services()["1"]})
    action = key.rpartition("/")[2]
    if "/unknown-orders/" in key:
        world.notify(itn())
    elif "/mandates/" in key:
        world.link()
        world.notify(rpan())
    elif action in ("start", "cancel", "review"):
        world.link()
    elif action == "import":
        world.gateway.ledger.add_old_sale("1", "11", "5000.00", world.clock())
    else:
        world.paid(amount="5000", hold="card" if action == "capture" else None)
    if action == "close-refund":
        world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
        world.act("refunds", refund_id="r")
    if action == "review":
        world.notify(itn(amount="12.00"))
    if action == "{payout_id}":
        world.request("POST", "/payouts", {"payout_id": "11", "amount": 1})
    return GOOD.get(action, {})


@pytest.mark.parametrize("key", ROUTES)
def test_route_keeps_to_its_description(world, key):
    good, statuses = prepare(world, key), set()
    method, path = key.split()
    part = "body" if ROUTES[key].body else "query" if ROUTES[key].query else None
    ids = {name: value for name, value in REAL_IDS.items() if f"{{{name}}}" in path}
    fixed = {"path_parameters": ids} if ids else {}
    modes = GenerationMode if part else [GenerationMode.POSITIVE]

    def send(case):
        response = case.call(app=api)
        statuses.add(response.status_code)
        # 502 is the sandbox's refusal, and is described.
        assert response.status_code < 500 or response.status_code == 502, response.text
        case.validate_response(response, checks=CHECKS)
        if part and response.status_code not in (400, 422):
            sent = received[-1]
            query = dict(parse_qsl(sent.query_string.decode()))
            given = read_object(sent.get_data().strip() or b"{}") if part == "body" else query
            assert_taken_as_a_clean_form(getattr(ROUTES[key], part), given)

    @settings(
        max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(st.one_of([SCHEMA[path][method].as_strategy(mode, **fixed) for mode in modes]))
    def check(case):
        send(case)
        # One wrong field hides the others, so each also goes alone among good ones.
        generated = getattr(case, part) if part else None
        for name, value in generated.items() if isinstance(generated, dict) else ():
            send(case.operation.Case(**fixed, **{part: {**good, name: value}}))

    check()
    if good and part == "body":
        send(SCHEMA[path][method].Case(**fixed, body=good))
    assert min(statuses) < 300, (
        "no request succeeded: in this file, add to REAL_IDS, GOOD or `prepare`"
    )
