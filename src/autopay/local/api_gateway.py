"""Stands in for API Gateway: turns a request into the event that the route's function gets."""

import base64
import json
import re
import uuid
from collections.abc import Mapping
from functools import cache
from typing import Any
from urllib.parse import unquote

from autopay.adapters.http import Response, respond
from autopay.local import template
from autopay.local.servers import LOOPBACK
from autopay.local.template import Route


def invoke(
    method: str,
    target: str,
    body: bytes = b"",
    headers: Mapping[str, str] | None = None,
    source_ip: str = LOOPBACK,
) -> Response:
    """`target` is a path with its query. IAM is not checked."""
    if matched := match(method, target, body, headers or {}, source_ip):
        route, event = matched
        return dict(template.handler(route.function)(event, None))
    return respond(404, json.dumps({"message": "Not Found"}), "application/json")


def body_of(response: Response) -> bytes:
    body: str = response["body"]
    return base64.b64decode(body) if response.get("isBase64Encoded") else body.encode()


def needs_iam(method: str, path: str) -> bool:
    matched = match(method, path, b"", {}, LOOPBACK)
    return matched is not None and matched[0].needs_iam


def match(
    method: str, target: str, body: bytes, headers: Mapping[str, str], source_ip: str
) -> tuple[Route, dict[str, Any]] | None:
    path, _, query = target.partition("?")
    for route in template.routes():
        if route.method == method and (found := _pattern(route.path).fullmatch(path)):
            lowered = {name.lower(): value for name, value in headers.items()}
            return route, {
                "version": "2.0",
                "routeKey": route.key,
                "rawPath": path,
                "rawQueryString": query,
                "headers": lowered,
                "pathParameters": {name: unquote(v) for name, v in found.groupdict().items()},
                "requestContext": {
                    "domainName": lowered.get("host", LOOPBACK),
                    "http": {"method": method, "path": path, "sourceIp": source_ip},
                    "requestId": uuid.uuid4().hex[:16],
                    "routeKey": route.key,
                    "stage": "$default",
                },
                "body": base64.b64encode(body).decode(),
                "isBase64Encoded": True,
            }
    return None


@cache
def _pattern(route_path: str) -> re.Pattern[str]:
    greedy = re.sub(r"\{(\w+)\+\}", r"(?P<\1>.*)", route_path)
    return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", greedy))
