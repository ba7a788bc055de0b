"""autopay certify: against the sandbox, and against gateways that differ from it."""

import json
import os
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from flask import Response, request
from urllib3.exceptions import NewConnectionError

from autopay.adapters import aws, secret
from autopay.cli import certify
from autopay.cli.certify import trial
from autopay.cli.certify.checks import CHECKS
from autopay.cli.itn import capture
from autopay.cli.shared import target
from autopay.local import api_gateway
from autopay.local.servers import serve
from autopay.protocol import envelope
from autopay.protocol.start import sign_start
from autopay.sandbox import web
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.refusals import DeclinedError
from autopay.sandbox.temperament import Temperament, Trait
from autopay.sandbox.transfers import Transfer
from tests.support.contracts import ROOT
from tests.support.messages import digest

NEED_A_PERSON = {"hold_listed", "partial_capture", "mandate", "probes"}


def command(*arguments, input=None):
    return CliRunner().invoke(certify.certify, arguments, input, catch_exceptions=False)


def reports(*names, input=None, more=()):
    only = (f"--only={name}" for name in names)
    done = command("--dev", "--json", "--wait=10m", *only, *more, input=input)
    found = {check["name"]: check for check in json.loads(done.stdout)["checks"]}
    assert done.exit_code == bool(named("contradicted", found))
    return found


def named(result, found):
    return {name for name, check in found.items() if check["result"] == result}


@pytest.fixture(scope="module")
def server():
    """Serves whichever application a test puts in."""
    slot = SimpleNamespace()
    with serve(lambda *call: slot.app(*call)) as port:
        slot.url = f"http://127.0.0.1:{port}"
        yield slot


@pytest.fixture
def stack(world, server, monkeypatch):
    """`world` and its sandbox over HTTP. Time passes, and notifications come, during a pause."""
    gateway, server.app = world.gateway, web.new_app()
    server.app.register_blueprint(web.blueprint(gateway.ledger, 0))
    outputs = {"ApiUrl": server.url, "ItnUrl": f"{server.url}/itn", "GatewayEnvironment": "test"}
    outputs |= {"GatewayUrl": f"{server.url}/gateway"}
    outputs |= {"TableName": "autopay-dev", "SecretArn": "autopay-dev"}
    made = SimpleNamespace(app=server.app, outputs=outputs, retries=True, tamper=bytes)
    made.script, made.ledger, made.patch = gateway.script, gateway.ledger, monkeypatch.setattr
    made.calls, made.clock = gateway.calls, world.clock

    @server.app.route("/<path:path>", methods=["GET", "POST", "DELETE"])
    def api(path):
        reply = api_gateway.invoke(request.method, request.full_path, request.get_data())
        return Response(reply["body"], reply["statusCode"], reply["headers"])

    def pause(_seconds):
        world.clock.advance(minutes=1)
        gateway.ledger.tick()
        due, gateway.outbox[:] = list(gateway.outbox), []
        for notice in due:
            reply = world.post_itn(made.tamper(envelope.unwrap(notice.form.encode())))
            if made.retries and ">CONFIRMED<" not in reply.body:
                gateway.outbox.append(notice)

    def post(url, *rest):
        return gateway.post(url.replace("/gateway", "", 1), *rest)

    monkeypatch.setenv("GATEWAY_URL", outputs["GatewayUrl"])
    monkeypatch.setenv("STORE_PAYER_DATA", "true")
    made.patch("autopay.adapters.gateway.post", post)
    made.patch(target, "_embedded", lambda _url: target.Target(None, outputs, None))
    made.patch(target.Target, "client", lambda _self, service: aws.client(service))
    made.patch(trial, "pause", pause)
    return made


@pytest.fixture
def person(world, stack):
    """Someone at a terminal, who pays before they answer."""
    ask = trial.Trial.have_person_pay

    def pay(self, how, address):
        order = world.store.order("1", re.search(r"certify-\w+", address)[0])
        stack.ledger.pay(stack.ledger.start(sign_start(order.start_params, self.service.signer)))
        ask(self, how, address)

    stack.patch(certify, "_has_terminal", lambda: True)
    stack.patch(trial.Trial, "have_person_pay", pay)


def test_sandbox_confirms_all_but_the_call_that_it_lacks(world, stack, person):
    stack.ledger.add_old_sale("1", "old", "1.00", world.clock() - timedelta(days=300))
    found = reports(input="y\ny\nyes\n", more=["--old-order", " old "])
    assert list(found) == list(CHECKS)
    assert set(found) - named("confirmed", found) == {"v3_refund"}, found
    assert world.gateway.sent("balancePayoff") == []
    assert max(attempt.amount for attempt in stack.ledger.attempts.values()) == Decimal("1.50")
    assert "1test1" not in str(found)


