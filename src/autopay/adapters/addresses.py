"""Where we may post: over https to a public address, or on a local stack also to loopback."""

import re
from base64 import b64decode, b64encode
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import quote, unquote, unquote_plus, unquote_to_bytes, urlsplit

import idna

from autopay.orders.errors import NamedError

Address = IPv4Address | IPv6Address

MAX_URL_LENGTH = 2000

_DEFAULT_PORTS = {"https": 443, "http": 80}
# IPv6 addresses that embed an IPv4 address (mapped, compatible, NAT64) are outside this range.
_GLOBAL_UNICAST = ip_network("2000::/3")
# Tunnels (6to4, Teredo) and reserved ranges, some of which `is_global` accepts in some versions.
_SPECIAL = tuple(
    map(ip_network, ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16", "3fff::/20"))
)
# Top-level names that a developer points at their own machine, and others that are never public.
_LOOPBACK_NAMES = ("localhost", "test")
_PRIVATE_NAMES = ("internal", "local", "localdomain", "arpa")
# A shorter value, such as the 1 of ?v=1, would be found in any text.
_SHORTEST_SECRET = 4
_KEPT_IN_URL = "%/:=&?~+!$,;'@()*[]"
_BAD_HOST = "The URL's host or port is not valid."
_NOT_PUBLIC = "The URL must have a public address."
# What reads as user:password@host, though a /, ? or # ends the host before that @.
_UNESCAPED_LOGIN = re.compile(
    r"https?://(?:[^/?#]*[@:][^/?#]*[/?#].*|[^/?#]*/[^?#]*:.*)@(?:[\w-]+\.|localhost|\[)",
    re.IGNORECASE,
)
_ESCAPE_IT = (
    "Escape the user name and the password: write / as %2F, ? as %3F, # as %23, [ as %5B and ] as "
    "%5D. Write an @ in the path or the query as %40."
)


class InvalidUrlError(NamedError):
    """Nothing may be sent to this URL."""

    status = 422
    code = "invalid_url"


class Url(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str
    query: str
    # The value of the Authorization header, if the URL has a user name or a password.
    authorization: str | None

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def request_target(self) -> str:
        return f"{self.path}?{self.query}" if self.query else self.path

    def is_revealed_by(self, text: str) -> bool:
        """Whether the text repeats the credentials or a value of the query."""
        token = (self.authorization or "").removeprefix("Basic ")
        user, _, password = b64decode(token).decode(errors="replace").partition(":")
        values = [pair.partition("=")[2] or pair for pair in self.query.split("&")]
        secrets = (token, password or user, *map(unquote, values), *map(unquote_plus, values))
        # A login page has the address that was asked for in its own, escaped once more.
        forms = (text, unquote(text), unquote(unquote(text)))
        return any(
            len(secret) >= _SHORTEST_SECRET and secret.lower() in form.lower()
            for secret in secrets
            for form in forms
        )

    def __repr__(self) -> str:
        """Without the query and the credentials, which may be secret."""
        return f"{self.scheme}://{self.authority}{self.path}"


def is_allowed(address: Address, scheme: str, *, allow_loopback: bool) -> bool:
    # Newer versions of Python call an IPv4-mapped loopback address loopback too.
    if address.is_loopback and not getattr(address, "ipv4_mapped", None):
        return allow_loopback
    return scheme == "https" and _is_public(address)


def check_url(text: str, *, allow_loopback: bool) -> Url:
    """Refuses early what could never be delivered. The transport checks each connection."""
    if _UNESCAPED_LOGIN.match(text.strip()[:MAX_URL_LENGTH]):
        raise InvalidUrlError(f"It is not clear which part of the URL is the host. {_ESCAPE_IT}")
    url = parse_url(text)
    if url.scheme == "http" and not allow_loopback:
        raise InvalidUrlError("The URL must begin with https://.")
    address = _as_address(url.host)
    domain, _, top_level = url.host.rstrip(".").rpartition(".")
    if address:
        allowed = is_allowed(address, url.scheme, allow_loopback=allow_loopback)
    elif top_level in _LOOPBACK_NAMES:
        allowed = allow_loopback
    else:
        # A resolver reads a name such as 0x7f.1 as an IPv4 address.
        public = bool(domain) and top_level[0].isalpha() and top_level not in _PRIVATE_NAMES
        allowed = public and url.scheme == "https"
    if not allowed:
        local = "The URL must be on this machine, or be https with a public address."
        raise InvalidUrlError(local if allow_loopback else _NOT_PUBLIC)
    return url


def parse_url(text: str) -> Url:
    """No error quotes the text, which may hold a password."""
    text = text.strip()
    if len(text) > MAX_URL_LENGTH:
        raise InvalidUrlError(f"The URL is longer than {MAX_URL_LENGTH} characters.")
    if not text.isprintable() or re.search(r"[ \\]", text):
        raise InvalidUrlError("The URL has a space, a backslash or a control character in it.")
    if not re.match("https?://", text, re.IGNORECASE):
        raise InvalidUrlError("Give the whole URL, such as https://shop.example.com/webhook.")
    try:
        parts = urlsplit(text)
        host, port = _ascii_host(parts.hostname or ""), parts.port
    except ValueError:
        hint = f" {_ESCAPE_IT}" if "@" in text else ""
        raise InvalidUrlError(_BAD_HOST + hint) from None
    if port == 0:
        raise InvalidUrlError(_BAD_HOST)
    login = unquote_to_bytes(f"{parts.username or ''}:{parts.password or ''}")
    return Url(
        scheme=parts.scheme,
        host=host,
        port=port or _DEFAULT_PORTS[parts.scheme],
        path=quote(parts.path or "/", _KEPT_IN_URL),
        query=quote(parts.query, _KEPT_IN_URL),
        authorization=None if login == b":" else f"Basic {b64encode(login).decode()}",
    )


def _is_public(address: Address) -> bool:
    if address.version == 6 and address not in _GLOBAL_UNICAST:
        return False
    special = address.is_multicast or any(address in network for network in _SPECIAL)
    return address.is_global and not special


def _ascii_host(host: str) -> str:
    if _as_address(host) and "%" not in host:
        return host
    return idna.encode(host, uts46=True).decode()


def _as_address(host: str) -> Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None
