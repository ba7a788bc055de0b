"""The request itself, against servers that each test starts on loopback."""

import re
import socket
import ssl
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from http.client import HTTPResponse
from threading import Event, Thread, current_thread
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from autopay.adapters import transport
from autopay.adapters.addresses import parse_url
from autopay.adapters.transport import Cause, Reply

BODY = b'{"the":"end"}'
OK = b"HTTP/1.1 204 No Content\r\n\r\n"


@pytest.fixture
def post(monkeypatch):
    """Posts to a server that sends these chunks. `post.request` is what the server read."""
    monkeypatch.setattr(transport, "resolve", lambda _host, _port: ["127.0.0.1"])

    def answer(listener, chunks, tls):
        with suppress(OSError), ExitStack() as cleanup:
            stream = cleanup.enter_context(listener.accept()[0])
            if tls:
                stream = cleanup.enter_context(tls.wrap_socket(stream, server_side=True))
            while not post.request.endswith(BODY) and (part := stream.recv(4096)):
                post.request += part
            for chunk in chunks:
                stream.sendall(chunk)

    def post(chunks, url="http://shop.test:{}/", tls=None, send=transport.post):
        post.request = b""
        with socket.create_server(("127.0.0.1", 0)) as listener:
            Thread(target=answer, args=(listener, chunks, tls), daemon=True).start()
            parsed = parse_url(url.format(listener.getsockname()[1]))
            return send(parsed, {"webhook-id": "1"}, BODY, allow_loopback=True)

    return post


@pytest.fixture
def ended():
    yield (event := Event())
    event.set()


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """Makes a server's context. Its certificate is from an issuer that we trust, by default."""
    now, pem = datetime.now(UTC), serialization.Encoding.PEM
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("shop", "trusted", "other")}

    def certificate(subject, issuer, extension, days=(-1, 1)):
        names = (x509.Name.from_rfc4514_string(f"CN={name}") for name in (issuer, subject))
        start, end = (now + timedelta(days=day) for day in days)
        builder = x509.CertificateBuilder(*names, keys[subject].public_key(), 1, start, end)
        signed = builder.add_extension(extension, False).sign(keys[issuer], hashes.SHA256())
        return signed.public_bytes(pem)

    def authority(name):
        return certificate(name, name, x509.BasicConstraints(ca=True, path_length=None))

    client = transport._tls_context.__wrapped__()
    client.verify_flags &= ~ssl.VERIFY_X509_STRICT  # these certificates have few extensions
    client.load_verify_locations(cadata=authority("trusted").decode())
    monkeypatch.setattr(transport, "_tls_context", lambda: client)

    def server(issuer="trusted", days=(-1, 1), with_chain=False):
        host = x509.SubjectAlternativeName([x509.DNSName("shop.test")])
        key = keys["shop"].private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        chain = authority(issuer) if with_chain else b""
        (path := tmp_path / "shop.pem").write_bytes(
            key + certificate("shop", issuer, host, days) + chain
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(path)
        return context

    return server


def test_request_has_the_host_the_query_and_the_password_and_uses_no_proxy(post, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid")
    monkeypatch.setenv("no_proxy", "")
    assert post([OK], "http://me:p%40ss@shop.test:{}/hook?a=b") == Reply(204)
    first, *headers = post.request.decode().split("\r\n")
    assert first == "POST /hook?a=b HTTP/1.1"
    assert {"Authorization: Basic bWU6cEBzcw==", "webhook-id: 1", "Connection: close"} <= set(
        headers
    )
    assert [line[:16] for line in headers if line.startswith("Host")] == ["Host: shop.test:"]


def test_redirect_is_not_followed(post):
    reply = post([b"HTTP/1.1 307 Moved\r\nLocation: /other\r\nRetry-After: 5\r\n\r\n"])
    assert (reply.status, reply.retry_after) == (307, "5")


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("https://www.shop.test/hook/", "https://www.shop.test/hook/"),
        ("/hook/?token=letmein", "http://shop.test/hook/"),
        ("https://me:hunter2@id.test/in;jsessionid=1?next=x#y", "https://id.test/in"),
        ("https://id.test/in/%252Fhook%253Ftoken%253DLETMEIN", "https://id.test"),
        ("https://id.test/hunter2", "https://id.test"),
        ("https://id.test/bWU6aHVudGVyMg==", "https://id.test"),
        ("https://id.test/a%20b+c", "https://id.test"),
        ("https://id.test/bare", "https://id.test"),
        ("https://id.test/v/123", "https://id.test/v/123"),
        ('https://id.test/<b>"', "https://id.test/%3Cb%3E%22"),
        ("https://id.test/" + "x" * 1000, "https://id.test/" + "x" * 184),
        *((unsafe, None) for unsafe in ("javascript:x()", "https://letmein.test", "//[", "")),
        ("https://id.test/\x1b[2J", None),
    ],
    ids=lambda value: str(value)[:40],
)
def test_redirect_says_where_to_and_repeats_no_secret(post, location, shown):
    url = "http://me:hunter2@shop.test:{}/hook?token=letmein&v=123&to=hook&of=shop&q=a+b%2Bc&bare"
    cause = post([f"HTTP/1.1 308 Moved\r\nLocation: {location}\r\n\r\n".encode()], url).cause
    assert (cause and re.sub(r":\d+", "", cause.redirect_to)) == shown


