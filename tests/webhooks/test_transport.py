"""The request itself, against servers that each test starts on loopback."""

import socket
import ssl
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from autopay.webhooks import transport
from autopay.webhooks.addresses import parse_url
from autopay.webhooks.transport import Reply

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

    def post(chunks, url="http://shop.test:{}/", tls=None):
        post.request = b""
        with socket.create_server(("127.0.0.1", 0)) as listener:
            Thread(target=answer, args=(listener, chunks, tls), daemon=True).start()
            parsed = parse_url(url.format(listener.getsockname()[1]))
            return transport.post(parsed, {"webhook-id": "1"}, BODY, allow_loopback=True)

    return post


@pytest.fixture
def ended():
    yield (event := Event())
    event.set()


@pytest.fixture
def certificate(tmp_path):
    """A file with a key and a self-signed certificate for shop.test."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=shop.test"), timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("shop.test")]), False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (path := tmp_path / "shop.pem").write_bytes(
        private + builder.sign(key, hashes.SHA256()).public_bytes(pem)
    )
    return path


def test_request_has_the_host_the_query_and_the_password_and_uses_no_proxy(post, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid")
    monkeypatch.setenv("no_proxy", "")
    assert post([OK], "http://me:p%40ss@shop.test:{}/hook?a=b") == Reply(204)
    first, *headers = post.request.decode().split("\r\n")
    assert first == "POST /hook?a=b HTTP/1.1"
    assert {"Authorization: Basic bWU6cEBzcw==", "webhook-id: 1"} <= set(headers)
    assert [line[:16] for line in headers if line.startswith("Host")] == ["Host: shop.test:"]


def test_redirect_is_not_followed(post):
    assert post([b"HTTP/1.1 307 Moved\r\nLocation: /other\r\nRetry-After: 5\r\n\r\n"]) == Reply(
        307, "5"
    )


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


def test_certificate_must_be_trusted_and_be_for_the_host(post, certificate, monkeypatch):
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(certificate)
    context = transport._tls_context.__wrapped__()
    monkeypatch.setattr(transport, "_tls_context", lambda: context)
    assert post([OK], "https://shop.test:{}/", server).error == "tls_failed"
    context.load_verify_locations(certificate)
    assert post([OK], "https://other.test:{}/", server).error == "tls_failed"
    assert post([OK], "https://shop.test:{}/", server) == Reply(204)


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
