"""`autopay dev` and `autopay demo`, as processes."""

import signal
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from autopay.adapters.telemetry import logger
from autopay.cli.main import main
from autopay.orders.payments import status_table
from tests.support import http
from tests.support.processes import dev_stack, eventually, invoke, run


def test_demo_shows_one_event():
    done = run("demo")
    assert (done.returncode, done.stdout.count('"type": "payment.succeeded"')) == (0, 1)
    assert '"reference": "ZAM/2026/415"' in done.stdout


def test_demo_fails_if_a_late_failure_undoes_the_payment(monkeypatch):
    monkeypatch.setattr(logger, "setLevel", lambda _: None)
    undoing = status_table.Row(notify=False, fulfil=False, confirm=True, update=True)
    monkeypatch.setitem(status_table._OPEN, ("SUCCESS", "FAILURE", "other"), undoing)
    result = CliRunner().invoke(main, ["demo"])
    assert (result.exit_code, "the order is not paid" in result.output) == (1, True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_dev_takes_a_windows_services_file_and_stops_cleanly(tmp_path, stop):
    file = tmp_path / "services.json"
    file.write_text('{"services":\r\n[{"service_id": 7, "key": "k", "currency": "eur"}]}', "utf-16")
    with dev_stack("--services", str(file)) as dev:
        assert dev.post("/links", amount=1).json()["form"]["fields"]["Currency"] == "EUR"
        dev.process.send_signal(stop)
        assert dev.process.wait(30) == 0
        assert dev.log.read_text().endswith("Stopped.\n")


def test_taken_port_and_bad_file_are_named(dev, tmp_path):
    assert "Address already in use" in run("dev", "--port", str(urlsplit(dev.url).port)).stderr
    (file := tmp_path / "services.json").write_text('{"services": [{"key": "k"}]}')
    assert (
        "services[0]: service_id: is required"
        in invoke("dev", "--services", str(file), code=1).stderr
    )


@pytest.mark.parametrize(
    ("change", "status", "shown"),
    [
        (("", ""), 200, "How should"),
        (("2.00", "1.00"), 400, "INVALID_HASH"),
        (("2.00", "2"), 400, "INVALID_FORMAT"),
    ],
)
def test_sandbox_checks_a_start(dev, change, status, shown):
    address = dev.post("/links", service_id=1, amount=2).json()["gateway_url"]
    reply = http.request("GET", address.replace(*change))
    assert (reply.status, shown in reply.data.decode()) == (status, True)


def test_sandbox_loses_an_itn_on_request_and_sync_finds_the_payment(dev):
    dev.post("/links", service_id=1, order_id="lost", amount=2)
    dev.post("/orders/1/lost/start", blik_code="900404")
    assert dev.get("/orders/1/lost")["status"] == "NEW"
    assert dev.post("/orders/1/lost/sync").json()["history"][0]["source"] == "STATUS_QUERY"
    assert dev.types("lost") == ["payment.succeeded"]


def test_sandbox_retries_what_was_not_confirmed(dev):
    address = dev.post("/links", service_id=1, order_id="twice", amount=2).json()["gateway_url"]
    pages = [http.request("GET", address).data.decode() for _ in range(2)]
    for page in pages:
        action = page.split('action="')[1].split('"')[0]
        http.request("POST", action, fields={"action": "pay"}, redirect=False)

    def retried():
        return [d for d in dev.get("/_dev/deliveries") if (d["order_id"], d["try"]) == ("twice", 2)]

    assert eventually(retried)[0]["result"] == "NOTCONFIRMED"
    assert dev.types("twice") == ["payment.pending", "payment.succeeded", "payment.duplicated"]
