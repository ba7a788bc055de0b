"""The gateway's HTTP client. It follows no redirect and retries nothing."""

import re
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, TypeVar

import urllib3
from urllib3.exceptions import ConnectTimeoutError, HTTPError, NewConnectionError, ReadTimeoutError

from autopay.adapters.settings import Settings
from autopay.protocol.calls import START_PATH, Call
from autopay.protocol.errors import MalformedError
from autopay.protocol.refusals import PAYER_CAN_FIX, Effect
from autopay.protocol.replies import RefusalError

T = TypeVar("T")

# All the calls of one request share a budget that ends before API Gateway's 30 seconds do.
BUDGET_SECONDS = 22.0
_CONNECT_SECONDS = 3.0
_MAX_REPLY_BYTES = 2**20
_PUBLIC_FIELDS = ("serviceid", "orderid", "remoteid", "amount", "currency", "gatewayid")

_pool = urllib3.PoolManager(maxsize=16)


class GatewayError(Exception):
    """A call failed. `effect` says whether the gateway may still have acted on it."""

    def __init__(
        self,
        call: Call[Any],
        reason: str,
        detail: str,
        effect: Effect = Effect.UNKNOWN,
        *,
        timed_out: bool = False,
        blik_aliases: Sequence[dict[str, str]] = (),
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        self.detail = detail
        self.effect = effect
        self.timed_out = timed_out
        self.blik_aliases = blik_aliases
        self.no_effect = effect in (Effect.REFUSED, Effect.TRY_LATER)
        self.retry_safe = call.repeatable or self.no_effect
        self.payer_can_retry = call.path == START_PATH and self.refused_as(*PAYER_CAN_FIX)
        # The status of the refund, capture or payout that the call was about.
        self.about: dict[str, str] = {}

    def refused_as(self, *reasons: str) -> bool:
        return self.effect is Effect.REFUSED and self.reason in reasons


class Gateway:
    """Make one for each request: it holds that request's time budget."""

    def __init__(self, seconds: float = BUDGET_SECONDS) -> None:
        self._deadline = time.monotonic() + seconds

    def send(self, call: Call[T]) -> T:
        status, body = self._post(call)
        try:
            result = call.read(body)
        except RefusalError as refusal:
            description = _scrub(refusal.description, call)
            raise GatewayError(
                call,
                refusal.reason,
                f"The gateway answered {refusal.reason}. {description}".strip(),
                _effect(status, call.effect_of(refusal)),
                blik_aliases=refusal.blik_aliases,
            ) from None
        except MalformedError as error:
            if 200 <= status < 300:
                detail = f"The gateway's reply cannot be trusted: {error}."
                raise GatewayError(call, "INVALID_REPLY", detail) from None
        else:
            if not 300 <= status < 400:
                return result
        detail = f"The gateway answered HTTP {status}."
        raise GatewayError(call, f"HTTP_{status}", detail, _effect(status, Effect.UNKNOWN))

    def _post(self, call: Call[Any]) -> tuple[int, bytes]:
        settings = Settings.current()
        seconds = min(settings.gateway_timeout_seconds, self._deadline - time.monotonic())
        if seconds <= 0:
            detail = "No time was left to call the gateway."
            raise GatewayError(call, "TIMEOUT", detail, Effect.TRY_LATER, timed_out=True)
        path = settings.gateway_start_path if call.path == START_PATH else call.path
        url = settings.gateway_base_url + path
        try:
            return post(url, call.body, call.headers, seconds)
        except ConnectTimeoutError as error:
            timed_out = not isinstance(error, NewConnectionError)
            detail = "The gateway could not be reached."
            raise GatewayError(
                call, "UNREACHABLE", detail, Effect.TRY_LATER, timed_out=timed_out
            ) from None
        except (ReadTimeoutError, TimeoutError):
            detail = "The gateway did not answer in time."
            raise GatewayError(call, "TIMEOUT", detail, timed_out=True) from None
        except HTTPError:
            detail = "The connection to the gateway broke, or its reply was too long."
            raise GatewayError(call, "CONNECTION_LOST", detail) from None


def post(url: str, body: bytes, headers: dict[str, str], seconds: float) -> tuple[int, bytes]:
    deadline = time.monotonic() + seconds
    response = _pool.request(
        "POST",
        url,
        body=body,
        # A connection kept through a Lambda freeze can be dead, and the outcome of a charge sent on
        # it would be unknown.
        headers={**headers, "Connection": "close"},
        timeout=urllib3.Timeout(total=seconds, connect=min(seconds, _CONNECT_SECONDS)),
        retries=False,
        redirect=False,
        preload_content=False,
    )
    try:
        # urllib3's timeout is for each read, which a reply that trickles in never exceeds.
        reply = b""
        while chunk := response.read1(65536):
            reply += chunk
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(reply) > _MAX_REPLY_BYTES:
                raise HTTPError
        return response.status, reply
    finally:
        response.close()
        response.release_conn()


def _effect(status: int, by_code: Effect) -> Effect:
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return Effect.TRY_LATER
    # A server error can come after the work was done, whatever its body says.
    return by_code if status < 500 else Effect.UNKNOWN


def _scrub(description: str, call: Call[Any]) -> str:
    """The gateway's text may quote what we sent, or even the string that it hashed."""
    private = [str(v) for name, v in call.fields.items() if name.lower() not in _PUBLIC_FIELDS]
    keys = [call.service.key, call.service.previous_key or call.service.key]
    hidden = sorted([*keys, *(value for value in private if len(value) > 2)], key=len, reverse=True)
    # A long token may be quoted in part, so any long run of Base64 goes too.
    patterns = [*(re.escape(value) for value in hidden if len(value) <= 1000), "[A-Z0-9+/=]{40,}"]
    return re.sub("|".join(patterns), "[hidden]", description, flags=re.I)[:300]
