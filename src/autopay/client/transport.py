"""Encodes, signs and sends a request, and retries it where that is safe."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from time import sleep
from typing import Any
from urllib.parse import quote, urlencode

import urllib3

from autopay.client import inputs
from autopay.client.errors import ApiError, NoReplyError
from autopay.client.signing import ApiKeySigner, Signer

__all__ = ["Body", "Json", "Transport"]

Json = dict[str, Any]
Body = Mapping[str, object] | None

_TRANSIENT = (0, 429, 500, 502, 503, 504)
_CONNECT_SECONDS = 5
_FIRST_WAIT_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 4
_CONNECTIONS_KEPT = 16


@dataclass(frozen=True)
class Transport:
    url: str
    signer: Signer | ApiKeySigner
    timeout: float
    retries: int
    pool: urllib3.PoolManager = field(
        default_factory=lambda: urllib3.PoolManager(maxsize=_CONNECTIONS_KEPT)
    )

    def get(self, path: str, **query: object) -> Json:
        pairs = {name: _query_value(value) for name, value in _given(query).items()}
        # SigV4 wants a space as %20, and never as a plus.
        text = urlencode(pairs, quote_via=quote)
        return self.call("GET", f"{path}?{text}" if text else path, repeatable=True)

    def call(
        self,
        method: str,
        target: str,
        body: Body = None,
        *,
        repeatable: bool,
        if_match: str | None = None,
    ) -> Json:
        """Sends the request, and retries it only if it is `repeatable`, that is, idempotent."""
        for tried in range(self.retries if repeatable else 0):
            try:
                return self.send(method, target, body, repeatable=repeatable, if_match=if_match)[1]
            except ApiError as error:
                if not _is_retryable(method, error):
                    raise
            wait = min(_FIRST_WAIT_SECONDS * 2**tried, _LONGEST_WAIT_SECONDS)
            sleep(wait * random.uniform(0.5, 1))
        return self.send(method, target, body, repeatable=repeatable, if_match=if_match)[1]

    def send(
        self, method: str, target: str, body: Body, *, repeatable: bool, if_match: str | None = None
    ) -> tuple[int, Json]:
        """One try. Returns the status and the reply of a success."""
        data = None if body is None else json.dumps(_given(body), default=inputs.plain).encode()
        url = self.url + target
        headers = {"Content-Type": "application/json"}
        if if_match is not None:
            headers["If-Match"] = f'"{quote(if_match.strip())}"'
        headers = self.signer.signed(method, url, headers, data)
        timeout = urllib3.Timeout(connect=min(_CONNECT_SECONDS, self.timeout), read=self.timeout)
        try:
            # This also turns redirects off, which would carry the credentials to another host.
            reply = self.pool.request(
                method, url, body=data, headers=headers, timeout=timeout, retries=False
            )
        except urllib3.exceptions.HTTPError as error:
            problem = {"detail": f"{self.url} does not answer.", "retry_safe": repeatable}
            raise NoReplyError(0, problem) from error
        try:
            document = json.loads(reply.data)
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise ApiError(reply.status, {"detail": f"The reply of {self.url} is not the API's."})
        if reply.status >= 300:
            raise ApiError(reply.status, document)
        return reply.status, document


def _is_retryable(method: str, error: ApiError) -> bool:
    # The gateway's refusal is final. A retry would charge a declined card, or hide a failed refund.
    refused = method != "GET" and error.status == 502 and error.reason is not None
    return error.status in _TRANSIENT and error.retry_safe is not False and not refused


def _given(values: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _query_value(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str | int) else inputs.plain(value)
