"""One POST to a server that we do not trust.

It uses `http.client` on a socket of its own, since urllib3 has no public way to check the address
that it connects to, and no deadline for a whole request. `http.client` follows no redirect, reads
no proxy setting, and accepts at most 100 header lines of 64 KiB.
"""

import re
import socket
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from functools import cache
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse
from ipaddress import ip_address
from threading import Thread, Timer
from typing import NamedTuple
from urllib.parse import urljoin

from msgspec import Struct

from autopay.adapters.addresses import InvalidUrlError, Url, is_allowed, parse_url


class Failure(StrEnum):
    """Why an attempt got no HTTP status."""

    DNS_FAILED = "dns_failed"
    ADDRESS_NOT_ALLOWED = "address_not_allowed"
    CONNECTION_FAILED = "connection_failed"
    TLS_FAILED = "tls_failed"
    TIMED_OUT = "timed_out"
    INVALID_REPLY = "invalid_reply"


class TlsProblem(StrEnum):
    EXPIRED = "certificate_expired"
    NOT_YET_VALID = "certificate_not_yet_valid"
    SELF_SIGNED = "certificate_self_signed"
    # Most often the server does not send its intermediate certificate.
    UNKNOWN_ISSUER = "certificate_issuer_unknown"
    WRONG_HOST = "certificate_for_another_host"
    INVALID = "certificate_invalid"
    HANDSHAKE_FAILED = "handshake_failed"


class Cause(Struct, frozen=True, omit_defaults=True):
    """What helps to explain a failure. Each text is the remote's, cut to a short, safe form."""

    # Without its query and credentials.
    redirect_to: str | None = None
    tls_problem: TlsProblem | None = None
    # These two tell a firewall's page from the shop's own answer.
    content_type: str | None = None
    server: str | None = None


# For the name lookup, the connection, the request and the reply together.
TIMEOUT_SECONDS = 15.0
MAX_BODY_BYTES = 64 * 1024

# While a host has further addresses to try, one that does not answer gets only this long.
_CONNECT_SECONDS = 4.0
_MAX_INTERIM_REPLIES = 20
_LONGEST_REDIRECT = 200
# The part of a header that is kept. It has no control character and no markup.
_MEDIA_TYPE = re.compile(r"[\w.+-]{1,30}/[\w.+-]{1,50}", re.ASCII)
_SERVER = re.compile(r"\w[\w ./()+-]{0,59}", re.ASCII)
_HEADER_VALUE = re.compile(r"[\t -~]{1,200}")
# By OpenSSL's X509_V_ERR codes.
_CERTIFICATE_PROBLEMS = {
    9: TlsProblem.NOT_YET_VALID,
    10: TlsProblem.EXPIRED,
    18: TlsProblem.SELF_SIGNED,
    19: TlsProblem.UNKNOWN_ISSUER,
    20: TlsProblem.UNKNOWN_ISSUER,
    62: TlsProblem.WRONG_HOST,
    64: TlsProblem.WRONG_HOST,
}


class Reply(NamedTuple):
    """It has either a status or an error. Only `relay` keeps the body and its type."""

    status: int | None = None
    retry_after: str | None = None
    error: Failure | None = None
    cause: Cause | None = None
    content_type: str | None = None
    body: bytes = b""


# Makes the result from a response whose headers have come.
_Reader = Callable[[HTTPResponse, Url, "_Deadline"], Reply]


class _NotConnectedError(Exception):
    def __init__(self, failure: Failure) -> None:
        self.failure = failure


class _Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def remaining(self) -> float:
        if (seconds := self._end - time.monotonic()) <= 0:
            raise TimeoutError
        return seconds


class _FinalResponse(HTTPResponse):
    """Of the interim replies, `http.client` skips only 100. A server may also send 102 or 103."""

    def begin(self) -> None:
        for _ in range(_MAX_INTERIM_REPLIES + 1):
            super().begin()
            if not HTTPStatus.PROCESSING <= self.status < HTTPStatus.OK:
                return
            self.headers = None  # type: ignore[assignment]  # or `begin` would not read again
        raise HTTPException


class _Connection(HTTPConnection):
    response_class = _FinalResponse

    def __init__(self, url: Url, connected: socket.socket) -> None:
        super().__init__(url.host, url.port)
        self._connected = connected

    def connect(self) -> None:
        self.sock = self._connected


def post(url: Url, headers: Mapping[str, str], body: bytes, *, allow_loopback: bool) -> Reply:
    return _send(url, headers, body, allow_loopback, _Deadline(TIMEOUT_SECONDS), _read_status)


def relay(
    url: Url, headers: Mapping[str, str], body: bytes, *, seconds: float, allow_loopback: bool
) -> Reply:
    """Like `post`, for a caller that hands the reply on. One that is cut short is an error."""
    return _send(url, headers, body, allow_loopback, _Deadline(seconds), _read_whole)


def is_header_value(text: str) -> bool:
    """Whether it can be copied from one message into another as it is."""
    return _HEADER_VALUE.fullmatch(text) is not None


def _send(
    url: Url,
    headers: Mapping[str, str],
    body: bytes,
    allow_loopback: bool,
    deadline: _Deadline,
    read: _Reader,
) -> Reply:
    try:
        with ExitStack() as cleanup:
            stream = cleanup.enter_context(_connect(url, allow_loopback, deadline))
            cleanup.enter_context(_shut_down_at(deadline, stream))
            if url.scheme == "https":
                secure = _tls_context().wrap_socket(stream, server_hostname=url.host.rstrip("."))
                stream = cleanup.enter_context(secure)
            with _request(_Connection(url, stream), url, headers, body) as response:
                if deadline.passed:
                    raise TimeoutError  # the headers were cut short, which reads like their end
                return read(response, url, deadline)
    except _NotConnectedError as error:
        return Reply(error=error.failure)
    except (OSError, HTTPException) as error:
        return Reply(error=Failure.TIMED_OUT) if deadline.passed else _failure_of(error)


