"""An OpenID provider in memory. It checks what it is sent, and a test can change what it says."""

import base64
import hashlib
import json
from urllib.parse import parse_qsl, urlencode, urlsplit

from joserfc import jwt
from joserfc.jwk import ECKey, KeySet

from autopay.adapters import clock

ISSUER, CLIENT_ID = "https://id.invalid", "office"


def begin(visitor, provider, **query):
    """Returns the address that the provider sends the visitor back to."""
    return provider.authorize(visitor.send("GET", f"/sign-in/start?{urlencode(query)}").location)


def sign_in(visitor, provider, **query):
    return visitor.send("GET", begin(visitor, provider, **query))


def is_in(visitor):
    return visitor.send("GET", "/webhooks").status == 200


def new_key(kid):
    return ECKey.generate_key("P-256", {"kid": kid})


class FakeProvider:
    def __init__(self):
        self.key = self.published_key = new_key("1")
        self.claims = {"sub": "u1", "email": "Anna@example.com", "cognito:groups": ["support"]}
        self.metadata = {
            "issuer": ISSUER,
            **{
                f"{name}_endpoint": f"{ISSUER}/{name}"
                for name in ("authorization", "token", "end_session")
            },
            "jwks_uri": f"{ISSUER}/keys",
        }
        self.tokens = {"refresh_token": "refresh-secret"}
        self.token_status, self.token_requests, self._codes = 200, [], {}
        # The status and body to give in place of the usual ones by address, and all that was asked.
        self.replies, self.fetched = {}, []

    def authorize(self, address):
        """The person signs in. Returns the address that their browser is sent back to."""
        asked = dict(parse_qsl(urlsplit(address).query))
        assert (asked["client_id"], asked["code_challenge_method"]) == (CLIENT_ID, "S256")
        assert asked["response_type"] == "code"
        self._codes[code := f"code-{len(self.token_requests)}-{len(self._codes)}"] = asked
        return f"{urlsplit(asked['redirect_uri']).path}?code={code}&state={asked['state']}"

    def fetch(self, method, url, body=None, headers=None):
        self.fetched.append(url)
        assert method == ("POST" if body else "GET")
        if url in self.replies:
            return self.replies[url]
        if url == f"{ISSUER}/token":
            assert headers["Content-Type"] == "application/x-www-form-urlencoded"
            self.token_requests.append(headers)
            status, reply = self._token(dict(parse_qsl(body)))
        elif url == f"{ISSUER}/keys":
            status, reply = 200, KeySet([self.published_key]).as_dict(private=False)
        else:
            assert url == f"{ISSUER}/.well-known/openid-configuration"
            status, reply = 200, self.metadata
        return status, json.dumps(reply).encode()

    def sign(self, claims):
        return jwt.encode({"alg": "ES256", "kid": self.key.kid}, claims, self.key)

    def _token(self, form):
        assert form["client_id"] == CLIENT_ID
        now = int(clock.now().timestamp())
        claims = {"iss": self.metadata["issuer"], "aud": CLIENT_ID, "iat": now, "exp": now + 300}
        if form["grant_type"] == "authorization_code":
            asked = self._codes.pop(form["code"], {})
            digest = hashlib.sha256(form["code_verifier"].encode()).digest()
            if base64.urlsafe_b64encode(digest).decode()[:-1] != asked.get("code_challenge"):
                return 400, {"error": "invalid_grant"}
            assert form["redirect_uri"] == asked["redirect_uri"]
            claims["nonce"], more = asked["nonce"], self.tokens
        else:
            assert (form["grant_type"], form["refresh_token"]) == (
                "refresh_token",
                "refresh-secret",
            )
            more = {}
        claims = {name: v for name, v in (claims | self.claims).items() if v is not None}
        return self.token_status, {"id_token": self.sign(claims), **more}
