from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.messages import digest, istn
from tests.support.scripts import (
    DETAILS,
    PAYOUT,
    RATE_LIMITED,
    details,
    error,
    has_no_checks,
    later,
    run_all_checks,
)
from tests.support.world import lost


def pay_out(world, payout_id="p1", amount="10.00", **more):
    body = {"service_id": "1", "payout_id": payout_id, "amount": amount, **more}
    return world.request("POST", "/payouts", body)


def status(world, payout_id="p1"):
    return world.request("GET", f"/payouts/1/{payout_id}").json["status"]


@pytest.mark.parametrize("ended_by", ["istn", "reconciler"])
def test_payout_names_no_account_and_is_followed_to_one_event(world, ended_by):
    reply = pay_out(world, amount="10,5")
    message_id = reply.json["message_id"]
    assert (reply.status, reply.json["status"], world.types()) == (202, "PENDING", [])
    assert world.gateway.sent(PAYOUT) == [
        {"ServiceID": "1", "MessageID": message_id, "Amount": "10.50", "Currency": "PLN"}
        | {"Hash": digest("1", message_id, "10.50|PLN|1test1")}
    ]
    world.deliver() if ended_by == "istn" else later(world, minutes=2)
    assert (status(world), has_no_checks(world)) == ("SUCCEEDED", True)
    world.deliver()
    (event,) = world.events()
    assert (event["type"], event["subject"]) == ("payout.succeeded", "payouts/p1")
    assert event["data"] == {
        **{"service_id": "1", "order_id": None, "remote_id": None, "metadata": {}, "sequence": 1},
        **{"notify_customer": False, "payout_id": "p1", "amount": "10.50", "currency": "PLN"},
        "status": "SUCCEEDED",
    }


def test_payouts_are_off_unless_turned_on(world, monkeypatch):
    monkeypatch.delenv("PAYOUTS_ENABLED")
    assert (pay_out(world).status, world.items(), world.gateway.calls) == (403, [], [])


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"amount": None}, "amount"),
        ({"amount": ""}, "amount"),
        ({"amount": "0"}, "amount"),
        ({"payout_id": "a/b"}, "payout_id"),
        ({"account": "1" * 26}, "account"),
    ],
)
def test_bad_payout_is_not_sent(world, body, field):
    assert (list(pay_out(world, **body).faults), world.gateway.calls) == ([field], [])


def test_repeats_and_races_pay_out_once(world):
    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(pool.map(lambda _: pay_out(world).status, range(8)))
    assert (statuses, len(world.gateway.sent(PAYOUT))) == ([200] * 7 + [202], 1)
    assert pay_out(world, amount="11").status == 409
    assert [world.request("GET", f"/payouts/{p}").status for p in ("1/p2", "2/p1")] == [404] * 2


@pytest.mark.parametrize(
    ("failure", "answer"),
    [(lost, 504), (TimeoutError(), 504), (RATE_LIMITED, 202), (error("ON_DEMAND_ERROR"), 202)],
)
def test_it_is_sent_again_under_one_message_id(world, failure, answer):
    world.gateway.script(PAYOUT, failure)
    assert pay_out(world).status == answer
    assert run_all_checks(world) == [2]
    first, second = world.gateway.sent(PAYOUT)
    assert (first, world.types()) == (second, ["payout.succeeded"])


@pytest.mark.parametrize(
    ("amount", "answer", "reason"),
    [("9004.01", 502, "BALANCE_DISABLED"), ("9004.02", 202, "CANCELED_NO_FUNDS_ON_BALANCE")],
)
def test_failure_is_announced(world, amount, answer, reason):
    assert pay_out(world, amount=amount).status == answer
    run_all_checks(world)
    assert [(e["type"], e["data"]["reason"]) for e in world.events()] == [("payout.failed", reason)]
    assert (pay_out(world, amount=amount).status, status(world)) == (200, "FAILED")


def test_payout_in_progress_is_asked_about_at_doubling_waits(world):
    message_id = pay_out(world).json["message_id"]
    world.gateway.script(DETAILS, details(message_id, "PROCESSING"), TimeoutError())
    assert run_all_checks(world) == [2, 6, 14]


def test_newest_istn_gives_the_state(world):
    ids = {"orderOutID": pay_out(world).json["message_id"], "amount": "10.00"}
    for said in ("SUCCESS", "FAILURE"):
        world.notify(istn(said, **ids))
    assert (status(world), world.types()) == ("FAILED", ["payout.succeeded", "payout.failed"])


def test_two_errors_in_a_row_pause_calls_so_that_no_third_blocks_us(world):
    world.gateway.script(PAYOUT, *[error("ON_DEMAND_ERROR")] * 2)
    assert [pay_out(world, f"p{n}").status for n in range(5)] == [202] * 5
    later(world, minutes=10)
    assert (len(world.gateway.sent(PAYOUT)), pay_out(world, "p4").json["status"]) == (2, "PENDING")
    run_all_checks(world)
    assert world.types() == ["payout.succeeded"] * 5


def test_after_the_pause_one_call_goes_at_a_time(world):
    world.gateway.script(PAYOUT, *[error("ON_DEMAND_ERROR")] * 9)
    for number in range(5):
        pay_out(world, f"p{number}")
    later(world, minutes=11)
    assert len(world.gateway.sent(PAYOUT)) == 3


def test_success_ends_a_run_of_errors(world):
    statuses = [pay_out(world, f"p{n}", "9004.01" if n % 2 else "1").status for n in range(7)]
    assert statuses == [202, 502] * 3 + [202]
