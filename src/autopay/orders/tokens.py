"""The token in a link's address, which is the only authority that its payer needs."""

import hmac
import secrets

_LENGTH = 22


def new() -> str:
    """About 131 random bits, in letters and digits only, because chat apps treat `_` as markup."""
    while True:
        token = secrets.token_urlsafe(_LENGTH)[:_LENGTH]
        if token.isalnum():
            return token


def matches(token: str, presented: str) -> bool:
    """Allows what a sentence or an app leaves after a link, such as `).`, a space or `%29`.

    Nothing is stripped from the end, since an older token can have `-` or `_` anywhere.
    """
    expected, given = token.encode(), presented.encode(errors="replace")
    head, after = given[: len(expected)], given[len(expected) :]
    return bool(token) and hmac.compare_digest(expected, head) and not after[:1].isalnum()