@pytest.mark.parametrize(
    ("status", "content_type", "server", "cause"),
    [
        (403, "text/html; charset=UTF-8", "cloudflare", ("text/html", "cloudflare")),
        (300, "<b>", "Apache/2.4 (Debian) <b>\x1b[2J", (None, "Apache/2.4 (Debian)")),
        (500, "a/" + "b" * 99, "c" * 99, ("a/" + "b" * 50, "c" * 60)),
        (500, "text/letmein", "x" * 55 + "token-as-user", None),
        (200, "text/html", "nginx", None),
    ],
)
def test_refusal_keeps_the_replys_type_and_server_only(post, status, content_type, server, cause):
    head = f"HTTP/1.1 {status} No\r\nContent-Type: {content_type}\r\nServer: {server}\r\n\r\n"
    reply = post([head.encode(), b"Blocked"], "http://token-as-user@shop.test:{}/?key=letmein")
    assert reply == Reply(status, cause=cause and Cause(content_type=cause[0], server=cause[1]))


def test_endless_body_is_read_only_up_to_the_limit(post, ended):
    sent = []

    def chunks():
        yield b"HTTP/1.1 200 OK\r\n\r\n"
        while not ended.is_set():
            sent.append(1)
            yield b"x" * 2**20

    assert post(chunks()) == Reply(200)
    assert len(sent) < 64  # no more than the sockets' buffers hold


@pytest.mark.parametrize(
    "reply",
    [b"SSH-2.0\r\n", b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 200, b"HTTP/1.1 200 " + b"x" * 70_000],
    ids=["not HTTP", "many headers", "long line"],
)
def test_malformed_or_oversized_reply_is_a_failure(post, reply):
    assert post([reply]).error == "invalid_reply"


@pytest.mark.parametrize("drip", [b"", b"x"], ids=["silent", "byte by byte"])
def test_reply_that_never_ends_is_cut_at_the_deadline(post, ended, monkeypatch, drip):
    def chunks():
        yield b"HTTP/1.1 200 OK\r\nX: " if drip else b""
        while not ended.wait(0.02):
            yield drip

    monkeypatch.setattr(transport, "TIMEOUT_SECONDS", 0.2)
    assert post(chunks()) == Reply(error="timed_out")


def test_lookup_that_fails_or_never_ends_is_named(ended, monkeypatch):
    def error_with(resolve):
        monkeypatch.setattr(transport, "resolve", resolve)
        return transport.post(parse_url("https://shop.test"), {}, BODY, allow_loopback=False).error

    def no_such_name(_host, _port):
        raise socket.gaierror

    assert error_with(no_such_name) == "dns_failed"
    monkeypatch.setattr(transport, "TIMEOUT_SECONDS", 0.05)
    assert error_with(lambda *_: ended.wait() and []) == "timed_out"


@pytest.mark.parametrize("host", ["shop.test", "shop.test."])
def test_trusted_certificate_for_the_host_is_accepted(post, tls, host):
    assert post([OK], f"https://{host}:{{}}/", tls()) == Reply(204)


@pytest.mark.parametrize(
    ("host", "certificate", "problem"),
    [
        ("other.test", {}, "certificate_for_another_host"),
        ("127.0.0.1", {}, "certificate_for_another_host"),
        ("shop.test", {"days": (-2, -1)}, "certificate_expired"),
        ("shop.test", {"days": (1, 2)}, "certificate_not_yet_valid"),
        ("shop.test", {"issuer": "shop"}, "certificate_self_signed"),
        ("shop.test", {"issuer": "other"}, "certificate_issuer_unknown"),
        ("shop.test", {"issuer": "other", "with_chain": True}, "certificate_issuer_unknown"),
    ],
)
def test_what_is_wrong_with_a_certificate_is_named(post, tls, host, certificate, problem):
    reply = post([OK], f"https://{host}:{{}}/", tls(**certificate))
    assert (reply.error, reply.cause.tls_problem) == ("tls_failed", problem)


