"""Requests that move money, after the table has been restored from an earlier backup."""

from decimal import Decimal

import pytest

from autopay.adapters import aws
from autopay.adapters.table import maintenance
from autopay.orders.money import message_ids
from tests.orders.making import link
from tests.support.messages import CLIENT_HASH, digest, istn, itn, rpan
from tests.support.scripts import (
    CLEAR,
    DETAILS,
    PAYOUT,
    RATE_LIMITED,
    REFUND,
    START,
    details,
    error,
    later,
    run_all_checks,
)

INIT = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}


def restore(world, backup):
    for item in world.items():
        aws.client("dynamodb").delete_item(TableName=world.store.table, Key={"pk": item["pk"]})
    return copy_in(world, backup)


def copy_in(world, backup):
    return {maintenance.copy_in(world.store, i, overwrite=False, dry_run=False) for i in backup}


def refund(world, refund_id="r1", **fields):
    return world.act("refunds", refund_id=refund_id, **{"amount": "30"} | fields)


def pay_out(world):
    return world.request("POST", "/payouts", {"service_id": "1", "payout_id": "p1", "amount": "30"})


def capture(world):
    return world.act("capture", amount="30")


def charge(world, **fields):
    return world.request(
        "POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": 30} | fields
    )


def transferred(world):
    return sum(transfer.amount for transfer in world.gateway.ledger.balances.transfers)


def test_message_ids_never_change():
    order = link(remote_id="91")
    assert message_ids.for_refund(order, "r1") == digest("refund\n1\n11\nr1")[:32]
    assert message_ids.for_payout("1", "p1") == digest("payout\n1\np1")[:32]
    assert message_ids.for_capture(order) == digest("capture\n1\n11\n91\n0")[:32]
    assert message_ids.for_charge(order) == digest("charge\n1\n11\n0")[:32]


@pytest.mark.parametrize(("request_it", "event"), [(refund, "refund"), (pay_out, "payout")])
def test_repeated_transfer_leaves_once_even_under_a_new_key(world, request_it, event):
    world.paid(amount="100")
    backup = world.items()
    first = request_it(world).json["message_id"]
    world.deliver()
    restore(world, backup)
    world.configure(key="rotated", previous_key="1test1")
    assert request_it(world).json["message_id"] == first
    run_all_checks(world)
    assert (transferred(world), world.types()[-1]) == (30, f"{event}.succeeded")


@pytest.mark.parametrize(("amount", "refunded"), [("30", "30.00"), (None, "100.00")])
def test_lost_refund_whose_istn_came_first_is_recognised(world, amount, refunded):
    world.paid(amount="100")
    backup = world.items()
    refund(world, amount=amount)
    restore(world, backup)
    world.deliver()
    assert refund(world, amount="31").json["code"] == "refund_exists"
    reply = refund(world, amount=amount)
    assert (reply.status, reply.json["status"], reply.json["amount"]) == (
        202,
        "SUCCEEDED",
        refunded,
    )
    assert (world.order()["refunded"], len(world.gateway.sent(REFUND))) == (refunded, 1)


@pytest.mark.parametrize(
    ("queried", "status"), [("DONE", "SUCCEEDED"), ("CANCELED_MANUALLY_BY_SERVICES", "FAILED")]
)
def test_lost_refund_whose_istns_disagree_is_settled_by_the_status_query(world, queried, status):
    world.paid(amount="100")
    backup, made = world.items(), refund(world).json
    restore(world, backup)
    ids = {"orderID": "11", "orderOutID": made["message_id"], "remoteID": made["remote_id"]}
    for said in ("FAILURE", "SUCCESS"):
        world.notify(istn(said, isRefund="true", amount="30.00", **ids))
    refund(world)
    world.gateway.script(DETAILS, details(made["message_id"], queried))
    run_all_checks(world)
    assert [shown["status"] for shown in world.order()["refunds"]] == [status]


@pytest.mark.parametrize("outcome", ["SUCCESS", "FAILURE"])
def test_repeated_charge_is_found_and_not_sent(world, outcome):
    world.paid(gateway_params=INIT)
    backup, amount = world.items(), "30" if outcome == "SUCCESS" else "9004.02"
    charge(world, amount=amount)
    world.deliver()
    restore(world, backup)
    reply = charge(world, amount=amount)
    assert (reply.status, reply.json["status"]) == (200, outcome)
    assert (reply.json["charge"]["state"], len(world.gateway.sent(START))) == ("ACCEPTED", 2)


