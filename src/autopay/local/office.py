"""Serves the back office at /office, with a choice of role in place of sign-in. Never deployed."""

import base64
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from threading import Lock
from typing import Any
from urllib.parse import quote

from flask import Blueprint, Response, redirect, render_template, request
from flask.typing import ResponseReturnValue

from autopay.office.app import BackOffice
from autopay.office.identity import Challenge, Identity, SignInRefusedError
from autopay.office.staff import Person, Role

PATH = "/office"
# Safari keeps no Secure cookie from http, not even on loopback, so each cookie gets a plain copy.
_SECURE, _PLAIN = "__Host-", "office-"


class RoleChoice:
    """An identity provider that believes anyone. Its code is the name of a role."""

    def sign_in_url(self, challenge: Challenge) -> str:
        return f"{PATH}/roles?state={challenge.state}"

    def redeem(self, code: str, challenge: Challenge) -> Identity:
        if code not in list(Role):
            raise SignInRefusedError("no_such_role")
        return Identity(code, Person(f"{code}@example.com", Role(code)), None)

    def refresh(self, identity: Identity) -> Identity:
        return identity

    def sign_out_url(self) -> None:
        return None


def blueprint(around: Callable[[], AbstractContextManager[None]] = nullcontext) -> Blueprint:
    """Each invocation of the office's function runs within `around`."""
    routes = Blueprint("office", __name__, url_prefix=PATH)
    office, one_at_a_time = BackOffice(RoleChoice()), Lock()

    @routes.get("/sign-in")
    def sign_in() -> ResponseReturnValue:
        return redirect(f"{PATH}/sign-in/start?next={quote(request.args.get('next', ''), safe='')}")

    @routes.get("/roles")
    def roles() -> str:
        return render_template("roles.html", path=PATH, state=request.args.get("state", ""))

    @routes.route("/", methods=["GET", "POST"], strict_slashes=False)
    @routes.route("/<path:path>", methods=["GET", "POST"])
    def page(path: str = "") -> Response:
        headers = dict(request.headers)
        headers["Cookie"] = re.sub(rf"(^|; ){_PLAIN}", rf"\1{_SECURE}", headers.get("Cookie", ""))
        target = f"/{quote(path)}?{request.query_string.decode(errors='replace')}"
        received = event(request.method, target, request.get_data(), headers)
        with one_at_a_time, around():
            reply = office.handle(received, None)
        return _response(reply)

    return routes


def event(method: str, target: str, body: bytes, headers: dict[str, str]) -> dict[str, Any]:
    """What the back office's HTTP API sends its function."""
    path, _, query = target.partition("?")
    lowered = {name.lower(): value for name, value in headers.items()}
    return {
        "rawPath": path,
        "rawQueryString": query,
        "cookies": lowered.pop("cookie", "").split("; "),
        "headers": lowered,
        "requestContext": {"http": {"method": method, "path": path}, "stage": "$default"},
        "body": base64.b64encode(body).decode(),
        "isBase64Encoded": True,
    }


def _response(reply: dict[str, Any]) -> Response:
    body = base64.b64decode(reply["body"]) if reply["isBase64Encoded"] else reply["body"]
    response = Response(body, reply["statusCode"], reply["headers"])
    for cookie in reply["cookies"]:
        response.headers.add("Set-Cookie", cookie)
        plain = cookie.replace(_SECURE, _PLAIN, 1).replace("; Secure", "")
        response.headers.add("Set-Cookie", plain)
    return response