def resolve(host: str, port: int) -> list[str]:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return [str(address[0]) for *_, address in found]


def open_socket(address: str, port: int, seconds: float) -> socket.socket:
    """The address is numeric, so no second lookup can give another than the one we checked."""
    return socket.create_connection((address, port), seconds)


def _connect(url: Url, allow_loopback: bool, deadline: _Deadline) -> socket.socket:
    allowed = [
        address
        for address in _resolve_in_time(url, deadline)
        if is_allowed(ip_address(address), url.scheme, allow_loopback=allow_loopback)
    ]
    if not allowed:
        raise _NotConnectedError(Failure.ADDRESS_NOT_ALLOWED)
    # IPv4 first: a Lambda function outside a VPC has no IPv6.
    *others, last = sorted(allowed, key=lambda address: ":" in address)
    for address in others:
        with suppress(OSError):
            return open_socket(address, url.port, min(_CONNECT_SECONDS, deadline.remaining()))
    return open_socket(last, url.port, deadline.remaining())


def _resolve_in_time(url: Url, deadline: _Deadline) -> list[str]:
    """A lookup has no timeout of its own, so it runs in a thread that can be left behind."""
    result: Future[list[str]] = Future()

    def look_up() -> None:
        try:
            result.set_result(resolve(url.host, url.port))
        except (OSError, UnicodeError):
            result.set_exception(_NotConnectedError(Failure.DNS_FAILED))

    Thread(target=look_up, daemon=True).start()
    return result.result(deadline.remaining())


@contextmanager
def _shut_down_at(deadline: _Deadline, stream: socket.socket) -> Iterator[None]:
    """A socket's timeout is for each read, so it never stops a reply that comes byte by byte."""
    stream.settimeout(None)
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A duplicate, because TLS takes the original over.
    with stream.dup() as duplicate:

        def shut_down() -> None:
            with suppress(OSError):
                duplicate.shutdown(socket.SHUT_RDWR)

        timer = Timer(deadline.remaining(), shut_down)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _request(
    connection: HTTPConnection, url: Url, headers: Mapping[str, str], body: bytes
) -> HTTPResponse:
    own = {"Host": url.authority, "Connection": "close"}
    if url.authorization:
        own["Authorization"] = url.authorization
    # A server may answer and close before it has read the whole request.
    with suppress(BrokenPipeError, ConnectionResetError):
        connection.request("POST", url.request_target, body, {**headers, **own})
    return connection.getresponse()


def _read_status(response: HTTPResponse, url: Url, _deadline: _Deadline) -> Reply:
    # Some servers abort their script if the client leaves before the reply is written.
    with suppress(OSError, HTTPException, ValueError):
        response.read(MAX_BODY_BYTES)
    return Reply(response.status, response.getheader("Retry-After"), cause=_cause(response, url))


def _read_whole(response: HTTPResponse, _url: Url, deadline: _Deadline) -> Reply:
    body = b""
    try:
        # Not `read`, which takes a chunk of negative size as one with no end.
        while len(body) <= MAX_BODY_BYTES and (part := response.read1(MAX_BODY_BYTES)):
            body += part
    except ValueError:
        raise HTTPException from None
    # `length` is what Content-Length still promises. Without it, the deadline reads like the end.
    if len(body) > MAX_BODY_BYTES or response.length or deadline.passed:
        raise HTTPException
    content_type = response.getheader("Content-Type", "")
    kept = content_type if is_header_value(content_type) else None
    return Reply(response.status, content_type=kept, body=body)


def _cause(response: HTTPResponse, url: Url) -> Cause | None:
    if HTTPStatus.OK <= response.status < HTTPStatus.MULTIPLE_CHOICES:
        return None

    def start_of(name: str, pattern: re.Pattern[str]) -> str | None:
        value = response.getheader(name, "")
        found = pattern.match(value)
        return found[0].strip() if found and not url.is_revealed_by(value) else None

    cause = Cause(
        redirect_to=_redirect_target(response.getheader("Location"), url),
        content_type=start_of("Content-Type", _MEDIA_TYPE),
        server=start_of("Server", _SERVER),
    )
    return None if cause == Cause() else cause


def _redirect_target(location: str | None, url: Url) -> str | None:
    if not location:
        return None
    try:
        target = parse_url(urljoin(str(url), location))
    except (InvalidUrlError, ValueError):
        return None
    # A session id may follow a semicolon.
    whole = target._replace(path=target.path.partition(";")[0])
    for shown in map(str, (whole, target._replace(path=""))):
        # What the endpoint's own address shows is no secret, even if its query repeats it.
        added = shown.replace(url.host, "").replace(url.path.rstrip("/"), "")
        if not url.is_revealed_by(added):
            return shown[:_LONGEST_REDIRECT]
    return None


def _failure_of(error: Exception) -> Reply:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = _CERTIFICATE_PROBLEMS.get(error.verify_code, TlsProblem.INVALID)
        return Reply(error=Failure.TLS_FAILED, cause=Cause(tls_problem=problem))
    if isinstance(error, ssl.SSLError):
        return Reply(error=Failure.TLS_FAILED, cause=Cause(tls_problem=TlsProblem.HANDSHAKE_FAILED))
    if isinstance(error, TimeoutError):
        return Reply(error=Failure.TIMED_OUT)
    connection_failed = isinstance(error, OSError)
    return Reply(error=Failure.CONNECTION_FAILED if connection_failed else Failure.INVALID_REPLY)


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
