import json
import os
from dataclasses import dataclass, field

import pytest
from werkzeug import Request, Response

from autopay.client import Client, transport
from autopay.local.servers import serve


@dataclass
class Stub:
    """A server that records its requests. It answers with `replies` in order, and then with 200."""

    url: str = ""
    requests: list = field(default_factory=list)
    replies: list = field(default_factory=list)

    def __call__(self, environ, start_response):
        self.requests.append(request := Request(environ))
        request.get_data()
        status, body, *headers = self.replies.pop(0) if self.replies else (200, {})
        if status is None:
            environ["werkzeug.socket"].shutdown(2)
        text = body if isinstance(body, str) else json.dumps(body)
        return Response(text, status, *headers)(environ, start_response)


@pytest.fixture(scope="session")
def _stub():
    with serve(stub := Stub()) as port:
        stub.url = f"http://127.0.0.1:{port}"
        yield stub


@pytest.fixture
def stub(_stub, monkeypatch):
    """The stub, from a machine that has no AWS settings."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setattr(transport, "sleep", lambda _: None)
    _stub.requests.clear()
    _stub.replies.clear()
    return _stub


@pytest.fixture
def client(stub):
    return Client(stub.url, service_id=1)
