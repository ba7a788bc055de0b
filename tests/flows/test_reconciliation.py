from urllib.parse import urlsplit

import pytest

from autopay.adapters import aws, secret
from autopay.handlers import reconciler
from tests.pages.payer import RETURN
from tests.support.messages import document, itn, transaction_list
from tests.support.messages import payment as attempt
from tests.support.scripts import (
    STATUS,
    TOO_MANY_ATTEMPTS,
    has_no_checks,
    later,
    listing,
    row,
    run_all_checks,
)

DAY = 24 * 60


@pytest.mark.parametrize("model", ["full", "simplified"])
def test_lost_itn_still_pays_once_through_the_index(world, monkeypatch, logs, model):
    world.configure(status_model=model)
    world.link()
    world.act("start", blik_code="123456")
    monkeypatch.setattr(aws.client("dynamodb"), "scan", None)
    assert world.reconcile() == {}
    world.clock.advance(minutes=2)
    assert (world.reconcile(), logs.outcomes.count("PaymentRecovered")) == ({"checked": 1}, 1)
    assert world.types() == ["payment.succeeded"]
    world.deliver()
    assert world.types() == ["payment.succeeded"]
    world.clock.advance(days=30)
    assert world.reconcile() == {}


@pytest.mark.parametrize(
    ("terms", "minutes"),
    [
        ({}, [16, 720, 6 * DAY, 6 * DAY + 60, 12 * DAY]),
        ({"validity_time": "2026-06-20T13:00Z"}, [16, 180, 240]),
        ({"validity_time": "2026-06-20T10:05Z"}, [5, 65]),
        ({"link_validity_time": "2026-06-20T10:05Z"}, [16, 720, 6 * DAY + 5, 6 * DAY + 65]),
    ],
)
def test_link_that_nobody_opens_is_asked_about_seldom_and_expires_on_time(world, terms, minutes):
    valid_until = world.link(**terms) and world.order()["valid_until"]
    assert (run_all_checks(world), len(world.gateway.calls)) == (minutes, len(minutes))
    assert [(event["type"], event["time"]) for event in world.events()] == [
        ("order.expired", valid_until)
    ]


def test_long_link_is_asked_about_weekly(world):
    world.link(validity_time="2026-07-10T10:00Z")
    assert [round(m / DAY, 1) for m in run_all_checks(world)] == [0, 0.5, 7.5, 14.5, 20, 20]


@pytest.mark.parametrize("sign", ["start", "itn"])
def test_open_attempt_is_checked_at_growing_waits_of_up_to_three_days(world, sign):
    world.link()
    later(world, hours=13)
    world.act("start") if sign == "start" else world.notify(itn("PENDING"))
    assert run_all_checks(world)[:8] == [2, 6, 16, 60, 240, 720, 1.5 * DAY, 3.5 * DAY]


def test_return_with_no_itn_leads_to_a_check_in_two_minutes(world, logs):
    form = world.link().json["form"]["fields"]
    later(world, hours=13)
    world.gateway.ledger.pay(world.gateway.ledger.start(form))
    world.request("GET", RETURN)
    assert (run_all_checks(world), world.types()) == ([2], ["payment.succeeded"])
    assert logs.outcomes.count("PaymentRecovered") == 1


def test_repeated_returns_do_not_multiply_calls(world):
    world.link()
    later(world, hours=13)
    minutes, writes = [], int(world.items()[0]["version"]["N"])
    for minute in range(1, 121):
        world.request("GET", RETURN)
        minutes += [minute] * sum(later(world, minutes=1).values())
    assert minutes == [2, 4, 6, 12, 22, 44, 86]
    assert int(world.items()[0]["version"]["N"]) - writes == 15


def test_every_return_after_a_pause_is_checked_in_two_minutes(world):
    world.link()
    for _ in range(5):
        later(world, minutes=40)
        world.request("GET", RETURN)
        assert later(world, minutes=2) == {"checked": 1}


@pytest.mark.parametrize("status", ["SUCCESS", "ON_HOLD"])
def test_return_after_the_itn_writes_nothing(world, status):
    world.link()
    world.notify(itn(status))
    later(world, hours=1)
    stored = world.items()
    world.request("GET", RETURN)
    assert world.items() == stored


def test_order_with_too_many_attempts_to_list_is_given_up_with_an_alarm_and_can_be_cancelled(
    world, logs
):
    world.link()
    world.act("start")
    world.gateway.script(STATUS, *[TOO_MANY_ATTEMPTS] * 3)
    assert (run_all_checks(world), world.act("sync").status) == ([2], 502)
    alarms = [line["reason"] for line in logs.lines if line["message"] == "ReconcileAbandoned"]
    assert (alarms, world.order()["status"]) == (["TOO_MANY_ATTEMPTS"], "NEW")
    assert (world.act("cancel").json["status"], has_no_checks(world)) == ("CANCELLED", True)
    assert (world.notify(itn()), world.types()[-1]) == ("CONFIRMED", "payment.succeeded")


