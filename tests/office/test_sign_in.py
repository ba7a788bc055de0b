"""OpenID Connect, and the life of a session."""

import base64
import json
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import OctKey

from autopay.adapters import aws
from autopay.office import oidc
from autopay.office.app import BackOffice
from autopay.office.identity import ProviderUnavailableError
from tests.office.provider import CLIENT_ID, ISSUER, FakeProvider, new_key
from tests.office.support import URL, Visitor

SESSION = "__Host-session"


@pytest.fixture
def provider(world, monkeypatch):
    for name, value in (
        ("OFFICE_URL", URL),
        ("OIDC_ISSUER", ISSUER),
        ("OIDC_CLIENT_ID", CLIENT_ID),
    ):
        monkeypatch.setenv(name, value)
    made = FakeProvider()
    monkeypatch.setattr(oidc, "fetch", made.fetch)
    return made


@pytest.fixture
def anna(provider):
    return Visitor(BackOffice(oidc.OpenIdProvider()))


def begin(visitor, provider, **query):
    return provider.authorize(visitor.send("GET", f"/sign-in/start?{urlencode(query)}").location)


def sign_in(visitor, provider, **query):
    return visitor.send("GET", begin(visitor, provider, **query))


def is_in(visitor):
    return visitor.send("GET", "/webhooks").status == 200


def assert_refused(page, visitor):
    assert (page.status, is_in(visitor)) == (403, False)


def test_person_signs_in_and_reaches_the_page_that_they_wanted(anna, provider):
    start = anna.open("/orders?q=a%40b.pl").link("Sign in")
    page = anna.open(provider.authorize(anna.send("GET", start).location))
    assert page.address == "/orders?q=a%40b.pl"
    assert "anna@example.comSupport" in page.tree.text_content()


def test_cookie_is_host_only_and_hidden_from_scripts(anna, provider):
    (cookie,) = (c for c in sign_in(anna, provider).cookies if c.startswith(f"{SESSION}="))
    assert set(cookie.split("; ")[1:]) == {"Path=/", "HttpOnly", "Secure", "SameSite=Lax"}


def test_neither_the_table_nor_the_logs_hold_the_cookie(anna, provider, logs):
    sign_in(anna, provider)
    stored = str(aws.client("dynamodb").tables["autopay-dev-sessions"].items)
    assert "anna@" in stored
    assert anna.cookies[SESSION] not in stored + logs.getvalue()
    assert ("SignedIn" in logs.outcomes, "refresh-secret" in logs.getvalue()) == (True, False)


@pytest.mark.parametrize(
    "claims",
    [
        *({name: "other"} for name in ("iss", "aud", "azp", "nonce")),
        *({name: None} for name in ("iss", "aud", "nonce", "exp", "sub", "email")),
        {"exp": 1_700_000_000},
        {"nbf": 4_000_000_000},
        {"email_verified": False},
        {"email_verified": "false"},
        {"cognito:groups": None},
        {"cognito:groups": ["admins", "Manager", {}]},
        {"cognito:groups": "not-a-manager"},
    ],
    ids=str,
)
def test_token_with_a_wrong_claim_is_refused(anna, provider, claims):
    provider.claims |= claims
    assert_refused(sign_in(anna, provider), anna)


def unsigned(claims):
    parts = (json.dumps(part).encode() for part in ({"alg": "none", "kid": "1"}, claims))
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts) + "."


@pytest.mark.parametrize(
    "sign",
    [
        lambda claims: jwt.encode({"alg": "ES256", "kid": "1"}, claims, new_key("1")),
        lambda claims: jwt.encode({"alg": "ES256", "kid": "2"}, claims, new_key("2")),
        lambda claims: jwt.encode({"alg": "HS256", "kid": "1"}, claims, OctKey.generate_key()),
        unsigned,
        lambda _claims: "not a token",
    ],
)
def test_token_that_the_provider_did_not_sign_is_refused(anna, provider, sign):
    provider.sign = sign
    assert_refused(sign_in(anna, provider), anna)


def test_rotated_key_is_fetched(anna, provider):
    sign_in(anna, provider)
    provider.key = provider.published_key = new_key("2")
    assert sign_in(anna, provider).location == "/"


def test_wrong_state_is_refused_before_the_code_is_used(anna, provider):
    assert_refused(anna.send("GET", begin(anna, provider) + "x"), anna)
    assert provider.token_requests == []


def test_callback_works_only_in_the_browser_that_began(anna, provider):
    other = Visitor(anna.office)
    assert_refused(other.send("GET", begin(anna, provider)), other)


def test_code_from_another_browser_fails_pkce(anna, provider):
    other = Visitor(anna.office)
    code, state = begin(anna, provider).split("&")[0], begin(other, provider).split("&")[1]
    assert_refused(other.send("GET", f"{code}&{state}"), other)
    assert len(provider.token_requests) == 1


def test_callback_works_once(anna, provider):
    callback = begin(anna, provider)
    assert [anna.send("GET", callback).status for _ in range(2)] == [303, 403]