def test_refused_charge_is_not_sent_again_if_its_replacement_was_paid(world):
    world.paid(gateway_params=INIT)
    backup = world.items()
    world.gateway.script(START, RATE_LIMITED)
    charge(world)
    world.link("c1", "30", replace=True)
    world.act("start", "c1", blik_code="123456")
    world.deliver()
    restore(world, backup)
    sent = len(world.gateway.sent(START))
    assert (charge(world).json["status"], len(world.gateway.sent(START))) == ("SUCCESS", sent)


def test_repeated_capture_pays_the_order_with_what_was_captured(world):
    world.paid(amount="100", hold="card")
    backup = world.items()
    capture(world)
    world.deliver()
    restore(world, backup)
    assert capture(world).json["status"] == "SUCCEEDED"
    paid = [(e["id"], e["data"]["amount"]) for e in world.events("payment.succeeded")]
    assert (paid, world.events("capture.failed")) == ([(paid[0][0], "30.00")] * 2, [])


KINDS = [("refund", refund, REFUND), ("payout", pay_out, PAYOUT), ("capture", capture, CLEAR)]


def unsent(world, kind, request_it, path, first_try=RATE_LIMITED):
    """A backup that holds an unsent request."""
    world.paid(amount="100", hold="card" if kind == "capture" else None)
    world.gateway.script(path, first_try)
    request_it(world)
    return world.items()


@pytest.mark.parametrize("first_try", [RATE_LIMITED, TimeoutError()])
@pytest.mark.parametrize(("kind", "request_it", "path"), KINDS)
def test_unsent_request_is_listed_and_fails_without_being_sent(
    world, kind, request_it, path, first_try
):
    backup = unsent(world, kind, request_it, path, first_try)
    listed = [found for item in backup for found in maintenance.unsent_requests(item)]
    assert listed == [(kind, {"refund": "r1", "payout": "p1"}.get(kind, "11"), Decimal(30))]
    world.clock.advance(days=2)
    assert restore(world, backup) == {"copied"}
    assert copy_in(world, backup) == {"unchanged"}
    later(world, minutes=1)
    later(world, hours=23)
    assert world.events(f"{kind}.failed") == []
    later(world, hours=12)
    (failed,) = world.events(f"{kind}.failed")
    assert (failed["data"]["reason"], len(world.gateway.sent(path))) == ("PAUSED_BY_RESTORE", 1)


@pytest.mark.parametrize(("kind", "request_it", "path"), KINDS)
@pytest.mark.parametrize("sent", ["before the restore", "by a repeat"])
def test_paused_request_succeeds_once(world, kind, request_it, path, sent):
    backup = unsent(world, kind, request_it, path)
    if sent == "before the restore":
        later(world, minutes=2)
    restore(world, backup)
    if sent == "by a repeat":
        assert request_it(world).json["reason"] is None
    run_all_checks(world)
    assert world.types()[-1] == f"{kind.replace('capture', 'payment')}.succeeded"
    assert len(world.gateway.sent(path)) == 2


def test_refusal_of_a_resumed_refund_does_not_free_its_amount_at_once(world):
    restore(world, unsent(world, *KINDS[0]))
    world.gateway.script(REFUND, error("BALANCE_ERROR"))
    assert [refund(world).json["status"] for _ in range(2)] == ["PENDING"] * 2
    assert len(world.gateway.sent(REFUND)) == 2


def test_request_that_the_stack_never_lost_is_not_paused(world):
    assert copy_in(world, unsent(world, *KINDS[0])) == {"unchanged"}
    later(world, minutes=2)
    assert transferred(world) == 30


def test_charge_is_listed_only_if_it_was_never_sent(world):
    world.paid(gateway_params=INIT)
    for order_id, path in (("c1", "/transactionStatus"), ("c2", START)):
        world.gateway.script(path, TimeoutError())
        charge(world, order_id=order_id)
    listed = [found for item in world.items() for found in maintenance.unsent_requests(item)]
    assert listed == [("charge", "c1", Decimal(30))]


def test_lost_mandate_raises_the_alarm_and_comes_back_with_its_rpan(world, logs):
    world.link(gateway_id=1503, gateway_params=INIT)
    world.notify(itn())
    backup = world.items()
    world.notify(rpan())
    restore(world, backup)
    run_all_checks(world)
    problem = charge(world).json
    assert (problem["code"], "RPAN" in problem["detail"]) == ("mandate_not_found", True)
    assert "MandateMissing" in logs.outcomes
    world.notify(rpan())
    assert charge(world).status == 201


def test_lost_stop_is_found_by_the_next_charge(world):
    world.link()
    world.notify(rpan())
    backup = world.items()
    world.request("DELETE", "/mandates/1/11")
    assert CLIENT_HASH in world.gateway.ledger.stopped
    restore(world, backup)
    assert charge(world).json["reason"] == "RECURSION_INACTIVE"
    assert charge(world, order_id="c2").json["code"] == "mandate_stopped"
