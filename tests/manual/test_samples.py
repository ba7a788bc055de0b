"""Runs each page's code blocks in order, against an empty local stack."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from jsonschema import Draft202012Validator
from werkzeug import Request, Response

from autopay.local.servers import serve
from tests.manual.pages import PAGES, blocks
from tests.support import http
from tests.support.contracts import EVENT_SCHEMA, ROOT
from tests.support.processes import environment, eventually, invoke

DEV_URL = "http://127.0.0.1:8000"
# A new process for each command would take a second to start, so this one runs them all.
PRELUDE = """
set -eo pipefail
autopay() {
    printf '%s\\0' "$@" | curl --silent --fail-with-body --data-binary @- "$COMMAND_RUNNER"
}
"""


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def code_of(page, language):
    return "".join(b.code for b in blocks(page) if b.runs_locally and b.language == language)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def command_runner(stack_url):
    @Request.application
    def run(request):
        arguments = request.get_data(as_text=True).split("\0")[:-1]
        result = invoke(
            *(f"--dev-url={stack_url}" if a == "--dev" else a for a in arguments), code=None
        )
        return Response(result.output, 500) if result.exit_code else Response(result.stdout)

    return run


def stop_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def follow(autopay_stack, tmp_path, monkeypatch):
    """Runs a page's blocks in a stand-in for the checkout. Returns what its shell printed."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)

    def run_shell(script):
        require("--json" in subprocess.getoutput("curl --help all"), "needs curl 7.82 or later")
        require("php " not in script or shutil.which("php"), "php is not on PATH")
        port = cleanup.enter_context(serve(command_runner(autopay_stack.url)))
        script = script.replace("127.0.0.1:8080", f"127.0.0.1:{free_port()}")
        process = subprocess.Popen(
            ["bash", "-c", PRELUDE + script],
            env=environment(COMMAND_RUNNER=f"http://127.0.0.1:{port}"),
            stdout=cleanup.enter_context((log := tmp_path / "log").open("w")),
            stderr=subprocess.STDOUT,
            start_new_session=True,  # so that a server it leaves running can be stopped
        )
        cleanup.callback(stop_group, process)
        assert process.wait(300) == 0, log.read_text()
        return log.read_text()

    def run(page):
        exec(code_of(page, "python").replace(DEV_URL, autopay_stack.url), {})
        script = code_of(page, "sh").replace(DEV_URL, autopay_stack.url)
        return run_shell(script) if script else ""

    with ExitStack() as cleanup:
        yield run


def guide_ships_the_order(stack, folder, printed):
    shipment = folder / "shipments" / stack.wait_for_event("ZAM/2026/415").id
    eventually(shipment.exists)
    assert shipment.read_text() == "ZAM/2026/415"
    assert stack.order("ZAM/2026/415").pay_url in printed
    assert str(stack.wait_for_event("ZAM/2026/415", "refund.succeeded").data.amount) == "20.00"
    assert str(stack.wait_for_event("SUB/42/2027-01").data.amount) == "29.00"


def tasks_move_the_money(stack, _folder, _printed):
    def amount_of(reference, event_type="payment.succeeded"):
        return str(stack.wait_for_event(reference, event_type).data.amount)

    assert amount_of("ZAM/1") == "149.99"
    assert amount_of("ZAM/1", "refund.succeeded") == "20.00"
    assert amount_of("ROOM/7") == "420.00"
    assert amount_of("SUB/42/2027-01") == "29.00"
    stack.wait_for_event("SUB/42", "mandate.deactivated")

    stack.pay_again("ZAM/1")
    eventually(lambda: list(stack.client.list_orders(needs_review=True)))
    exec(blocks("docs/tasks.md")[-1].code, {"client": stack.client})
    eventually(lambda: not stack.order("ZAM/1").needs_review)
    assert amount_of("ZAM/1", "refund.succeeded") == "149.99"


def commands_pay_an_order(stack, folder, _printed):
    assert str(stack.wait_for_event("11").data.amount) == "11.11"
    assert "refunded" in (folder / "paid.csv").read_text("utf-8")


def page_has_the_shops_name(stack, _folder, _printed):
    link = stack.client.create_link(amount="1.00")
    eventually(lambda: "Palarnia Żuraw" in http.request("GET", link.pay_url).data.decode())


def report_is_a_workbook(_stack, folder, _printed):
    assert (folder / "december.xlsx").read_bytes().startswith(b"PK")


def old_sale_is_imported(stack, _folder, _printed):
    assert str(stack.order("old-7").refundable) == "19.00"


def old_shop_ships_and_the_stack_refunds(stack, folder, printed):
    assert [path.name for path in (folder / "old-shipments").iterdir()] == ["1001"]
    assert "Thank you for order 1001" in printed
    assert str(stack.wait_for_event("1001", "refund.succeeded").data.amount) == "9.00"
    assert [event for event in stack.events() if event.type.startswith("payment.")] == []


OUTCOMES = {
    "docs/checkout.md": page_has_the_shops_name,
    "docs/cli.md": commands_pay_an_order,
    "docs/guide.md": guide_ships_the_order,
    "docs/migrating.md": old_shop_ships_and_the_stack_refunds,
    "docs/records.md": report_is_a_workbook,
    "docs/sandbox.md": old_sale_is_imported,
    "docs/tasks.md": tasks_move_the_money,
}


@pytest.mark.parametrize("page", [p for p in PAGES if any(b.runs_locally for b in blocks(p))])
def test_page_runs_as_written(page, follow, autopay_stack, tmp_path):
    OUTCOMES[page](autopay_stack, tmp_path, follow(page))


def test_excerpts_match_their_files():
    excerpts = [block for page in PAGES for block in blocks(page) if block.quoted_file]
    assert excerpts
    for block in excerpts:
        source = (ROOT / block.quoted_file).read_text("utf-8")
        assert " ".join(block.code.split("\n", 1)[1].split()) in " ".join(source.split())


def test_sample_event_matches_the_schema():
    (event,) = (block.code for block in blocks("docs/events.md") if block.language == "json")
    assert list(Draft202012Validator(EVENT_SCHEMA).iter_errors(json.loads(event))) == []


def test_sample_basket_is_accepted(world):
    (body,) = (block.code for block in blocks("docs/input.md") if block.language == "json")
    assert world.link(**json.loads(body)).status == 201


def test_no_block_escapes_these_tests():
    unchecked = [
        (page, block.language)
        for page in PAGES
        for block in blocks(page)
        if block.language not in ("sh", "python", "mermaid") and not block.quoted_file
    ]
    assert unchecked == [("docs/events.md", "json"), ("docs/input.md", "json")]