def test_providers_error_is_not_shown(anna, provider):
    state = begin(anna, provider).split("&")[1]
    page = anna.send("GET", f"/callback?error=denied&error_description=Call+us&{state}")
    assert_refused(page, anna)
    assert "Call us" not in page.body


@pytest.mark.parametrize(
    "target",
    [
        "https://x.invalid",
        "//x.invalid",
        "/\\x.invalid",
        "/\t/x.invalid",
        "/\r\nA: b",
        "x",
        "/" + "a" * 2000,
    ],
    ids=lambda target: repr(target[:20]),
)
def test_sign_in_leads_only_to_our_own_pages(anna, provider, target):
    assert sign_in(anna, provider, next=target).location == "/"


@pytest.mark.parametrize(
    "metadata",
    [
        {"issuer": "https://other.invalid"},
        {"authorization_endpoint": "http://id.invalid"},
        {"jwks_uri": None},
    ],
)
def test_provider_with_wrong_metadata_is_not_used(anna, provider, metadata):
    provider.metadata |= metadata
    assert anna.send("GET", "/sign-in/start").status == 503


def test_provider_is_called_only_over_https():
    with pytest.raises(ProviderUnavailableError, match="not_https"):
        oidc.fetch("GET", "http://id.invalid/keys")


def test_other_provider_gets_its_secret_and_names_its_own_claim(anna, provider, monkeypatch):
    monkeypatch.setenv("OIDC_ROLES_CLAIM", "roles")
    monkeypatch.setenv("OIDC_CLIENT_SECRET_ID", "client")
    aws.client("secretsmanager").secret = "s:1\n"
    provider.claims |= {"roles": ["viewer", "manager"]}
    provider.metadata["scopes_supported"] = ["openid", "offline_access"]
    address = anna.send("GET", "/sign-in/start").location
    assert parse_qs(urlsplit(address).query)["scope"] == ["openid email offline_access"]
    anna.send("GET", provider.authorize(address))
    assert base64.b64decode(provider.token_requests[0]["Authorization"][6:]) == b"office:s%3A1"
    assert "Manager" in anna.open("/webhooks").body


@pytest.mark.parametrize(
    "change",
    [
        lambda provider: setattr(provider, "token_status", 400),
        lambda provider: provider.claims.update({"cognito:groups": []}),
        lambda provider: provider.claims.update(sub="someone-else"),
    ],
)
def test_removed_persons_session_ends_within_three_minutes(anna, provider, world, change):
    sign_in(anna, provider)
    change(provider)
    assert is_in(anna)
    world.clock.advance(minutes=3)
    assert not is_in(anna)


def test_changed_role_applies_within_three_minutes(anna, provider, world):
    sign_in(anna, provider)
    provider.claims["cognito:groups"] = ["viewer"]
    assert anna.open("/links/new").status == 200
    world.clock.advance(minutes=3)
    assert anna.open("/links/new").status == 403


def test_session_that_cannot_be_checked_again_ends(anna, provider, world):
    provider.tokens = {}
    sign_in(anna, provider)
    world.clock.advance(minutes=3)
    assert not is_in(anna)


def test_outage_of_the_provider_lets_nobody_in_and_signs_nobody_out(anna, provider, world):
    sign_in(anna, provider)
    world.clock.advance(minutes=3)
    provider.token_status = 500
    assert anna.open("/webhooks").status == 503
    provider.token_status = 200
    assert is_in(anna)


def test_idle_session_ends_after_half_an_hour(anna, provider, world):
    sign_in(anna, provider)
    world.clock.advance(minutes=30)
    assert not is_in(anna)


def test_busy_session_ends_after_eight_hours(anna, provider, world):
    sign_in(anna, provider)
    seen = [world.clock.advance(minutes=24) or is_in(anna) for _ in range(20)]
    assert seen == [True] * 19 + [False]


def test_sign_out_ends_the_session_here_and_at_the_provider(anna, provider):
    sign_in(anna, provider)
    copied = dict(anna.cookies)
    page = anna.send("POST", "/sign-out", {"csrf_token": anna.token})
    assert page.headers["Refresh"].startswith(f"0; url={ISSUER}/end_session?client_id={CLIENT_ID}")
    anna.cookies = copied
    assert not is_in(anna)


def test_sign_out_works_while_the_provider_is_down(anna, provider, world):
    sign_in(anna, provider)
    copied, token = dict(anna.cookies), anna.token
    world.clock.advance(minutes=3)
    provider.token_status = 500
    assert anna.send("POST", "/sign-out", {"csrf_token": token}).status == 200
    provider.token_status, anna.cookies = 200, copied
    assert not is_in(anna)


def test_sign_out_during_a_check_with_the_provider_stays(anna, provider, world):
    sign_in(anna, provider)
    world.clock.advance(minutes=3)
    sessions, sign = aws.client("dynamodb").tables["autopay-dev-sessions"].items, provider.sign
    provider.sign = lambda claims: sessions.clear() or sign(claims)
    assert (is_in(anna), len(sessions)) == (False, 0)
