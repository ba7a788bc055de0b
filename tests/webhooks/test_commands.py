"""`autopay webhooks` and the doctor's checks, as on a deployed stack."""

import json
import os
from types import SimpleNamespace

import pytest

from autopay.adapters import aws
from autopay.adapters.transport import Cause
from autopay.cli import webhooks as command
from autopay.cli.shared import target
from autopay.cli.webhooks import checks
from autopay.local import emulator
from autopay.webhooks import signing
from tests.support.processes import invoke
from tests.support.webhooks import Reply, listed, send_test

URL = "https://shop.example.com/webhook"
QUEUE = "arn:aws:sqs:eu-central-1:123456789012:webhooks"


@pytest.fixture
def stack(hooks, monkeypatch):
    """`subscribers` are the topic's."""
    subscribers = [QUEUE]

    def pages(**_):
        return [
            {"Subscriptions": [{"SubscriptionArn": "arn:", "Endpoint": s}]} for s in subscribers
        ]

    sns = SimpleNamespace(
        get_paginator=lambda _name: SimpleNamespace(paginate=pages), unsubscribe=lambda **_: None
    )
    outputs = {f"{logical_id}Name": name for logical_id, name in emulator.table_names().items()}
    outputs |= {"TopicArn": "topic", "WebhookQueueArn": QUEUE}
    stack = target.Target(None, outputs | {"SecretArn": os.environ["SERVICES_SECRET"]}, "s")
    monkeypatch.setattr(target, "_deployed", lambda _name, _session: stack)
    monkeypatch.setattr(target.boto3, "Session", lambda **_: None)
    clients = {"sns": sns, **{name: aws.client(name) for name in ("dynamodb", "secretsmanager")}}
    monkeypatch.setattr(target.Target, "client", lambda _self, name: clients[name])
    return SimpleNamespace(target=stack, subscribers=subscribers)


def run(*arguments, code=0):
    return invoke("webhooks", *arguments, "--stack", "s", code=code)


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def findings(stack):
    return list(checks.check_endpoints(stack.target))


def test_secret_is_shown_by_add_and_rotate_and_never_again(stack):
    added = as_json("add", f"{URL}?token=letmein", "--type", "Refund.Failed, refund.succeeded")
    rotated = as_json("rotate", f" {added['id'].upper()} ")
    assert signing.check_secret(added["secret"]) != signing.check_secret(rotated["secret"])
    (found,) = as_json("list")
    assert (found["url"], found["types"]) == (URL, ["refund.failed", "refund.succeeded"])
    shown = run("list").stdout + json.dumps(found)
    assert ("whsec_" in shown, "letmein" in shown) == (False, False)
    run("remove", added["id"])
    assert as_json("list") == []


@pytest.mark.parametrize(
    ("arguments", "code", "named"),
    [
        (("add", "http://127.0.0.1/hook"), 1, "https"),
        (("add", URL, "--type", "payment.paid"), 2, "payment.succeeded"),
        (("add", URL, "--type", ""), 2, "--type"),
        (("add", URL, "--service", "9"), 1, "no such service"),
        *(
            ((c, "ep_0"), 1, "no such")
            for c in ("remove", "rotate", "test", "deliveries", "resend", "close")
        ),
        *(((c, "dlv_0"), 1, "no such delivery") for c in ("resend", "close")),
        *((("close", "ep_0", "--by", by), 2, "--by") for by in (" ", "a\x1b", "a" * 101)),
    ],
)
def test_mistake_is_named_and_changes_nothing(stack, hooks, arguments, code, named):
    assert named in run(*arguments, code=code).stderr
    assert hooks.table.endpoints() == ()


def test_doctor_names_a_failing_endpoint_and_the_command_that_resends(world, stack, hooks, pay):
    shop = hooks.add()
    shop.answer = 503
    pay()
    assert [level for level, _, _ in findings(stack)] == ["warn"]
    world.clock.advance(days=3)
    hooks.tick()
    ((level, text, advice),) = findings(stack)
    assert (level, shop.id in text, URL in text, "503" in text) == ("fail", True, True, True)
    invoke(*advice.partition("autopay ")[2].split())
    hooks.tick()
    ((again, since, _),) = findings(stack)
    assert (again, text.startswith(since)) == ("fail", True), "a resend that fails changes nothing"
    shop.answer = 200
    invoke(*advice.partition("autopay ")[2].split())
    hooks.tick()
    assert (len(shop.accepted), findings(stack)[0][0]) == (1, "ok")


