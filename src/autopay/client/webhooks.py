"""Verifies a webhook by the Standard Webhooks specification, and only then parses it."""

from base64 import b64decode
from collections.abc import Iterable
from typing import Protocol

from standardwebhooks import Webhook, WebhookVerificationError

from autopay.client.errors import InvalidWebhookError
from autopay.client.events import Event, parse_events

__all__ = ["parse_webhook"]

_SECRET_PREFIX = "whsec_"


class _Headers(Protocol):
    """A dict, or any web framework's headers."""

    def items(self) -> Iterable[tuple[str, str]]: ...


def parse_webhook(body: bytes | str, headers: _Headers, secret: str) -> Event:
    """The event in a webhook request, or InvalidWebhookError, whose text gives the cause.

    `body` is the request's body exactly as it arrived, and `secret` is the endpoint's, from
    `autopay webhooks add`. A request that was signed over five minutes ago is refused.
    """
    if not isinstance(body, bytes | bytearray | str):
        raise InvalidWebhookError("The body must be the request's raw bytes, not parsed JSON.")
    verifier = _verifier(secret)
    try:
        (event,) = parse_events(verifier.verify(body, dict(headers.items())))
    except WebhookVerificationError as error:
        raise InvalidWebhookError(f"The webhook cannot be verified: {error}.") from None
    except ValueError:
        raise InvalidWebhookError("The request is not a signed event.") from None
    return event


def _verifier(secret: object) -> Webhook:
    # A secret that was read from a file often has a line break or a byte-order mark.
    text = secret.decode(errors="replace") if isinstance(secret, bytes) else str(secret or "")
    encoded = text.strip().lstrip("\ufeff").removeprefix(_SECRET_PREFIX)
    try:
        key = b64decode(encoded.rstrip("=") + "=" * (-len(encoded.rstrip("=")) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise InvalidWebhookError(f"The secret must be the endpoint's, as in {_SECRET_PREFIX}...")
    return Webhook(key)
