"""The gateway client against a real HTTP server that answers as it is told."""

import socket
import time

import pytest
from werkzeug import Request, Response

from autopay.adapters.gateway import Gateway, GatewayError
from autopay.local.servers import serve
from autopay.protocol import calls
from autopay.protocol.services import Service
from tests.support.messages import document
from tests.support.processes import eventually

PARAMS = {"ServiceID": "1", "OrderID": "11", "Amount": "11.11", "AuthorizationCode": "777123"}
START = calls.start(Service("1", "1test1"), PARAMS)
GOOD = {"status": "PENDING", "redirecturl": "https://a.invalid/", "orderID": "11", "remoteID": "91"}


@pytest.fixture
def server(monkeypatch):
    @Request.application
    def app(request):
        app.requests.append((request.path, request.headers["BmHeader"], request.form.to_dict()))
        return app.response

    app.requests = []
    with serve(app) as port:
        monkeypatch.setenv("GATEWAY_URL", f"http://127.0.0.1:{port}/")
        yield app


def failure(server, body, status=200, **headers):
    server.response = Response(body, status, headers)
    with pytest.raises(GatewayError) as raised:
        Gateway().send(START)
    assert len(server.requests) == 1
    return raised.value


@pytest.mark.parametrize("order", [list(GOOD), list(reversed(GOOD))])
def test_signed_reply_is_read_in_any_order_of_elements(server, monkeypatch, order):
    monkeypatch.setenv("GATEWAY_START_PATH", "/other")
    monkeypatch.setenv("GATEWAY_BROWSER_URL", "https://for-browsers.invalid")
    hash = document("transaction", GOOD).split("hash>")[1][:-2]
    server.response = Response(document("transaction", {n: GOOD[n] for n in order}, hash=hash))
    assert Gateway().send(START) == calls.Started("91", "https://a.invalid/")
    assert server.requests == [("/other", "pay-bm-continue-transaction-url", START.fields)]


@pytest.mark.parametrize("status", [200, 406])
@pytest.mark.parametrize(
    ("body", "reason", "retry_safe"),
    [
        (
            "<error><statusCode>7</statusCode><name>INVALID_HASH</name></error>",
            "INVALID_HASH",
            True,
        ),
        ("<t><confirmation>NOTCONFIRMED</confirmation><reason>USED</reason></t>", "USED", True),
        (
            "<t><confirmation>NOTCONFIRMED</confirmation><reason>BAD_PIN</reason></t>",
            "BAD_PIN",
            True,
        ),
        ("<t><confirmation>NOTCONFIRMED</confirmation></t>", "ERROR", True),
        ("<t><reason>LIMIT</reason><description>x</description></t>", "LIMIT", False),
        ('{"errorStatus": "BALANCE_DISABLED", "errorMessages": ["x"]}', "BALANCE_DISABLED", True),
        ('{"result": "ERROR", "errorStatus": "BAD", "description": "x"}', "BAD", False),
        ('{"result": "ERROR", "errorStatus": "INVALID_HASH"}', "INVALID_HASH", True),
        ("<error><name>INTERNAL_ERROR</name></error>", "INTERNAL_ERROR", False),
        (
            "<t><confirmation>NOTCONFIRMED</confirmation><reason>OTHER_ERROR</reason></t>",
            "OTHER_ERROR",
            False,
        ),
        ('{"errorStatus": "OTHER_ERROR"}', "OTHER_ERROR", False),
        ("ERROR\n", "ERROR", False),
    ],
)
def test_every_shape_of_error_is_understood(server, status, body, reason, retry_safe):
    error = failure(server, body, status)
    assert (error.reason, error.retry_safe) == (reason, retry_safe)


@pytest.mark.parametrize(
    "body",
    [
        document("transaction", GOOD, hash="0"),
        document("transaction", GOOD, hash=" "),
        document("transaction", GOOD | {"orderID": "12"}),
        document("transaction", GOOD | {"redirecturl": "javascript:x"}),
        document("transaction", {"orderID": "11", "remoteID": "91"}),
        "<!DOCTYPE html><html></html>",
        "{}",
        "",
    ],
    ids=range(8),
)
def test_reply_that_cannot_be_trusted_is_an_unknown_outcome(server, body):
    error = failure(server, body)
    assert (error.reason, error.retry_safe) == ("INVALID_REPLY", False)


@pytest.mark.parametrize("status", [302, 307, 503])
def test_redirect_is_not_followed_and_nothing_is_retried(server, status):
    error = failure(server, "", status, Location="/elsewhere", **{"Retry-After": "0"})
    assert (error.reason, error.retry_safe) == (f"HTTP_{status}", False)


def test_rate_limit_certainly_did_nothing(server):
    error = failure(server, "<html>Slow down</html>", 429)
    assert (error.reason, error.retry_safe, error.refused_as("HTTP_429")) == (
        "HTTP_429",
        True,
        False,
    )


def test_address_wrapped_in_white_space_is_read_as_in_the_vendors_sample(server):
    server.response = Response(
        document("transaction", GOOD | {"redirecturl": "\n https://a.invalid/\n"})
    )
    assert Gateway().send(START).redirect_url == "https://a.invalid/"


def test_error_text_loses_what_we_sent_in_confidence(server):
    said = "<error><name>X</name><description>Got 1|11|11.11|777123|1test1</description></error>"
    assert failure(server, said).detail.endswith("Got 1|11|11.11|[hidden]|[hidden]")


def test_reply_that_trickles_in_times_out(server, monkeypatch):
    monkeypatch.setenv("GATEWAY_TIMEOUT_SECONDS", "0.3")
    server.response = Response(time.sleep(0.05) or " " for _ in range(1200))
    with pytest.raises(GatewayError) as raised:
        Gateway().send(START)
    assert (raised.value.timed_out, raised.value.retry_safe) == (True, False)
    # On a busy machine, the server may see the request only after the client has given up.
    assert len(eventually(lambda: server.requests)) == 1


def test_endless_reply_is_cut_off(server):
    assert failure(server, " " * 2**21).reason == "CONNECTION_LOST"


def test_unreachable_gateway_certainly_did_nothing(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("GATEWAY_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(GatewayError) as raised:
            Gateway().send(START)
    assert (raised.value.reason, raised.value.retry_safe) == ("UNREACHABLE", True)


def test_no_call_starts_once_the_budget_is_spent(server):
    with pytest.raises(GatewayError, match="TIMEOUT"):
        Gateway(seconds=0).send(START)
    assert server.requests == []
