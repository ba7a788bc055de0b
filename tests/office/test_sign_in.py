"""Signing in with OpenID Connect, and the life of a session."""

import base64
import json
from datetime import timedelta
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import OctKey
from joserfc.jws import JWSRegistry

from autopay.adapters import aws
from autopay.local import template
from tests.office.provider import CLIENT_ID, ISSUER, begin, is_in, new_key, sign_in
from tests.office.support import URL, Visitor
from tests.support.memory_table import aws_error

SESSION = "__Host-session"


def stored_sessions():
    return aws.client("dynamodb").tables["autopay-dev-sessions"].items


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
    stored = str(stored_sessions())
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


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        ({"email": ""}, "no_email"),
        ({"email": "a\n@example.com"}, "no_email"),
        ({"email": "a" * 243 + "@example.com"}, "no_email"),
        ({"email_verified": False}, "email_not_verified"),
        ({"cognito:groups": []}, "no_role"),
        ({"exp": 1_700_000_000}, "ExpiredTokenError"),
    ],
)
def test_log_says_why_a_token_was_refused(anna, provider, logs, claims, reason):
    provider.claims |= claims
    assert sign_in(anna, provider).status == 403
    assert (logs.lines[-1]["message"], logs.lines[-1]["reason"]) == ("SignInRefused", reason)


def test_address_of_the_greatest_length_is_accepted(anna, provider):
    provider.claims["email"] = "a" * 242 + "@example.com"
    assert sign_in(anna, provider).status == 303


@pytest.mark.parametrize(("seconds_ago", "status"), [(59, 303), (61, 403)])
def test_providers_clock_may_be_a_minute_behind(anna, provider, world, seconds_ago, status):
    provider.claims["exp"] = int(world.clock().timestamp()) - seconds_ago
    assert sign_in(anna, provider).status == status


@pytest.mark.parametrize("kid", ["1", "rotated"])
def test_providers_own_header_in_a_token_is_ignored(anna, provider, kid):
    sign_in(anna, provider)
    if kid != provider.key.kid:
        provider.published_key = new_key(kid)
    header, lax = {"alg": "ES256", "kid": kid, "ver": "1"}, JWSRegistry(strict_check_header=False)
    provider.sign = lambda claims: jwt.encode(header, claims, provider.published_key, registry=lax)
    assert sign_in(anna, provider).status == 303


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


def test_other_provider_gets_its_secret_and_names_its_own_claim(anna, provider, monkeypatch):
    monkeypatch.setenv("OIDC_ROLES_CLAIM", "roles")
    monkeypatch.setenv("OIDC_CLIENT_SECRET_ID", "client")
    aws.client("secretsmanager").secret = "s:/1\n"
    provider.claims |= {"roles": ["viewer", "manager"]}
    provider.metadata["scopes_supported"] = ["openid", "offline_access"]
    address = anna.send("GET", "/sign-in/start").location
    assert parse_qs(urlsplit(address).query)["scope"] == ["openid email offline_access"]
    anna.send("GET", provider.authorize(address))
    assert base64.b64decode(provider.token_requests[0]["Authorization"][6:]) == b"office:s%3A%2F1"
    assert "Manager" in anna.open("/webhooks").body


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda provider: setattr(provider, "token_status", 400), "grant_refused"),
        (lambda provider: setattr(provider, "token_status", 401), "grant_refused"),
        (lambda provider: provider.claims.update({"cognito:groups": []}), "no_role"),
        (lambda provider: provider.claims.update(sub="someone-else"), "InvalidClaimError"),
    ],
)
def test_removed_persons_session_ends_within_three_minutes(
    anna, provider, world, logs, change, reason
):
    sign_in(anna, provider)
    change(provider)
    assert is_in(anna)
    world.clock.advance(minutes=3)
    assert (anna.open("/").address, stored_sessions()) == ("/sign-in?next=%2F", {})
    assert {"message": "SessionEnded", "subject": "u1", "reason": reason}.items() <= logs.lines[
        -1
    ].items()


def test_changed_role_applies_within_three_minutes(anna, provider, world):
    sign_in(anna, provider)
    provider.claims["cognito:groups"] = ["viewer"]
    assert anna.open("/links/new").status == 200
    world.clock.advance(minutes=3)
    assert anna.open("/links/new").status == 403


def test_session_that_cannot_be_checked_again_ends(anna, provider, world, logs):
    provider.tokens = {}
    sign_in(anna, provider)
    world.clock.advance(minutes=3)
    assert (is_in(anna), logs.lines[-1]["reason"]) == (False, "no_refresh_token")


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
    aws.client("dynamodb").let_replicas_lag()
    copied = dict(anna.cookies)
    page = anna.send("POST", "/sign-out", {"csrf_token": anna.token})
    back = dict.fromkeys(("post_logout_redirect_uri", "logout_uri"), f"{URL}/sign-in")
    query = urlencode({"client_id": CLIENT_ID, **back})
    assert page.headers["Refresh"] == f"0; url={ISSUER}/end_session?{query}"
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
    sessions, sign = stored_sessions(), provider.sign
    provider.sign = lambda claims: sessions.clear() or sign(claims)
    assert (anna.open("/").address, len(sessions)) == ("/sign-in?next=%2F", 0)


def test_outage_of_the_table_during_a_check_signs_nobody_out(anna, provider, world, monkeypatch):
    def throttled(**_request):
        raise aws_error("ThrottlingException")

    sign_in(anna, provider)
    world.clock.advance(minutes=3)
    with monkeypatch.context() as outage:
        outage.setattr(aws.client("dynamodb"), "put_item", throttled)
        assert anna.send("GET", "/webhooks").status == 503
    assert is_in(anna)


def test_table_drops_a_session_once_it_has_expired(anna, provider, world):
    sign_in(anna, provider)
    (item,) = stored_sessions().values()
    table = template.resources("AWS::DynamoDB::Table")["SessionsTable"]
    expiry = item[table["TimeToLiveSpecification"]["AttributeName"]]["N"]
    assert int(expiry) == (world.clock() + timedelta(minutes=30)).timestamp()


def test_session_and_form_tokens_have_256_bits(anna, provider):
    sign_in(anna, provider)
    tokens = {anna.cookies[SESSION], anna.token}
    assert [len(base64.urlsafe_b64decode(f"{token}=")) for token in tokens] == [32, 32]
