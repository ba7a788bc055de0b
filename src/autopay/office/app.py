"""Mounts the pages. Every request passes through `_serve`, which decides who gets in."""

import hmac
from datetime import timedelta
from typing import Any, cast

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver

from autopay.adapters import telemetry
from autopay.adapters.http import LambdaEvent, Response, TooLargeError
from autopay.adapters.table.items import UnreadableItemError
from autopay.adapters.table.store import OUTAGES
from autopay.office import cookies, sessions
from autopay.office.identity import Provider, ProviderUnavailableError
from autopay.office.pages import (
    attention,
    confirm,
    links,
    order,
    orders,
    overview,
    reports,
    sign_in,
    static,
    webhooks,
)
from autopay.office.routing import Route
from autopay.office.staff import Role
from autopay.office.visit import PageError, Reply, Visit, redirect

_PAGES = (sign_in, static, overview, attention, orders, order, confirm, links, reports, webhooks)
ROUTES = [route for page in _PAGES for route in page.routes]

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Strict-Transport-Security": "max-age=31536000",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_LANGUAGE_KEPT = timedelta(days=365)


class BackOffice:
    """Serves one request at a time, as on Lambda: the resolver keeps the event in a global."""

    def __init__(self, provider: Provider) -> None:
        self._provider = provider
        self._resolver = APIGatewayHttpResolver()
        for route in ROUTES:
            self._resolver.route(route.rule, route.method)(self._view(route))
        unknown = Route("GET", "", Role.VIEWER, _not_found)
        self._resolver.not_found(lambda _error: self._serve(unknown))
        self.handle = telemetry.with_context(self._resolve)

    def _resolve(self, event: LambdaEvent) -> Response:
        return self._resolver.resolve(event, cast(Any, None))

    def _view(self, route: Route) -> Any:
        def view(**path: str) -> Reply:
            return self._serve(route, **path)

        return view

    def _serve(self, route: Route, **path: str) -> Reply:
        event = self._resolver.current_event.raw_event
        visit = Visit(event, self._provider, f"{route.method} {route.rule}")
        try:
            reply = _admit(visit, route) or route.view(visit, **path)
        except Exception as error:  # noqa: BLE001 - the one place that maps errors to pages
            reply = _error_page(visit, error)
        reply.headers = {**_HEADERS, **reply.headers}
        if visit.query.get("lang") == visit.t.language:
            reply.cookies.append(cookies.cookie(cookies.LANGUAGE, visit.t.language, _LANGUAGE_KEPT))
        return reply


def _admit(visit: Visit, route: Route) -> Reply | None:
    """None lets the request through."""
    if not isinstance(route.access, Role):
        return None
    is_leaving = route.view is sign_in.sign_out
    if token := visit.cookies.get(cookies.SESSION):
        # Signing out must work while the provider is down.
        visit.session = (
            sessions.find(token) if is_leaving else sessions.resume(token, visit.provider)
        )
    # An older tab has an ended session's token. No other site can make a browser send this header.
    if is_leaving and visit.request.header("sec-fetch-site") == "same-origin":
        return None
    is_read = visit.request.method == "GET"
    if visit.session is None:
        back = {"next": visit.here()} if is_read else {"notice": "ended"}
        return redirect(visit.url("/sign-in", **back))
    if not visit.may(route.access):
        raise PageError(403, "forbidden")
    if route.method != "GET":
        given = visit.form.get("csrf_token", "").encode()
        if not hmac.compare_digest(given, visit.session.csrf_token.encode()):
            raise PageError(403, "stale_form")
    return None


def _not_found(_visit: Visit) -> Reply:
    raise PageError(404, "not_found")


def _error_page(visit: Visit, error: Exception) -> Reply:
    match error:
        case PageError():
            status, code = error.status, error.code
            telemetry.logger.info("OfficeRefused", route=visit.route, code=code)
        case UnreadableItemError():
            status, code = 500, "record_unreadable"
            telemetry.report_crash("RequestFailed", error, route=visit.route)
        case TooLargeError():
            status, code = 413, "body_too_large"
        case ProviderUnavailableError():
            status, code = 503, "provider_unavailable"
            telemetry.report("RequestFailed", route=visit.route, code=code, reason=str(error))
        case _:
            outage = isinstance(error, OUTAGES)
            status, code = (503, "aws_unavailable") if outage else (500, "internal_error")
            telemetry.report_crash("RequestFailed", error, route=visit.route)
    return visit.page("error.html", status, status=status, code=code)
