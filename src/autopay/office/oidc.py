"""OpenID Connect: the authorization code flow with PKCE. joserfc verifies the tokens."""

import base64
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import msgspec
import urllib3
from joserfc import jwt
from joserfc.errors import InvalidKeyIdError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from autopay.adapters import aws, clock
from autopay.office.identity import (
    Challenge,
    Identity,
    NoRoleError,
    ProviderUnavailableError,
    SignInRefusedError,
)
from autopay.office.settings import OfficeSettings
from autopay.office.staff import Person, highest_role

# Public-key algorithms only. Providers add headers of their own, which are ignored.
_SIGNATURES = JWSRegistry(algorithms=["RS256", "PS256", "ES256"], strict_check_header=False)
_CLOCK_SKEW_SECONDS = 60
_TIMEOUT_SECONDS = 5
_MAX_REPLY_BYTES = 256 * 1024
_MAX_EMAIL = 254
_CACHE_TIME = timedelta(hours=1)


class _Metadata(msgspec.Struct):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    jwks_uri: str
    end_session_endpoint: str | None = None
    scopes_supported: list[str] = []


class OpenIdProvider:
    def __init__(self) -> None:
        self._documents: dict[str, tuple[datetime, Any]] = {}

    def sign_in_url(self, challenge: Challenge) -> str:
        settings, metadata = OfficeSettings.current(), self._metadata()
        digest = hashlib.sha256(challenge.verifier.encode()).digest()
        # Cognito refuses this scope. Most other providers give no refresh token without it.
        offline = ["offline_access"] if "offline_access" in metadata.scopes_supported else []
        return _with_query(
            metadata.authorization_endpoint,
            response_type="code",
            client_id=settings.oidc_client_id,
            redirect_uri=f"{settings.office_url}/callback",
            scope=" ".join(["openid", "email", *offline]),
            state=challenge.state,
            nonce=challenge.nonce,
            code_challenge=base64.urlsafe_b64encode(digest).decode().rstrip("="),
            code_challenge_method="S256",
        )

    def redeem(self, code: str, challenge: Challenge) -> Identity:
        tokens = self._request_tokens(
            grant_type="authorization_code",
            code=code,
            code_verifier=challenge.verifier,
            redirect_uri=f"{OfficeSettings.current().office_url}/callback",
        )
        return self._identity(tokens, nonce=challenge.nonce)

    def refresh(self, identity: Identity) -> Identity:
        if identity.refresh_token is None:
            raise SignInRefusedError("no_refresh_token")
        kept = {"refresh_token": identity.refresh_token}
        tokens = self._request_tokens(grant_type="refresh_token", **kept)
        return self._identity({**kept, **tokens}, sub=identity.subject)

    def sign_out_url(self) -> str | None:
        settings, endpoint = OfficeSettings.current(), self._metadata().end_session_endpoint
        back = f"{settings.office_url}/sign-in"
        return endpoint and _with_query(
            endpoint,
            client_id=settings.oidc_client_id,
            post_logout_redirect_uri=back,
            logout_uri=back,  # Cognito's name for it
        )

    def _request_tokens(self, **form: str) -> Mapping[str, Any]:
        settings = OfficeSettings.current()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        if settings.oidc_client_secret_id:
            headers |= _client_authentication(settings)
        body = urlencode({**form, "client_id": settings.oidc_client_id})
        status, reply = fetch("POST", self._metadata().token_endpoint, body, headers)
        if status in (400, 401):
            raise SignInRefusedError("grant_refused")
        return _json_object(status, reply)

    def _identity(self, tokens: Mapping[str, Any], **expected: str) -> Identity:
        claims = self._verify(str(tokens.get("id_token", "")), expected)
        email = claims.get("email")
        if not (isinstance(email, str) and 0 < len(email) <= _MAX_EMAIL and email.isprintable()):
            raise SignInRefusedError("no_email")
        # Some providers leave the claim out, and some write it as text.
        if str(claims.get("email_verified", True)).lower() != "true":
            raise SignInRefusedError("email_not_verified")
        groups = claims.get(OfficeSettings.current().oidc_roles_claim)
        role = highest_role(groups if isinstance(groups, list) else [groups])
        if role is None:
            raise NoRoleError("no_role")
        return Identity(claims["sub"], Person(email.lower(), role), tokens.get("refresh_token"))

    def _verify(self, id_token: str, expected: Mapping[str, str]) -> Mapping[str, Any]:
        """The checks of OpenID Connect Core, section 3.1.3.7."""
        settings = OfficeSettings.current()
        values = {"iss": settings.oidc_issuer, "aud": settings.oidc_client_id, **expected}
        rules: dict[str, Any] = {name: {"essential": True} for name in ("sub", "exp", "iat")}
        rules |= {name: {"essential": True, "value": value} for name, value in values.items()}
        rules["azp"] = {"value": settings.oidc_client_id}
        now = int(clock.now().timestamp())
        try:
            claims = self._decode(id_token).claims
            jwt.JWTClaimsRegistry(now, _CLOCK_SKEW_SECONDS, **rules).validate(claims)
        except (JoseError, ValueError) as error:
            raise SignInRefusedError(type(error).__name__) from None
        return claims

    def _decode(self, id_token: str) -> jwt.Token:
        url = self._metadata().jwks_uri
        with suppress(InvalidKeyIdError):
            return jwt.decode(id_token, self._keys(url), registry=_SIGNATURES)
        # The provider may have rotated its keys.
        del self._documents[url]
        return jwt.decode(id_token, self._keys(url), registry=_SIGNATURES)

    def _keys(self, url: str) -> KeySet:
        try:
            return KeySet.import_key_set(self._document(url))
        except (JoseError, LookupError, TypeError, ValueError):
            del self._documents[url]
            raise ProviderUnavailableError("malformed_keys") from None

    def _metadata(self) -> _Metadata:
        settings = OfficeSettings.current()
        standard = f"{settings.oidc_issuer.rstrip('/')}/.well-known/openid-configuration"
        try:
            document = self._document(settings.oidc_discovery_url or standard)
            metadata = msgspec.convert(document, _Metadata)
        except msgspec.ValidationError:
            raise ProviderUnavailableError("malformed_metadata") from None
        if metadata.issuer != settings.oidc_issuer:
            raise ProviderUnavailableError("other_issuer")
        return metadata

    def _document(self, url: str) -> Any:
        now = clock.now()
        if url not in self._documents or self._documents[url][0] <= now:
            self._documents[url] = now + _CACHE_TIME, _json_object(*fetch("GET", url))
        return self._documents[url][1]


