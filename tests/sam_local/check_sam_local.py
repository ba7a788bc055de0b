"""docs/local.md's make targets, on a real Docker engine. Run by `make test-sam-local`."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import pytest
import urllib3

from autopay.client import Client
from tests.local.samples import SAMPLES
from tests.support.contracts import ROOT
from tests.support.processes import environment, eventually

API, DEV = "http://127.0.0.1:3000", "http://127.0.0.1:8000"
PORTS = (3000, 8000, 8001)
# The first call may have to fetch and build an image.
SECONDS = 600


def make(*arguments):
    return ["make", "--no-print-directory", "--silent", "-C", str(ROOT), *arguments]


def is_free(port):
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def running(target, ready, log):
    # A shell's background job ignores SIGINT, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with log.open("w") as out:
        process = subprocess.Popen(
            make(target), stdout=out, stderr=out, env=environment(), start_new_session=True
        )
    try:
        eventually(lambda: ready in log.read_text() or process.poll() is not None, SECONDS)
        assert process.poll() is None, log.read_text()
        yield log
    finally:
        # As Ctrl-C does, so that SAM removes its containers.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(120)


@pytest.fixture(scope="module")
def logs_folder(tmp_path_factory):
    if taken := [port for port in PORTS if not is_free(port)]:
        pytest.exit(
            f"Ports in use: {taken}. Stop `make dev`, `make sam-dev` and `make sam-api`.", 1
        )
    return tmp_path_factory.mktemp("sam")


@pytest.fixture(scope="module")
def emulator(logs_folder):
    with running("sam-dev", "Ready.", logs_folder / "dev.log") as log:
        yield log


@pytest.fixture(scope="module")
def api_log(emulator, logs_folder):
    with running("sam-api", f"Running on {API}", logs_folder / "api.log") as log:
        yield log


@pytest.fixture
def client(api_log):
    return Client(API, service_id="2", timeout=SECONDS, retries=0)


def visit(method, url, **options):
    """As the host's browser would. The suite's guard fails any name but loopback's."""
    reply = urllib3.request(method, url, timeout=SECONDS, **options)
    assert reply.status == 200, reply.data
    return reply.data.decode()


def post(url, fields):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    return visit("POST", url, body=urlencode(fields), headers=form)


def submit(page, **more):
    action = re.search(r'<form[^>]* action="([^"]+)"', page)[1]
    hidden = dict(re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', page))
    return post(action, hidden | more)


def successes(order_id):
    events = json.loads(visit("GET", f"{DEV}/_dev/events"))
    paid = (event for event in events if event["type"] == "payment.succeeded")
    return [event for event in paid if event["data"]["order_id"] == order_id]


@pytest.mark.parametrize(("name", "function", "expected"), SAMPLES, ids=[s[0] for s in SAMPLES])
def test_sample_is_answered_from_its_container(emulator, name, function, expected):
    command = make("sam-invoke", f"FUNCTION={function}Function", f"EVENT={name}")
    done = subprocess.run(
        command, capture_output=True, text=True, env=environment(), timeout=SECONDS
    )
    assert done.returncode == 0, done.stderr
    reply = json.loads(done.stdout.splitlines()[-1])
    if function == "Reconciler":
        # How many orders are due depends on the real clock here.
        assert ("errorType" in reply, "ReconcilerRan" in done.stderr) == (False, True), done.stderr
    else:
        assert expected in str(reply), done.stderr


def test_order_is_paid_from_link_to_event(client, api_log):
    link = client.create_link("1.50", order_id="by-link")
    back = submit(submit(visit("GET", link.pay_url)), action="pay")
    assert "by-link" in back
    (event,) = eventually(lambda: successes("by-link"))
    assert (event["data"]["amount"], client.get_order("by-link").status) == ("1.50", "SUCCESS")
    for answered in (r"POST /itn HTTP/1.1\S* 200", r"GET /return\?"):
        assert eventually(lambda answered=answered: re.search(answered, api_log.read_text()))


def test_gateway_url_and_form_open_on_the_host(client):
    link = client.create_link("1.50", order_id="by-form")
    posted = post(link.form.action, link.form.fields)
    for page in (visit("GET", link.gateway_url), posted):
        assert "How should this payment end?" in page


def test_container_starts_a_payment_at_the_sandbox(client):
    client.create_link("1.50", order_id="by-code")
    client.start_payment("by-code", blik_code="123456")
    assert len(eventually(lambda: successes("by-code"))) == 1