def test_running_dev_is_certified_with_no_terminal_and_no_option(dev):
    done = command("--dev-url", dev.url, "--json")
    found = {check["name"]: check for check in json.loads(done.stdout)["checks"]}
    open_anyway = {"v3_refund", "itn_customer_data", "summer_time", "status_reach"}
    assert (done.exit_code, named("not_tried", found) - open_anyway) == (0, NEED_A_PERSON), found
    assert all("needs a person" in found[name]["detail"] for name in NEED_A_PERSON)


@pytest.mark.parametrize(
    ("days", "status", "result", "seen"),
    [
        (300, "SUCCESS", "confirmed", "a payment of 2025-08-24, 300 days ago"),
        (31, "SUCCESS", "not_tried", "over 31 days old"),
        (300, "FAILURE", "not_tried", "no dated payment"),
        (300, None, "contradicted", "Either the payment is too old, or"),
    ],
)
def test_reach_of_the_status_query_is_only_what_was_seen(stack, days, status, result, seen):
    at = stack.clock() - timedelta(days=days)
    stack.ledger.add_old_sale("1", "old", "1.00", at).status = status
    report = reports("status_reach", more=["--old-order=old"])["status_reach"]
    assert (report["result"], seen in report["detail"]) == (result, True), report


def test_old_order_must_be_an_order_id(stack):
    assert command("--dev", "--old-order", "a|b").exit_code == 2


def always(path, reply):
    return lambda stack: stack.script(path, *[reply] * 50)


def resigned(answer):
    return re.sub("[0-9a-f]{64}", "0" * 64, answer)


def refusing_get(status):
    def differ(stack):
        @stack.app.before_request
        def refuse():
            if (request.method, request.path) == ("GET", "/gateway/payment"):
                return "Use POST", status
            return None

    return differ


def demanding_email(stack):
    start = stack.ledger.start

    def strict(form, **options):
        if "CustomerEmail" not in form:
            raise DeclinedError("INVALID_EMAIL")
        return start(form, **options)

    stack.patch(stack.ledger, "start", strict)


def dating(hours):
    def differ(stack):
        now = stack.ledger.scheduler.now
        stamp = lambda: f"{now() + timedelta(hours=hours):%Y%m%d%H%M%S}"  # noqa: E731
        stack.patch(stack.ledger.scheduler, "timestamp", stamp)

    return differ


def changing_success(**changes):
    def differ(stack):
        fields = Attempt.fields
        changed = lambda a: fields(a) | (changes if a.status == "SUCCESS" else {})  # noqa: E731
        stack.patch(Attempt, "fields", changed)

    return differ


def naming_its_own_id(stack):
    istn = Transfer.istn
    stack.patch(Transfer, "istn", lambda t, *said: istn(replace(t, message_id="OUT7"), *said))


def taking_v3(stack):
    def reply(_answer):
        sent = json.loads(stack.calls[-1][1], parse_float=str)
        values = [str(sent[name]) for name in ("serviceId", "messageId", "remoteId", "amount")]
        assert sent["hash"] == digest(*values, "PLN", "1test1")
        assert b'"amount": 0.13,' in stack.calls[-1][1]
        ids = {"serviceId": 1, "messageId": sent["messageId"]}
        return json.dumps({**ids, "hash": digest("1", sent["messageId"], "1test1")})

    stack.script("/v3", reply)


def error(name):
    return f"<error><name>{name}</name></error>"


DIFFERENCES = [
    ("get_link", refusing_get(405)),
    ("get_link", refusing_get(200)),
    ("start_without_email", demanding_email),
    ("cancelled_order_id", lambda stack: stack.patch(stack.ledger, "is_dead", lambda _: False)),
    ("unknown_order", always("transactionStatus", error("NO_SUCH_ORDER"))),
    ("unknown_order", always("transactionStatus", (500, error("TRANSACTION_NOT_FOUND")))),
    ("unknown_refund", always("outDetails/v2", '{"errorStatus": "OTHER_ERROR"}')),
    ("legal_texts", always("legalData", resigned)),
    ("balance", always("balanceGet", resigned)),
    ("itn", changing_success(amount="2.49")),
    ("status_query", always("transactionStatus", resigned)),
    ("time_zone", dating(0)),
    ("summer_time", dating(1)),
    ("form_refund", always("transactionRefund", (404, "<html>Not Found</html>"))),
    ("refund_status", always("outDetails/v2", resigned)),
    ("v3_refund", taking_v3),
    ("repeated_refund", lambda s: s.patch(s.ledger.balances, "_is_repeat", lambda _: False)),
    ("notconfirmed_retried", lambda stack: setattr(stack, "retries", False)),
    ("istn_message_id", naming_its_own_id),
    (
        "hold_listed",
        lambda s: s.ledger.temperament.chances.update({Trait.HOLDS_LISTED_AS_PENDING: 1}),
    ),
    ("partial_capture", changing_success(amount="0.50")),
    ("mandate", always("deactivate_recurring", resigned)),
    ("probes", lambda _stack: None),
]


