"""How the back office finds and calls the OpenID provider, and what it does when that fails."""

import json
import socket
from urllib.parse import parse_qs, urlsplit

import pytest
from werkzeug import Request, Response

from autopay.local.servers import serve
from autopay.office import oidc
from autopay.office.identity import ProviderUnavailableError
from tests.office.provider import ISSUER, is_in, sign_in

METADATA, KEYS = f"{ISSUER}/.well-known/openid-configuration", f"{ISSUER}/keys"


def assert_unavailable(page, logs, reason):
    assert (page.status, "The sign-in service does not answer" in page.text) == (503, True)
    route = f"GET {urlsplit(page.address).path}"
    logged = {"message": "RequestFailed", "route": route, "code": "provider_unavailable"}
    assert {**logged, "reason": reason}.items() <= logs.lines[-1].items()


@pytest.mark.parametrize(
    ("metadata", "reason"),
    [
        ({"issuer": "https://other.invalid"}, "other_issuer"),
        ({"authorization_endpoint": "http://id.invalid"}, "not_https"),
        ({"jwks_uri": None}, "malformed_metadata"),
    ],
)
def test_provider_with_wrong_metadata_is_not_used(anna, provider, logs, metadata, reason):
    provider.metadata |= metadata
    assert_unavailable(anna.send("GET", "/sign-in/start"), logs, reason)


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ((502, b"{}"), "http_502"),
        ((200, b"<html>"), "malformed_reply"),
        ((200, b"[]"), "malformed_reply"),
        ((200, b"[" * 200_000), "malformed_reply"),
        ((200, b"{}"), "malformed_keys"),
    ],
    ids=["error", "page", "list", "nested", "empty"],
)
def test_unusable_keys_let_nobody_in_and_are_not_kept(anna, provider, logs, reply, reason):
    provider.replies[KEYS] = reply
    assert_unavailable(sign_in(anna, provider), logs, reason)
    assert not is_in(anna)
    del provider.replies[KEYS]
    assert sign_in(anna, provider).status == 303


def test_reply_without_an_id_token_is_refused(anna, provider):
    provider.replies[f"{ISSUER}/token"] = 200, b'{"access_token": "a"}'
    assert (sign_in(anna, provider).status, is_in(anna)) == (403, False)


def test_metadata_and_keys_are_kept_for_an_hour(anna, provider, world):
    def fetches_after(**delta):
        world.clock.advance(**delta)
        sign_in(anna, provider)
        return provider.fetched.count(METADATA), provider.fetched.count(KEYS)

    assert [fetches_after(minutes=minutes) for minutes in (0, 59, 1)] == [(1, 1), (1, 1), (2, 2)]


def test_issuer_may_end_in_a_slash(anna, provider, monkeypatch):
    monkeypatch.setenv("OIDC_ISSUER", f"{ISSUER}/")
    provider.metadata["issuer"] = f"{ISSUER}/"
    assert sign_in(anna, provider).status == 303


def test_metadata_can_be_at_another_address(anna, provider, monkeypatch):
    monkeypatch.setenv("OIDC_DISCOVERY_URL", elsewhere := f"{ISSUER}/elsewhere")
    provider.replies = {METADATA: (404, b""), elsewhere: (200, json.dumps(provider.metadata))}
    assert sign_in(anna, provider).status == 303


def test_sign_in_address_keeps_its_own_query_and_asks_for_no_unknown_scope(anna, provider):
    provider.metadata["authorization_endpoint"] += "?policy=staff"
    query = parse_qs(urlsplit(anna.send("GET", "/sign-in/start").location).query)
    assert (query["policy"], query["response_type"]) == (["staff"], ["code"])
    assert query["scope"] == ["openid email"]


def test_provider_is_called_only_over_https():
    with pytest.raises(ProviderUnavailableError, match=r"^not_https$"):
        oidc.fetch("GET", "http://id.invalid/keys")


@pytest.fixture
def server():
    """Echoes a request. /moved redirects, and /long promises more than it ever sends."""

    @Request.application
    def answer(request):
        if request.path == "/moved":
            return Response(status=302, headers={"Location": "/"})
        if request.path == "/long":
            return Response(
                iter([b"x" * 300 * 1024]),
                headers={"Content-Length": str(2**30), "Connection": "close"},
            )
        return Response(
            f"{request.method} {request.headers['X-Name']} {request.get_data(as_text=True)}", 201
        )

    with serve(answer) as port:
        yield f"http://127.0.0.1:{port}"


def test_request_reaches_the_provider_whole(server):
    assert oidc.fetch("POST", server, "a=1", {"X-Name": "value"}) == (201, b"POST value a=1")


def test_redirect_is_not_followed(server):
    assert oidc.fetch("GET", f"{server}/moved")[0] == 302


def test_no_more_than_256_kb_of_a_reply_is_read(server):
    assert oidc.fetch("GET", f"{server}/long") == (200, b"x" * 256 * 1024)


def test_silent_provider_is_given_up_on(monkeypatch):
    monkeypatch.setattr(oidc, "_TIMEOUT_SECONDS", 0.01)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ProviderUnavailableError, match=r"^ReadTimeoutError$"),
    ):
        oidc.fetch("GET", f"http://127.0.0.1:{silent.getsockname()[1]}")