def fetch(
    method: str, url: str, body: str | None = None, headers: Mapping[str, str] | None = None
) -> tuple[int, bytes]:
    """One call to the provider, with no redirects and a bounded reply."""
    try:
        with urllib3.request(
            method,
            _require_https(url),
            body=body,
            headers=headers,
            retries=False,
            timeout=_TIMEOUT_SECONDS,
            preload_content=False,
        ) as reply:
            return reply.status, reply.read(_MAX_REPLY_BYTES)
    except urllib3.exceptions.HTTPError as error:
        raise ProviderUnavailableError(type(error).__name__) from None


def _json_object(status: int, reply: bytes) -> Mapping[str, Any]:
    if status != 200:
        raise ProviderUnavailableError(f"http_{status}")
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(reply), dict):
            return document
    raise ProviderUnavailableError("malformed_reply")


def _client_authentication(settings: OfficeSettings) -> dict[str, str]:
    stored = aws.client("secretsmanager").get_secret_value(SecretId=settings.oidc_client_secret_id)
    pair = (settings.oidc_client_id, stored["SecretString"].strip())
    encoded = base64.b64encode(":".join(quote(part, safe="") for part in pair).encode())
    return {"Authorization": f"Basic {encoded.decode()}"}


def _with_query(endpoint: str, **query: str) -> str:
    return f"{_require_https(endpoint)}{'&' if '?' in endpoint else '?'}{urlencode(query)}"


def _require_https(url: str) -> str:
    """An emulator on this machine may use http."""
    parts = urlsplit(url)
    if parts.scheme != "https" and (parts.scheme, parts.hostname) != ("http", "127.0.0.1"):
        raise ProviderUnavailableError("not_https")
    return url
