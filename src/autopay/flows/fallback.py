"""Passes on to a service's old system the notifications and returning payers that are not ours.

The handlers import this only for such a request, since it loads the HTTP client.
"""

import secrets
import string
from collections.abc import Sequence
from http import HTTPStatus
from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from autopay.adapters import telemetry, transport
from autopay.adapters.addresses import InvalidUrlError, Url, check_url, parse_url
from autopay.adapters.fallback_state import FallbackTable
from autopay.adapters.http import Request
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import OUTAGES, Store
from autopay.adapters.transport import Failure, Reply
from autopay.flows import settlements as settlement_flows
from autopay.orders import ownership
from autopay.orders.mandates.records import Mandate
from autopay.protocol.messages import Deactivation, Message, Payment, Transfer
from autopay.protocol.services import Service

# For the whole request. It is a third of the ITN function's timeout.
TIMEOUT_SECONDS = 5.0
# A request with this header is never passed on again, by this stack or by another.
MARK = "autopay-passed-on"

SETTINGS = ("fallback_itn_url", "fallback_return_url")

_KEPT_IN_QUERY = string.punctuation.replace("#", "")


class NotPassedOnError(Exception):
    """The old system did not take it, or was not asked. The text is a fixed code, to be logged."""


def address_faults(
    service: Service, own_urls: Sequence[str], *, allow_loopback: bool
) -> dict[str, str]:
    """Why each of the service's fallback addresses may not be used, by setting."""
    faults = {}
    for setting in SETTINGS:
        try:
            if getattr(service, setting):
                _checked(service, setting, own_urls, allow_loopback)
        except InvalidUrlError as error:
            faults[setting] = str(error)
    return faults


def pass_on(request: Request, service: Service, message: Message, *, shared: bool) -> Reply:
    """Posts a verified notification as it came, and returns the old system's answer.

    `shared` says that we have recorded it too.
    """
    if request.header(MARK):
        raise NotPassedOnError("loop")
    url = _address(request, service, "fallback_itn_url")
    table, lease = FallbackTable.from_environment(), secrets.token_hex(8)
    if isinstance(message, Deactivation):
        table.keep_rpdn(message)
    if refusal := table.begin(service.service_id, lease):
        raise NotPassedOnError(refusal)
    reply = transport.relay(
        url,
        _headers(request),
        request.body(),
        seconds=TIMEOUT_SECONDS,
        allow_loopback=Settings.current().allow_loopback,
    )
    failure = _failure_of(reply)
    problem = failure or (None if is_confirmation(reply) else f"no_confirmation_{reply.status}")
    try:
        timed_out = reply.error is Failure.TIMED_OUT
        table.end(service.service_id, lease, problem, timed_out=timed_out, shared=shared)
    except OUTAGES as error:
        # The old system has acted, so its answer stands. The lease ends by itself.
        telemetry.report_crash("FallbackNotCounted", error)
    if failure:
        raise NotPassedOnError(failure)
    return reply


def is_confirmation(reply: Reply) -> bool:
    """Tells CONFIRMED or NOTCONFIRMED from a firewall's page. The gateway checks the rest."""
    return reply.status == HTTPStatus.OK and b"CONFIRMED" in reply.body


def redirect_headers(request: Request, service: Service, gateway_order_id: str) -> dict[str, str]:
    """Sends a payer to the old system's return address, with their query after its own.

    The query must stay as it came, so it is a cookie that counts how often they were sent.
    """
    url = _address(request, service, "fallback_return_url")
    cookie = f"{MARK}={gateway_order_id}."
    # API Gateway moves the header into a list.
    cookies = ";".join((*request.event.get("cookies", ()), request.header("cookie")))
    # Once more is allowed: a bank's app may open the return address, and then a browser does.
    if f"{cookie}2" in cookies:
        raise NotPassedOnError("loop")
    if FallbackTable.from_environment().state().paused_at:
        raise NotPassedOnError("paused")
    count = 2 if f"{cookie}1" in cookies else 1
    query = quote(request.event["rawQueryString"], _KEPT_IN_QUERY)
    fragment = quote(urlsplit(service.fallback_return_url or "").fragment, _KEPT_IN_QUERY)
    return {
        "Location": f"{url}?{url.query}{url.query and '&'}{query}{fragment and '#'}{fragment}",
        "Set-Cookie": f"{cookie}{count}; Max-Age=10; HttpOnly; SameSite=Lax",
    }


def is_foreign_order(store: Store, service_id: str, gateway_order_id: str) -> bool:
    record = store.order_or_blank(service_id, gateway_order_id)
    return ownership.is_foreign(record, gateway_order_id)


def would_pass_on(store: Store, service: Service, message: Message) -> bool:
    """What `flows.notifications.record` would decide now. This one only reads."""
    service_id = service.service_id
    if not service.fallback_itn_url:
        return False
    if isinstance(message, Deactivation):
        mandate = store.find(Mandate(service_id=service_id, client_hash=message.client_hash).key)
        return not (isinstance(mandate, Mandate) and mandate.order_id)
    if not isinstance(message, Transfer):
        payment = message if isinstance(message, Payment) else message.payment
        record = store.order_or_blank(service_id, payment.order_id)
        return ownership.is_foreign_payment(record, payment)
    if message.order_id:
        record = store.order_or_blank(service_id, message.order_id)
        return settlement_flows.is_foreign(record, message)
    return settlement_flows.pointer_of(store, message) is None


def _address(request: Request, service: Service, setting: str) -> Url:
    """Checked at each use, because the secret can be written by other means than our commands."""
    try:
        return _checked(service, setting, [request.public_url], Settings.current().allow_loopback)
    except InvalidUrlError:
        raise NotPassedOnError(Failure.ADDRESS_NOT_ALLOWED) from None


def _checked(service: Service, setting: str, own_urls: Sequence[str], allow_loopback: bool) -> Url:
    """Applies the webhooks' rules, and refuses every path on the stack's own hosts."""
    url = check_url(getattr(service, setting), allow_loopback=allow_loopback)
    if url.authorization and setting == "fallback_return_url":
        raise InvalidUrlError("Payers would see the user name and the password in this URL.")
    if any(_server(url) == _server(parse_url(own)) for own in own_urls):
        raise InvalidUrlError("The URL leads back to this stack. Give the old system's address.")
    return url


def _server(url: Url) -> str | int:
    """The host. On this machine, which has many names, it is the port that tells servers apart."""
    host = url.host.rstrip(".")
    try:
        is_local = ip_address(host).is_loopback
    except ValueError:
        is_local = host.rpartition(".")[2] in ("localhost", "test")
    return url.port if is_local else host


def _headers(request: Request) -> dict[str, str]:
    headers = {MARK: "1", "User-Agent": "autopay-serverless"}
    content_type = request.header("content-type")
    if transport.is_header_value(content_type):
        headers["Content-Type"] = content_type
    return headers


def _failure_of(reply: Reply) -> str | None:
    """A 4xx is the old system's own answer. A redirect is not, and the gateway must not get it."""
    if reply.status is None:
        return str((reply.cause and reply.cause.tls_problem) or reply.error)
    return None if reply.status // 100 in (2, 4) else f"http_{reply.status}"