def test_deliveries_are_listed_with_their_attempts_and_one_is_resent(stack, hooks, pay):
    shop = hooks.add()
    pay("1")
    shop.answer = 500
    pay("2")
    assert len(as_json("deliveries")) == len(as_json("deliveries", shop.id)) == 2
    assert [d["order_id"] for d in as_json("deliveries", "--status", "pending")] == ["2"]
    (first,) = as_json("deliveries", "--order", "1", "--service", "1")
    assert (first["status"], [a["status"] for a in first["attempts"]]) == ("delivered", [200])
    assert "HTTP 500" in run("deliveries").stdout
    shop.answer = 200
    assert as_json("resend", first["id"])["resent"] == 1
    hooks.tick()
    assert [event["id"] for event in shop.accepted] == [first["event_id"]] * 2


def test_neither_a_tail_nor_a_queue_without_endpoints_is_a_subscriber(stack, hooks):
    stack.subscribers.append("arn:aws:sqs:eu-central-1:123456789012:autopay-tail-0123456789ab")
    assert not checks.events_have_a_subscriber(stack.target)
    shop = hooks.add()
    assert checks.events_have_a_subscriber(stack.target)
    hooks.registry.remove(shop.id)
    stack.subscribers.append("arn:aws:sqs:eu-central-1:123456789012:fulfilment")
    assert checks.events_have_a_subscriber(stack.target)


def test_doctor_fails_an_endpoint_whose_queue_is_not_subscribed(stack, hooks):
    hooks.add()
    stack.subscribers.clear()
    assert findings(stack)[0][0] == "fail"


def test_what_was_given_up_is_flagged_until_it_is_closed(stack, hooks, shop, pay, give_up):
    give_up("1", "2", "3")
    pay("4")
    ((level, text, advice),) = findings(stack)
    assert (level, text.endswith("given up: 3"), "webhooks close" in advice) == ("fail", True, True)
    assert run("list").stdout.split()[-3:] == ["failing", "0", "3"]
    one = listed(hooks, shop, status="failed")[0].id
    assert as_json("close", one, "--by", " Ola  Żak") == {"id": one, "closed": 1, "more": False}
    assert "closed" in run("close", one, code=1).stderr
    assert run("close", shop.id, "--by", "jan").stdout.endswith("Closed by cli:jan: 2.\n")
    closed = as_json("deliveries", "--status", "closed")
    assert [d["closed_by"] for d in closed] == ["cli:Ola Żak", "cli:jan", "cli:jan"]
    assert "cli:Ola Żak" in run("deliveries").stdout
    assert (findings(stack)[0][0], run("close", shop.id).stdout) == (
        "ok",
        "Nothing was given up.\n",
    )


def test_close_asks_at_a_terminal_and_takes_a_limited_number(stack, shop, give_up, monkeypatch):
    give_up("1", "2")
    monkeypatch.setattr(command, "_has_terminal", lambda: True)
    monkeypatch.setattr(command, "_MAX_CLOSED", 1)
    monkeypatch.setenv("LOGNAME", "ola")
    assert "Close these without sending them (1)?" in run("close", shop.id, code=1).stderr
    assert "cli:ola: 1. There are more." in run("close", shop.id, "--yes").stdout
    assert as_json("list")[0]["failed"] == 1


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (
            Reply(308, cause=Cause("https://www.example.com/", None, "text/html", "nginx")),
            "HTTP 308 (redirects to https://www.example.com/, text/html, server nginx)",
        ),
        (
            Reply(error="tls_failed", cause=Cause(tls_problem="certificate_self_signed")),
            "tls_failed (certificate self signed)",
        ),
        (Reply(500), "HTTP 500"),
    ],
)
def test_failed_test_is_shown_with_its_cause(stack, hooks, shop, reply, said):
    shop.answer = reply
    send_test(hooks, shop)
    hooks.pump()
    ((level, text, advice),) = findings(stack)
    assert (level, text.partition("its last test: ")[2]) == ("warn", said)
    assert advice.endswith(f"autopay webhooks test {shop.id} --stack s")
    assert (as_json("list")[0]["state"], said in run("deliveries").stdout) == ("test_failed", True)
    assert as_json("deliveries")[0]["last_result"] == said.partition(" (")[0]
