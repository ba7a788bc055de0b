"""What each way in which a call can fail says about its effect. No server is needed."""

import io
from decimal import Decimal
from types import SimpleNamespace

import pytest
from urllib3 import HTTPResponse
from urllib3.exceptions import (
    ConnectTimeoutError,
    NewConnectionError,
    ProtocolError,
    ReadTimeoutError,
    SSLError,
)

from autopay.adapters import gateway
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.protocol import calls
from autopay.protocol.refusals import Effect
from autopay.protocol.services import Service
from tests.support.messages import document, rpan
from tests.support.scripts import REFUND, START, after_the_work, error, later, not_confirmed

SERVICE = Service("1", "1test1", previous_key="old-key")
PARAMS = {"ServiceID": "1", "OrderID": "order-11", "Amount": "11.11"}
CALL = calls.start(SERVICE, PARAMS)
REFUND_CALL = calls.refund(SERVICE, "m" * 32, "91", Decimal(1))
GOOD = document(
    "transaction", {"orderID": "order-11", "remoteID": "91", "confirmation": "CONFIRMED"}
)


@pytest.fixture
def transport(monkeypatch):
    """Stands in for the connection pool and the clock. Each reading of the clock takes `tick`."""
    made = SimpleNamespace(reply=None, requests=[], now=0.0, tick=0.0)

    def request(method, url, **options):
        made.requests.append(SimpleNamespace(method=method, url=url, **options))
        if isinstance(made.reply, Exception):
            raise made.reply
        status, text = made.reply
        made.response = HTTPResponse(
            io.BytesIO(text.encode()), status=status, preload_content=False
        )
        return made.response

    def monotonic():
        made.now += made.tick
        return made.now

    monkeypatch.setenv("GATEWAY_URL", "https://gateway.invalid")
    monkeypatch.setenv("GATEWAY_TIMEOUT_SECONDS", "10")
    monkeypatch.setattr(gateway, "_pool", SimpleNamespace(request=request))
    monkeypatch.setattr(gateway, "time", SimpleNamespace(monotonic=monotonic))
    return made


def failure(transport, reply, call=CALL, client=None):
    transport.reply = (200, reply) if isinstance(reply, str) else reply
    with pytest.raises(GatewayError) as raised:
        (client or Gateway()).send(call)
    return raised.value


@pytest.mark.parametrize(
    ("reply", "reason", "effect", "timed_out"),
    [
        (ProtocolError(), "CONNECTION_LOST", Effect.UNKNOWN, False),
        (SSLError(), "CONNECTION_LOST", Effect.UNKNOWN, False),
        (ReadTimeoutError(None, "", ""), "TIMEOUT", Effect.UNKNOWN, True),
        (ConnectTimeoutError(), "UNREACHABLE", Effect.TRY_LATER, True),
        (NewConnectionError(None, ""), "UNREACHABLE", Effect.TRY_LATER, False),
        ((200, "x"), "INVALID_REPLY", Effect.UNKNOWN, False),
        ((299, "x"), "INVALID_REPLY", Effect.UNKNOWN, False),
        ((300, "x"), "HTTP_300", Effect.UNKNOWN, False),
        ((300, GOOD), "HTTP_300", Effect.UNKNOWN, False),
        ((399, GOOD), "HTTP_399", Effect.UNKNOWN, False),
        ((429, "x"), "HTTP_429", Effect.TRY_LATER, False),
        ((429, error("INVALID_HASH")), "INVALID_HASH", Effect.TRY_LATER, False),
        ((499, error("INVALID_HASH")), "INVALID_HASH", Effect.REFUSED, False),
        ((500, error("INVALID_HASH")), "INVALID_HASH", Effect.UNKNOWN, False),
        ((500, not_confirmed("UNLISTED")), "UNLISTED", Effect.UNKNOWN, False),
    ],
)
def test_failure_has_its_reason_and_effect(transport, reply, reason, effect, timed_out):
    failed = failure(transport, reply)
    assert (failed.reason, failed.effect, failed.timed_out) == (reason, effect, timed_out)
    assert failed.retry_safe is failed.no_effect is (effect is not Effect.UNKNOWN)
    assert (str(failed), failed.detail.startswith("The "), failed.about) == (reason, True, {})
    assert failure(transport, reply, REFUND_CALL).retry_safe is True


@pytest.mark.parametrize("status", [200, 299, 400, 500])
def test_signed_reply_counts_under_any_status_but_a_redirect(transport, status):
    transport.reply = status, GOOD
    assert Gateway().send(CALL).remote_id == "91"
    assert transport.response.closed


@pytest.mark.parametrize(
    ("call", "reply", "can_retry"),
    [
        (CALL, error("BAD_PIN"), True),
        (CALL, error("INVALID_HASH"), False),
        (CALL, (500, error("BAD_PIN")), False),
        (REFUND_CALL, error("BAD_PIN"), False),
    ],
)
def test_payer_can_retry_only_a_start_that_they_can_correct(transport, call, reply, can_retry):
    assert failure(transport, reply, call).payer_can_retry is can_retry