@pytest.mark.parametrize(("name", "differ"), DIFFERENCES, ids=[name for name, _ in DIFFERENCES])
def test_gateway_that_differs_is_contradicted(stack, request, name, differ):
    if name in NEED_A_PERSON:
        request.getfixturevalue("person")
    differ(stack)
    report = reports(name, input="no\n" if name == "probes" else "y\n")[name]
    assert report["result"] == "contradicted", report


@pytest.mark.moto
def test_itn_that_does_not_verify_is_contradicted_once_it_is_captured(world, stack):
    names = {"itn", "itn_customer_data"}
    stack.tamper = lambda xml: xml.replace(b"<city>", b"<city> ")
    stack.retries = False
    assert named("not_tried", reports(*names)) == names
    stack.outputs["CapturesTableName"] = os.environ["CAPTURES_TABLE"]
    until = world.clock() + timedelta(hours=1)
    capture.switch(aws.client("secretsmanager"), "autopay-dev", until)
    secret.forget()
    found = reports(*names)
    assert named("contradicted", found) == names
    assert "autopay itn explain --captured" in found["itn"]["detail"]


def test_every_check_is_shown_to_fail_and_is_in_the_manual():
    assert {name for name, _ in DIFFERENCES} | {"itn_customer_data", "status_reach"} == set(CHECKS)
    assert re.findall(
        r"^\| `(\w+)` \|.*\|.*\|$", (ROOT / "docs/certifying.md").read_text(), re.M
    ) == list(CHECKS)


def test_v3_that_asks_for_a_basket_is_confirmed(stack):
    stack.script("/v3", '{"errorStatus": "INCORRECT_AMOUNT_OF_PRODUCT_DETAILS"}')
    assert reports("v3_refund")["v3_refund"]["result"] == "confirmed"


@pytest.mark.parametrize(
    "reply",
    [
        NewConnectionError(None, "refused"),
        TimeoutError(),
        (429, ""),
        (503, "<html/>"),
        error("INVALID_HASH"),
    ],
    ids=range(5),
)
def test_gateway_that_gives_no_answer_decides_nothing(stack, reply):
    always("", reply)(stack)
    assert named("not_tried", reports()) == set(CHECKS)


@pytest.mark.parametrize(
    ("name", "differ", "why"),
    [
        (
            "summer_time",
            lambda s: s.patch(s.clock, "time", datetime(2026, 12, 1, tzinfo=UTC)),
            "winter",
        ),
        (
            "istn_message_id",
            lambda s: s.ledger.temperament.chances.update({Trait.ISTN_OFF: 1}),
            "on request",
        ),
        (
            "repeated_refund",
            lambda s: s.patch(s.ledger.balances, "_obstacle", lambda _: None),
            "more than was paid",
        ),
        ("form_refund", always("transactionRefund", error("BALANCE_DISABLED")), "BALANCE_DISABLED"),
    ],
)
def test_what_was_not_seen_is_not_tried(stack, name, differ, why):
    differ(stack)
    report = reports(name)[name]
    assert (report["result"], why in report["detail"]) == ("not_tried", True), report


@pytest.mark.parametrize("seed", range(3))
def test_bad_day_is_not_taken_for_a_difference(stack, seed):
    # Someone who works in the panel meanwhile does change what a check sees.
    awkward = Temperament.awkward(seed, without=[Trait.PANEL_REFUNDS, Trait.PANEL_CANCELLATIONS])
    stack.ledger.temperament.chances = awkward.chances
    stack.ledger.temperament.random.seed(seed)
    found = reports()
    assert named("confirmed", found)
    assert [found[name] for name in named("contradicted", found)] == []


def test_short_wait_says_nothing_of_retries(stack):
    stack.retries = False
    done = command("--dev", "--only", "notconfirmed_retried", "--wait", "2m")
    assert (done.exit_code, "none was due" in done.stdout) == (0, True)
    assert done.stdout.endswith("0 confirmed, 0 contradicted, 1 not tried.\n")


@pytest.mark.parametrize(
    ("environment", "url"),
    [
        ("production", ""),
        (None, ""),
        ("test", "https://pay.autopay.eu"),
        ("test", "https://user@PAY.Autopay.eu.:443/x"),
        ("test", "https://pay.bm.pl"),
    ],
)
def test_stack_that_may_be_production_is_refused_before_any_call(monkeypatch, environment, url):
    def client(_self, service):
        assert service == "cloudformation"
        stacks = [{"Parameters": [{"ParameterKey": "GatewayUrl", "ParameterValue": url}]}]
        return SimpleNamespace(describe_stacks=lambda StackName: {"Stacks": stacks})  # noqa: N803

    outputs = {"GatewayEnvironment": environment} if environment else {}
    monkeypatch.setattr(target, "_deployed", lambda name, _: target.Target(None, outputs, name))
    monkeypatch.setattr(target.Target, "client", client)
    done = command("--stack", "s")
    assert (done.exit_code, "production" in done.stderr, done.stdout) == (1, True, "")
