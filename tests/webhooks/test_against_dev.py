"""The commands against `autopay dev`, with real receivers on loopback."""

import json
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from threading import Event
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook
from werkzeug.wrappers import Request, Response

from autopay.cli import events as events_command
from autopay.cli.shared import target
from autopay.client import parse_webhook
from autopay.local.servers import serve
from autopay.webhooks import signing
from tests.support.processes import AUTOPAY, dev_stack, environment, eventually, invoke


@contextmanager
def receiving(answer=lambda: 204):
    requests = []

    @Request.application
    def app(request):
        requests.append((request.get_data(), dict(request.headers)))
        return Response(status=answer())

    with serve(app) as port:
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}/hook", requests=requests)


@pytest.fixture
def add(dev):
    """Adds an endpoint with a receiver, and removes both after the test."""
    with ExitStack() as cleanup:

        def add(*options, **behaviour):
            shop = cleanup.enter_context(receiving(**behaviour))
            added = dev.json("webhooks", "add", shop.url, *options)
            cleanup.callback(dev.cli, "webhooks", "remove", added["id"])
            return SimpleNamespace(**added, requests=shop.requests)

        yield add


def pay(dev, order_id):
    dev.post("/links", service_id=1, order_id=order_id, amount=5)
    dev.post(f"/orders/1/{order_id}/start", blik_code="123456")


def received(shop, order_id):
    events = [Webhook(shop.secret).verify(*request) for request in list(shop.requests)]
    return [event for event in events if event["data"]["order_id"] == order_id]


def subscribers(dev):
    stack = target._embedded(dev.url)
    found = stack.client("sns").list_subscriptions_by_topic(TopicArn=stack.outputs["TopicArn"])
    return [entry["Endpoint"].rpartition(":")[2] for entry in found["Subscriptions"]]


def test_event_and_its_replay_arrive_while_another_endpoint_hangs(dev, add):
    released = Event()
    hanging = add(answer=lambda: released.wait(180) and 204)
    shop = add("--type", "payment.succeeded", "refund.succeeded", "--service", "1")
    try:
        pay(dev, "hook-1")
        (event,) = eventually(lambda: received(shop, "hook-1"))
        dev.cli("events", "replay", "--order", "hook-1", "--service", "1")
        eventually(lambda: received(shop, "hook-1") == [event, event] and hanging.requests)
    finally:
        released.set()
    assert event in dev.get("/_dev/events")


def test_queue_is_subscribed_only_while_there_is_an_endpoint(dev):
    def subscribed():
        return subscribers(dev).count("autopay-dev-webhooks")

    assert subscribed() == 0
    first, second = (
        dev.json("webhooks", "add", "http://127.0.0.1:1", "--type", "payout.failed")["id"]
        for _ in range(2)
    )
    assert subscribed() == 1
    dev.cli("webhooks", "remove", first)
    assert subscribed() == 1
    dev.cli("webhooks", "remove", second)
    assert subscribed() == 0


def test_test_event_reaches_one_endpoint_and_its_failure_is_no_missed_event(dev, add):
    answers = [500, 204]
    shop, other = add("--type", "payout.failed", answer=answers.pop), add("--type", "payout.failed")
    assert "HTTP 204" in dev.cli("webhooks", "test", shop.id).stdout
    assert dev.json("webhooks", "test", shop.id, code=1)["last_result"] == "HTTP 500"
    assert parse_webhook(*shop.requests[0], shop.secret).type == "webhook.test"
    assert other.requests == []
    assert {endpoint["failed"] for endpoint in dev.json("webhooks", "list")} == {0}


def test_tail_forwards_signed_events_and_removes_its_queue_when_its_terminal_closes(dev):
    with receiving() as shop:
        command = [*AUTOPAY, "events", "tail", "--dev-url", dev.url, "--forward-to", shop.url]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        # A child inherits an ignored signal, as when the tests run under nohup.
        before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
        with subprocess.Popen(command, env=environment(), **pipes) as tail:
            signal.signal(signal.SIGHUP, before)
            try:
                shop.secret = re.search(r"whsec_\S+", tail.stderr.readline())[0]
                pay(dev, "hook-2")
                eventually(lambda: len(received(shop, "hook-2")) == 2)
                assert "autopay-tail" in str(subscribers(dev))
                tail.send_signal(signal.SIGHUP)
                assert "Traceback" not in tail.communicate(timeout=180)[1]
            finally:
                tail.kill()
    assert (tail.returncode, "autopay-tail" in str(subscribers(dev))) == (0, False)
    assert "autopay-tail" not in json.dumps(target._embedded(dev.url).client("sqs").list_queues())


def test_dev_prints_the_secret_that_signs_and_stops_while_the_app_hangs():
    released = Event()
    with receiving(lambda: released.wait(180) and 204) as shop:
        with dev_stack("--webhook", shop.url) as dev:
            shop.secret = re.search(r"whsec_\S+", dev.log.read_text())[0]
            pay(dev, "1")
            eventually(lambda: received(shop, "1"))
            dev.process.terminate()
            assert (dev.process.wait(180), "Traceback" in dev.log.read_text()) == (0, False)
        released.set()


def test_forwarding_to_a_stopped_app_reports_each_event_and_goes_on(capsys):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{not_listening.getsockname()[1]}"
        with events_command.forwarding(url, signing.new_secret()) as forward:
            forward({"id": "a"})
            forward({"id": "b"})
    lines = capsys.readouterr().err.splitlines()[1:]
    assert lines == [f"Not forwarded: {name}  connection_failed" for name in "ab"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("dev", "--webhook", "http://10.0.0.1/hook"),
        ("dev", "--webhook-secret", "whsec_short"),
        ("events", "tail", "--forward-to", "ftp://localhost"),
    ],
)
def test_bad_address_or_secret_is_refused_before_anything_starts(arguments):
    assert arguments[-2] in invoke(*arguments, code=2).stderr