def test_refusal_keeps_the_blik_apps_that_it_lists(transport):
    apps = "<blikAM><blikAMKey>1</blikAMKey><blikAMLabel>Bank</blikAMLabel></blikAM></transaction>"
    failed = failure(transport, not_confirmed("ALIAS_NONUNIQUE").replace("</transaction>", apps))
    assert failed.blik_aliases == [{"key": "1", "label": "Bank"}]
    assert failed.detail == "The gateway answered ALIAS_NONUNIQUE."


def test_request_is_one_post_on_a_connection_of_its_own(transport, monkeypatch):
    monkeypatch.setenv("GATEWAY_START_PATH", "/other")
    for call in (CALL, REFUND_CALL):
        failure(transport, "x", call)
    start, refund = transport.requests
    assert (start.url, refund.url) == (
        *("https://gateway.invalid/other", "https://gateway.invalid" + REFUND_CALL.path),
    )
    assert (start.method, start.body) == ("POST", CALL.body)
    assert start.headers == CALL.headers | {"Connection": "close"}
    assert (start.retries, start.redirect, start.preload_content) == (False, False, False)


@pytest.mark.parametrize(("spent", "total", "connect"), [(0, 10, 3), (21.5, 0.5, 0.5)])
def test_calls_of_one_request_share_22_seconds(transport, spent, total, connect):
    client = Gateway()
    transport.now += spent
    failure(transport, "x", client=client)
    timeout = transport.requests[0].timeout
    assert (timeout.total, timeout.connect_timeout) == (total, connect)


def test_call_with_no_time_left_is_not_made(transport):
    client = Gateway()
    transport.now += 22
    failed = failure(transport, GOOD, client=client)
    assert (failed.reason, failed.effect, failed.timed_out) == ("TIMEOUT", Effect.TRY_LATER, True)
    assert transport.requests == []


@pytest.mark.parametrize(("tick", "reason"), [(10, "INVALID_REPLY"), (10.5, "TIMEOUT")])
def test_reply_must_arrive_whole_within_the_timeout(transport, tick, reason):
    transport.tick = tick
    assert failure(transport, "x", client=Gateway(seconds=99)).reason == reason


@pytest.mark.parametrize(("more", "reason"), [(0, "INVALID_REPLY"), (1, "CONNECTION_LOST")])
def test_reply_may_have_a_mebibyte(transport, more, reason):
    assert failure(transport, "x" * (2**20 + more)).reason == reason


@pytest.mark.parametrize(
    ("sent", "quoted", "shown"),
    [
        ({}, "1TEST1 old-key order-11 11.11", "[hidden] [hidden] order-11 11.11"),
        ({"A": "ab", "B": "a.c"}, "ab a.c abc", "ab [hidden] abc"),
        ({"A": "jan", "B": "jan@a.pl"}, "jan@a.pl", "[hidden]"),
        ({"RemoteID": "R91", "Currency": "PLN", "GatewayID": "509"}, "R91 PLN 509", "R91 PLN 509"),
        ({"ServiceID": "123"}, "123", "123"),
        ({}, "a" * 39 + " " + "a+/=" * 10, "a" * 39 + " [hidden]"),
        ({"A": "-" * 1000}, "-" * 1000, "[hidden]"),
        ({"A": "-" * 1001}, "-" * 1001, "-" * 300),
    ],
    ids=range(8),
)
def test_error_text_shows_only_public_values(transport, sent, quoted, shown):
    call = calls.Call(SERVICE, "/path", PARAMS | sent, CALL.read)
    reply = f"<error><name>X</name><description>{quoted}</description></error>"
    assert failure(transport, reply, call).detail == f"The gateway answered X. {shown}"


def test_charge_whose_connection_broke_is_not_taken_twice(world):
    def broken(_answer):
        raise ProtocolError

    world.link()
    world.notify(rpan())
    # The payer has not confirmed it yet, so the status query does not list it either.
    body = {"order_id": "c1", "amount": 1, "mode": "one_click"}
    world.gateway.script(START, broken)
    first, repeat = (world.request("POST", "/mandates/1/11/charges", body) for _ in range(2))
    assert (first.json["retry_safe"], repeat.json["charge"]["state"]) == (False, "UNKNOWN")
    assert len(world.gateway.ledger.attempts) == 1


@pytest.mark.parametrize("reply", [error("UNLISTED"), not_confirmed("UNLISTED")])
def test_refund_with_an_unlisted_error_keeps_its_amount_reserved(world, reply):
    world.paid()
    world.gateway.script(REFUND, after_the_work(reply))
    assert world.act("refunds", refund_id="r1").json["status"] == "PENDING"
    assert world.act("refunds", refund_id="r2").status == 409
    later(world, minutes=2)
    assert world.types()[-1] == "refund.succeeded"