def test_server_that_cannot_do_tls_is_not_blamed_on_a_certificate(post):
    reply = post([OK], "https://shop.test:{}/", ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    assert (reply.error, reply.cause.tls_problem) == ("tls_failed", "handshake_failed")


@pytest.mark.parametrize("interim", [[103], [102, 102], [100, 103, 100], [199], [103] * 20])
def test_interim_replies_are_passed_over(post, interim):
    hints = [b"HTTP/1.1 %d Wait\r\nRetry-After: 9\r\n\r\n" % status for status in interim]
    assert post([*hints, b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"]) == Reply(200)


def test_interim_replies_are_no_answer(post):
    hint = b"HTTP/1.1 103 Early Hints\r\n\r\n"
    assert post([hint]).error == "connection_failed"
    assert post([hint * 21 + OK]).error == "invalid_reply"
    assert post([b"HTTP/1.1 101 Switching Protocols\r\n\r\n" + OK]).status == 101


def test_reply_counts_when_it_comes_before_the_request_is_read():
    def refuse_at_once(listener):
        with listener.accept()[0] as stream:
            stream.recv(1)
            stream.sendall(b"HTTP/1.1 413 Too Large\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=refuse_at_once, args=(listener,), daemon=True).start()
        url = parse_url(f"http://127.0.0.1:{listener.getsockname()[1]}/")
        assert transport.post(url, {}, b"x" * 2**24, allow_loopback=True).status == 413


@pytest.mark.parametrize(
    "rest",
    [b"Transfer-Encoding: chunked\r\n\r\n9\r\ncut", b"Transfer-Encoding: chunked\r\n\r\n-5\r\n"],
    ids=["cut short", "negative chunk"],
)
def test_broken_body_does_not_undo_a_2xx(post, rest):
    assert post([b"HTTP/1.1 200 OK\r\n" + rest]) == Reply(200)


def test_connection_that_is_reset_in_the_body_does_not_undo_a_2xx(post):
    with patch.object(HTTPResponse, "read", side_effect=ConnectionResetError):
        assert post([b"HTTP/1.1 200 OK\r\n\r\n"]) == Reply(200)


def test_each_address_gets_a_limited_time_to_connect(monkeypatch):
    tried, lookups = [], []

    def resolve(*name):
        lookups.append((*name, current_thread().daemon))
        return ["127.0.0.1", "127.0.0.2"]

    def time_out(address, seconds):
        tried.append((address, seconds))
        raise TimeoutError

    monkeypatch.setattr(transport, "resolve", resolve)
    monkeypatch.setattr(socket, "create_connection", time_out)
    reply = transport.post(parse_url("http://shop.test:81"), {}, BODY, allow_loopback=True)
    # A lookup that hangs must not keep the process alive.
    assert (reply.error, lookups) == ("timed_out", [("shop.test", 81, True)])
    assert [address for address, _ in tried] == [("127.0.0.1", 81), ("127.0.0.2", 81)]
    assert tried[0][1] == 4 < tried[1][1] <= 15


def test_name_gives_each_of_its_addresses_once():
    assert transport.resolve("127.0.0.1", 80) == ["127.0.0.1"]


def test_request_with_under_a_second_left_is_still_made(monkeypatch):
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=lambda: 100))
    assert transport._Deadline(0.5).remaining() == 0.5
    assert transport._Deadline(0).passed
    with pytest.raises(TimeoutError):
        transport._Deadline(0).remaining()


def test_certificate_with_a_rarer_fault_is_called_invalid(post, tls):
    server = tls()
    transport._tls_context().verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF  # it has no such list
    assert post([OK], "https://shop.test:{}/", server).cause.tls_problem == "certificate_invalid"


def test_redirect_that_only_drops_a_slash_is_shown_though_the_query_repeats_the_path(post):
    moved = b"HTTP/1.1 301 Moved\r\nLocation: /autopay\r\n\r\n"
    cause = post([moved], "http://shop.test:{}/autopay/?api=autopay").cause
    assert cause.redirect_to.endswith("/autopay")


RELAY = partial(transport.relay, seconds=60)
HEAD = b"HTTP/1.1 404 No\r\nContent-Type: text/xml; charset=ISO-8859-2\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"


@pytest.mark.parametrize("size", [0, 3, 64 * 1024])
def test_relayed_reply_is_whole_however_its_end_is_marked(post, size):
    body = b"\xb3" * size
    endings = [
        b"Content-Length: %d\r\n\r\n%b" % (size, body),
        b"\r\n" + body,
        CHUNKED + b"%x\r\n%b\r\n0\r\n\r\n" % (size, body),
    ]
    whole = Reply(404, content_type="text/xml; charset=ISO-8859-2", body=body)
    assert [post([HEAD + ending], send=RELAY) for ending in endings] == [whole] * 3


@pytest.mark.parametrize(
    "ending",
    [
        b"Content-Length: 10\r\n\r\nCONFIRMED",
        b"\r\n" + b"x" * (64 * 1024 + 1),
        CHUNKED + b"9\r\nCONFIRMED\r\n",
        CHUNKED + b"zz\r\n",
        CHUNKED + b"-1\r\n" + b"x" * 2**17,
    ],
    ids=["short", "large", "no last chunk", "bad chunk", "negative chunk"],
)
def test_relayed_reply_that_is_cut_short_or_too_large_is_an_error(post, ending):
    assert post([HEAD + ending], send=RELAY) == Reply(error="invalid_reply")


def test_relayed_reply_that_stalls_in_its_body_times_out(post, ended):
    def stalling():
        yield HEAD + b"\r\n<a>"
        ended.wait()

    assert post(stalling(), send=partial(RELAY, seconds=0.2)) == Reply(error="timed_out")


@pytest.mark.parametrize("header", [b"", b"Content-Type: a\r\n b\r\n", b"Content-Type: \xb3\r\n"])
def test_relayed_content_type_is_left_out_unless_it_is_plain(post, header):
    assert post([b"HTTP/1.1 200 OK\r\n" + header + b"\r\n"], send=RELAY) == Reply(200)
