"""API Gateway's HTTP API events (payload 2.0) and responses."""

import base64
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from autopay.adapters.settings import Settings
from autopay.protocol import formats

LambdaEvent = Mapping[str, Any]
Response = dict[str, Any]

MAX_BODY_BYTES = 256 * 1024


class TooLargeError(Exception):
    def __init__(self) -> None:
        super().__init__(f"the body is larger than {MAX_BODY_BYTES // 1024} KiB")


class Request(msgspec.Struct, frozen=True):
    event: LambdaEvent

    def __repr__(self) -> str:
        return "Request(...)"  # the event can hold keys, codes and the payer's data

    @property
    def method(self) -> str:
        return str(self.event["requestContext"]["http"]["method"])

    @property
    def source_ip(self) -> str:
        return str(self.event["requestContext"]["http"]["sourceIp"])

    @property
    def path_params(self) -> Mapping[str, str]:
        return self.event.get("pathParameters") or {}

    @property
    def order_ids(self) -> dict[str, str]:
        """The path's service_id and order_id. Empty unless both are in their formats."""
        expected = {"service_id": formats.SERVICE_ID, "order_id": formats.ORDER_ID}
        ids = {name: self.path_params.get(name, "") for name in expected}
        return ids if all(expected[name].accepts(ids[name]) for name in ids) else {}

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.event.get("rawQueryString") or ""))

    @property
    def public_url(self) -> str:
        """Where payers reach this API."""
        configured = Settings.current().public_url.rstrip("/")
        return configured or f"https://{self.event['requestContext'].get('domainName')}"

    def header(self, name: str, default: str = "") -> str:
        headers: Mapping[str, str] = self.event.get("headers") or {}
        return next((value for key, value in headers.items() if key.lower() == name), default)

    def body(self) -> bytes:
        text: str = self.event.get("body") or ""
        if len(text) > 2 * MAX_BODY_BYTES:
            raise TooLargeError
        # Follow the flag, not the content type: AWS encodes form bodies and `sam local` does not.
        encoded = self.event.get("isBase64Encoded")
        body = base64.b64decode(text) if encoded else text.encode(errors="replace")
        if len(body) > MAX_BODY_BYTES:
            raise TooLargeError
        return body


def respond(
    status: int, body: str, media: str = "text/plain", headers: Mapping[str, str] | None = None
) -> Response:
    return {
        "statusCode": status,
        "headers": {
            "Content-Type": f"{media}; charset=utf-8" if media.startswith("text/") else media,
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            **(headers or {}),
        },
        "body": body,
    }
