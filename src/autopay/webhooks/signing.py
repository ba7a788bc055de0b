"""Signing secrets, and the signed request of the Standard Webhooks specification."""

import secrets
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence
from datetime import timedelta

from standardwebhooks import Webhook

from autopay.adapters import clock, transport
from autopay.adapters.addresses import Url
from autopay.webhooks import retries
from autopay.webhooks.errors import InvalidSecretError
from autopay.webhooks.records import DeliveryAttempt

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + b64encode(secrets.token_bytes(32)).decode()


def check_secret(text: str) -> str:
    secret = text.strip()
    try:
        length = len(b64decode(secret.removeprefix(_PREFIX), validate=True))
    except ValueError:
        length = 0
    if not (secret.startswith(_PREFIX) and 24 <= length <= 64):
        raise InvalidSecretError(f"A secret is {_PREFIX} and the Base64 of 24 to 64 random bytes.")
    return secret


def post_signed(
    url: Url, signing_secrets: Sequence[str], event_id: str, body: str, *, allow_loopback: bool
) -> tuple[DeliveryAttempt, timedelta]:
    """Makes one attempt. Also returns the wait that the reply asked for, which may be zero."""
    now, started = clock.now(), time.monotonic()
    # The receiver refuses an old timestamp, so this one must not follow the local stack's clock.
    signed_at = clock.real_now()
    signatures = (Webhook(secret).sign(event_id, signed_at, body) for secret in signing_secrets)
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "autopay-serverless",
        "webhook-id": event_id,
        "webhook-timestamp": str(int(signed_at.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    reply = transport.post(url, headers, body.encode(), allow_loopback=allow_loopback)
    duration_ms = round((time.monotonic() - started) * 1000)
    attempt = DeliveryAttempt(now, duration_ms, reply.status, reply.error, reply.cause)
    return attempt, retries.parse_retry_after(reply.retry_after, signed_at)