@pytest.mark.parametrize("damage", [{"format": {"N": "99"}}, {"data": {"S": "{"}}])
def test_items_that_crash_their_check_back_off_unchanged_and_starve_no_other(
    world, logs, monkeypatch, damage
):
    monkeypatch.setattr(reconciler, "_MAX_CHECKS", 2)
    for order_id in ("a", "b", "c"):
        world.link(order_id)
        world.clock.advance(seconds=1)
    broken = [item | damage for item in world.items() if item["pk"]["S"][-1] != "c"]
    for item in broken:
        aws.client("dynamodb").put_item(TableName="autopay-dev", Item=item)
    assert (later(world, minutes=16), later(world, minutes=1)) == ({"failed": 2}, {"checked": 1})
    assert [sum(later(world, minutes=1).values()) for _ in range(6)] == [2, 0, 0, 0, 2, 0]
    assert logs.outcomes.count("ReconcileCrashed") == 6
    kept = [(item["format"], item["data"]) for item in world.items()]
    assert all((item["format"], item["data"]) in kept for item in broken)


def test_every_run_leaves_a_heartbeat(world, logs):
    assert (world.reconcile(), logs.outcomes) == ({}, ["ReconcilerRan"])


@pytest.mark.parametrize(
    "failure",
    [
        TimeoutError(),
        (503, "<html>down</html>"),
        "ERROR",
        (403, "<transaction><reason>LIMIT_EXCEEDED</reason></transaction>"),
        (500, "<error><name>TRANSACTION_NOT_FOUND</name></error>"),
        transaction_list(attempt("FAILURE"), hash="0"),
        transaction_list(attempt(order="12")),
        document("transactionList", {"serviceID": "1", "transaction": attempt()}),
    ],
    ids=range(8),
)
def test_no_answer_never_expires_or_pays_an_order(world, failure):
    world.link()
    world.clock.advance(days=7)
    world.gateway.script(STATUS, failure)
    assert (world.reconcile(), world.reconcile()) == ({"failed": 1}, {})
    assert (world.order()["status"], world.types()) == ("NEW", [])
    world.clock.advance(days=1)
    world.reconcile()
    assert world.order()["status"] == "EXPIRED"


def test_gateway_that_never_saw_the_order_lets_it_expire(world):
    world.link()
    world.clock.advance(days=6)
    world.gateway.script(STATUS, (404, "<error><name>TRANSACTION_NOT_FOUND</name></error>"))
    assert world.act("sync").json["status"] == "EXPIRED"


def test_attempt_that_outlives_its_order_is_still_followed(world):
    world.link()
    started = world.gateway.ledger.attempts[world.act("start").json["remote_id"]]
    world.gateway.ledger.move(started, "PENDING")
    world.clock.advance(days=6)
    world.reconcile()
    world.gateway.ledger.pay(started)
    world.clock.advance(days=1)
    world.reconcile()
    assert world.types() == ["payment.pending", "order.expired", "payment.succeeded"]
    assert world.events()[-1]["data"].items() >= {"late": True, "closed_as": "EXPIRED"}.items()


def test_held_order_does_not_expire(world):
    world.paid(gateway_params={"Hold": True})
    world.clock.advance(days=8)
    assert world.act("sync").json["status"] == "ON_HOLD"


def test_higher_amount_is_flagged_until_the_itn_decides(world, logs):
    pay_path = urlsplit(world.link().json["pay_url"]).path
    world.clock.advance(days=7)
    world.gateway.script(STATUS, *[listing(row(amount="12.11"))] * 3)
    order = [world.act("sync").json for _ in range(2)][-1]
    assert (order["status"], order["needs_review"], world.types()) == ("NEW", True, [])
    assert [entry["outcome"] for entry in order["history"]] == ["flagged"]
    assert "PaymentFlagged" in logs.outcomes
    assert 'data-state="in_review"' in world.request("GET", pay_path).body
    assert world.act("cancel").status == 409

    assert world.notify(itn(amount="12.11", startAmount="11.11")) == "CONFIRMED"
    assert (world.act("sync").json["needs_review"], world.types()) == (False, ["payment.succeeded"])


def test_lower_amount_is_rejected(world):
    world.link()
    world.gateway.script(STATUS, listing(row(amount="1.11")))
    assert (world.act("sync").json["status"], world.types()) == ("NEW", ["payment.rejected"])


def test_one_orders_failure_does_not_stop_the_others(world):
    world.link("a", service_id="2")
    world.link("b")
    world.set_services({"1": secret.services()["1"]})
    world.clock.advance(hours=1)
    assert (world.reconcile(), len(world.gateway.calls)) == ({"failed": 1, "checked": 1}, 1)
