import gc
import os
import socket
from contextlib import contextmanager
from functools import cache
from ipaddress import ip_address
from unittest.mock import patch

import botocore.session
import pytest
from hypothesis import settings

from autopay.adapters import aws, clock, gateway
from autopay.adapters.topic import subscribe
from autopay.client import ApiError
from autopay.client.transport import Transport
from autopay.local import emulator
from autopay.local.servers import serve
from autopay.local.stream import Stream
from tests.support import roles
from tests.support.memory import MemoryAws
from tests.support.processes import dev_stack
from tests.support.world import GATEWAY_URL, Clock, Gateway, World

pytest_plugins = ["tests.support.old_system", "tests.support.cli", "tests.support.logs"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# By default the garbage collector runs after every 700 new objects, which slows imports and tests.
gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def shared_sdk_data():
    """Each command makes a botocore session, which would parse the SDK's JSON files again."""
    with patch.object(botocore.session, "create_loader", cache(botocore.session.create_loader)):
        yield


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    resolve = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host == "localhost" or ip_address(host).is_loopback, f"{host} is not loopback"
        return resolve(host, *args, **kwargs)

    with pytest.MonkeyPatch.context() as guard:
        guard.setattr(socket, "getaddrinfo", guarded)
        yield


@pytest.fixture(scope="session")
def moto_url():
    with serve(emulator.Emulator()) as port, emulator.isolated(f"http://127.0.0.1:{port}"):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def world(request, monkeypatch):
    """An empty stack: in memory, or over moto with the mark `moto` or with TEST_AWS=moto.

    Parametrize it indirectly with "fifo" for a FIFO topic.
    """
    on_moto = request.node.get_closest_marker("moto") or os.environ.get("TEST_AWS") == "moto"
    with _over_moto(request) if on_moto else _in_memory() as stream, monkeypatch.context() as own:
        made = World(Clock(), Gateway(), stream)
        own.setenv("GATEWAY_URL", GATEWAY_URL)
        own.setenv("PUBLIC_URL", "https://api.invalid")
        own.setenv("PAYOUTS_ENABLED", "true")
        own.setattr(clock, "now", made.clock)
        own.setattr(clock, "real_now", made.clock)
        own.setattr(gateway, "post", made.gateway.post)
        yield made
        monkeypatch.undo()


def _in_memory():
    return MemoryAws(emulator.DEFAULT_SERVICES).installed("INFO")


@contextmanager
def _over_moto(request):
    request.getfixturevalue("moto_url")
    fifo = getattr(request, "param", None) == "fifo"
    with (
        patch.dict(os.environ, emulator.provision(emulator.DEFAULT_SERVICES, fifo=fifo)),
        subscribe(aws.client("sns"), aws.client("sqs"), os.environ["TOPIC_ARN"]) as receive,
        roles.enforced(),
    ):
        yield Stream(receive)


@pytest.fixture(scope="session")
def dev():
    """`autopay dev`, in a process of its own."""
    with dev_stack() as running:
        yield running


@pytest.fixture
def api_of_world(world, monkeypatch):
    """Makes every `Client` call the handlers of `world`."""

    def send(_self, method, path, body=None, if_match=None, **_options):
        given = {name: value for name, value in (body or {}).items() if value is not None}
        headers = {} if if_match is None else {"If-Match": if_match}
        reply = world.request(method, path, given if body else b"", headers)
        if reply.status >= 300:
            raise ApiError(reply.status, reply.json)
        return reply.status, reply.json

    monkeypatch.setattr(Transport, "send", send)
