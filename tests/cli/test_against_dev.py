"""Commands that call the API, against `autopay dev`."""

import json
import subprocess

from tests.support.contracts import ROOT
from tests.support.processes import AUTOPAY, environment, eventually, invoke


def test_link_blik_refund_and_tail(dev):
    command = [*AUTOPAY, "events", "tail", "--type", "refund.succeeded", "--count", "1", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--dev-url", dev.url], env=environment(), **pipes) as tail:
        try:
            order = ("cli-1", "--service", "1")
            assert dev.json("link", "12,5", "--order-id", *order)["amount"] == "12.50"
            dev.json("orders", "start", *order, "--blik", "001234")
            eventually(lambda: "payment.succeeded" in dev.types("cli-1"))
            assert b"Waiting" in tail.stderr.readline()
            dev.json("orders", "refund", *order, "--refund-id", "r", "--amount", "2")
            assert json.loads(tail.communicate(timeout=60)[0])["data"]["amount"] == "2.00"
        finally:
            tail.kill()
    shown = dev.cli("orders", "show", *order).stdout
    assert ("AUTHORIZED" in shown, "SUCCEEDED" in shown) == (True, True)
    assert "409: The order is paid" in dev.cli("orders", "cancel", *order, code=1).stderr
    assert dev.json("orders", "show", *order) == dev.get("/orders/1/cli-1")


def test_repeat_of_a_failed_refund_does_not_look_like_success(dev):
    dev.post("/links", service_id=1, order_id="cli-3", amount=10000)
    dev.post("/orders/1/cli-3/start", blik_code="123456")
    eventually(lambda: "payment.succeeded" in dev.types("cli-3"))
    refund = ("orders", "refund", "--dev", "cli-3", "--service", "1", "--refund-id", "r")
    tries = [dev.cli(*refund, "--amount", "9004.01", code=1) for _ in range(2)]
    assert "new --refund-id" in tries[1].stderr
    eventually(lambda: "ORDER#1#cli-3" in dev.cli("doctor", code=None).stdout)
    dev.post("/orders/1/cli-3/refunds", refund_id="again")
    eventually(lambda: "ORDER#1#cli-3" not in dev.cli("doctor", code=None).stdout)


def test_link_with_a_qr_code_then_channels_and_cancel(dev):
    order = ("cli-2", "--service", "2")
    done = dev.cli("link", "1", "--order-id", *order, "--description", "Żółć", "--qr")
    assert ("█" in done.stdout, "signed as: Zolc" in done.stderr) == (True, True)
    assert "BLIK" in dev.cli("channels", "--service", "2").stdout
    assert dev.json("orders", "cancel", *order)["status"] == "CANCELLED"


def test_doctor_passes_then_says_what_to_mend(dev):
    assert {finding["level"] for finding in dev.json("doctor")} == {"ok"}
    dev.json("services", "add", "9", input=b"a")
    dev.json("services", "rotate", "9", input=b"b")
    said = dev.cli("doctor", code=None).stdout
    dev.json("services", "remove", "9")
    assert "autopay services rotate 9 --finish" in said


def test_explain_needs_no_stack():
    files = [str(ROOT / "examples" / name) for name in ("itn.xml", "services.json")]
    assert "The hash is right" in invoke("itn", "explain", files[0], "--services", files[1]).stdout


def test_missing_target_is_named(dev):
    assert "--stack NAME" in invoke("orders", "list", code=2).stderr
    elsewhere = invoke("orders", "list", "--dev-url", f"{dev.url}/elsewhere", code=1)
    assert "is not running" in elsewhere.stderr
