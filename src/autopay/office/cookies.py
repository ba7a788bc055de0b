"""Cookies. The prefix __Host- makes browsers refuse one that another host or plain http sets."""

from collections.abc import Iterable
from datetime import timedelta

from aws_lambda_powertools.shared.cookies import Cookie, SameSite

SESSION = "__Host-session"
SIGN_IN = "__Host-sign-in"
LANGUAGE = "__Host-language"


def cookie(name: str, value: str, lifetime: timedelta | None = None) -> Cookie:
    """Without a lifetime it ends when the browser closes."""
    return Cookie(
        name,
        value,
        path="/",
        secure=True,
        http_only=True,
        max_age=None if lifetime is None else int(lifetime.total_seconds()),
        # Strict would drop the cookies on the way back from the identity provider.
        same_site=SameSite.LAX_MODE,
    )


def removed(name: str) -> Cookie:
    return cookie(name, "", timedelta(0))


def parse(headers: Iterable[str]) -> dict[str, str]:
    pairs = (pair.strip().partition("=") for header in headers for pair in header.split(";"))
    return {name: value for name, _, value in pairs}
