"""What a problem reply says about trying again, and about the request that it stored."""

import json
from types import SimpleNamespace

import pytest

from autopay.adapters.gateway import GatewayError
from autopay.adapters.http import TooLargeError
from autopay.adapters.versioned import ContentionError
from autopay.api.framework import problems
from autopay.api.framework.errors import ApiError
from autopay.api.operations import result_of
from autopay.orders.errors import OrderPaidError
from autopay.orders.payments import starts
from autopay.protocol import calls
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.refusals import Effect
from autopay.protocol.services import Service
from tests.support.scripts import START

CALL = calls.start(Service("1", "1test1"), {"ServiceID": "1", "OrderID": "11", "Amount": "1.00"})
REFUSAL = GatewayError(CALL, "BAD_PIN", "No.", Effect.REFUSED, blik_aliases=[{"key": "1"}])
TIMEOUT = GatewayError(CALL, "TIMEOUT", "Late.", timed_out=True)


def answer(error, *, repeatable=True):
    response = problems.answer(error, repeatable=repeatable, order_id="11")
    problem = json.loads(response["body"])
    assert response["headers"]["Content-Type"] == "application/problem+json"
    assert (problem.pop("status"), problem.pop("type")) == (response["statusCode"], "about:blank")
    return response["statusCode"], problem


@pytest.mark.parametrize(("crash", "status"), [(KeyError(), 500), (ContentionError(), 503)])
def test_start_that_crashed_after_its_call_is_not_safe_to_retry(world, monkeypatch, crash, status):
    def crashing(*_arguments):
        raise crash

    world.link()
    monkeypatch.setattr(starts, "taken", crashing)
    reply = world.act("start", blik_code="123456")
    assert (reply.status, reply.json["retry_safe"]) == (status, False)
    assert len(world.gateway.sent(START)) == 1


@pytest.mark.parametrize("repeatable", [True, False])
@pytest.mark.parametrize(
    ("crash", "code"),
    [(KeyError("secret"), "internal_error"), (ContentionError("secret"), "aws_unavailable")],
)
def test_crash_is_as_safe_to_retry_as_its_route(world, logs, crash, code, repeatable):
    _, problem = answer(crash, repeatable=repeatable)
    assert (problem["code"], problem["retry_safe"]) == (code, repeatable)
    assert "secret" not in f"{problem}{logs.getvalue()}"
    assert (logs.outcomes, logs.lines[0]["order_id"]) == (["RequestFailed"], "11")


@pytest.mark.parametrize(
    ("error", "status", "code", "outcome", "more"),
    [
        (OrderPaidError("Paid."), 409, "order_paid", "RequestRefused", {}),
        (TooLargeError(), 413, "body_too_large", "RequestRefused", {}),
        (
            InvalidValuesError({"a\ud800": "is wrong"}),
            *(422, "invalid_values", "RequestRefused"),
            {"errors": [{"field": "a?", "detail": "is wrong"}]},
        ),
        (
            TIMEOUT,
            *(504, "gateway_timeout", "GatewayFailed"),
            {"reason": "TIMEOUT", "retry_safe": False},
        ),
        (
            GatewayError(CALL, "NO", "No.", Effect.REFUSED),
            *(502, "gateway_failed", "GatewayFailed"),
            {"reason": "NO", "retry_safe": True},
        ),
    ],
)
def test_error_becomes_its_problem_and_is_logged(world, logs, error, status, code, outcome, more):
    given, problem = answer(error)
    assert problem.pop("title")
    assert problem.pop("detail")
    assert (given, problem) == (status, {"code": code, **more})
    logged = {"message": outcome, "http_status": status, "code": code, "order_id": "11"}
    assert logs.lines[0].items() >= logged.items()
    assert logs.lines[0].get("reason") == more.get("reason")


def test_refusal_that_the_payer_can_fix_says_so(world, logs):
    assert answer(REFUSAL)[1] == {
        **{"title": "Bad Gateway", "code": "gateway_failed", "detail": "No.", "reason": "BAD_PIN"},
        **{"retry_safe": True, "payer_can_retry": True, "blik_aliases": [{"key": "1"}]},
    }
    assert logs.outcomes == ["PayerRefused"]


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (TooLargeError(), "256 KiB"),
        (InvalidValuesError({"amount": "is wrong"}), "is wrong"),
        (KeyError(), "The logs say why"),
    ],
)
def test_detail_gives_the_cause_or_where_to_find_it(world, error, cause):
    assert cause in answer(error)[1]["detail"]


def status_for(status, error, is_new):
    stored = SimpleNamespace(status=status, reason="STORED_REASON")
    return 202 if result_of("refund", stored, error, is_new=is_new).is_new else 200


@pytest.mark.parametrize(
    ("status", "error", "is_new", "expected"),
    [
        ("PENDING", None, True, 202),
        ("PENDING", REFUSAL, True, 202),
        ("PENDING", REFUSAL, False, 200),
        ("SUCCEEDED", TIMEOUT, True, 202),
        ("FAILED", None, False, 200),
    ],
)
def test_stored_request_is_no_problem(status, error, is_new, expected):
    assert status_for(status, error, is_new) == expected


@pytest.mark.parametrize(
    ("status", "error", "is_new", "code", "reason", "cause"),
    [
        ("FAILED", None, True, "operation_failed", "STORED_REASON", "STORED_REASON"),
        ("FAILED", REFUSAL, False, "operation_failed", "STORED_REASON", "No."),
        ("PENDING", TIMEOUT, False, "gateway_timeout", "TIMEOUT", "Late."),
    ],
)
def test_problem_about_a_stored_request_gives_its_status(
    status, error, is_new, code, reason, cause
):
    with pytest.raises(ApiError) as raised:
        status_for(status, error, is_new)
    assert (raised.value.code, cause in str(raised.value)) == (code, True)
    assert raised.value.fields == {"refund_status": status, "retry_safe": True, "reason": reason}


def test_only_the_first_faults_of_a_huge_body_are_listed(world):
    reply = world.request("POST", "/links", b'{"amount":1,"products":[' + b"{}," * 85_000 + b"{}]}")
    assert list(reply.faults)[:2] == ["products[0].amount", "products[1].amount"]
    assert (len(reply.faults), len(reply.body) < 10_000) == (50, True)
    assert reply.json["detail"].endswith("; and 84951 more")
