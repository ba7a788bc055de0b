"""An old system on service 1, in place of the network."""

from typing import NamedTuple

import pytest

from autopay.adapters import transport
from autopay.adapters.fallback_state import FallbackTable
from autopay.adapters.settings import Settings
from autopay.adapters.transport import Failure, Reply
from autopay.local import api_gateway
from tests.support import messages

ITN_URL, RETURN_URL = "https://old.example.com/itn", "https://old.example.com/return"
FORM = "application/x-www-form-urlencoded"
CONFIRMS = Reply(200, content_type="text/xml", body=b"<old>CONFIRMED</old>")
HANGS = Reply(error=Failure.TIMED_OUT)


class Request(NamedTuple):
    url: object
    headers: dict
    body: bytes


class Answer(NamedTuple):
    status: int
    content_type: str | None
    body: bytes


class OldSystem:
    """`answer` is a `Reply`, or a function of the `Request` that returns one."""

    def __init__(self):
        self.answer, self.requests, self.options = CONFIRMS, [], {}

    @property
    def table(self):
        return FallbackTable.from_environment()

    def relay(self, url, headers, body, **options):
        self.options = options
        self.requests.append(request := Request(url, headers, body))
        return self.answer(request) if callable(self.answer) else self.answer

    def notify(self, xml, headers=None):
        """Posts to the stack as the gateway does. The answer need not fit our own contract."""
        body = xml if isinstance(xml, bytes) else messages.form(xml)
        sent = {"Content-Type": FORM} if headers is None else headers
        reply = api_gateway.invoke("POST", "/itn", body, sent)
        content_type = reply["headers"].get("Content-Type")
        return Answer(reply["statusCode"], content_type, api_gateway.body_of(reply))

    def gets(self, xml):
        """Whether it is passed on. Either way the gateway must get an answer."""
        before = len(self.requests)
        answer = self.notify(xml)
        passed_on = len(self.requests) > before
        assert (answer.status, answer.body == CONFIRMS.body) == (200, passed_on)
        return passed_on


@pytest.fixture
def old(world, monkeypatch):
    world.configure(fallback_itn_url=ITN_URL, fallback_return_url=RETURN_URL)
    monkeypatch.setattr(Settings, "allow_loopback", False)
    system = OldSystem()
    monkeypatch.setattr(transport, "relay", system.relay)
    return system
