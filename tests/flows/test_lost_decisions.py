"""What happened after a backup was made is not done again, or decided the other way."""

import copy
from datetime import timedelta

import pytest

from autopay.adapters import aws
from autopay.adapters.table import maintenance
from autopay.sandbox.temperament import Trait
from tests.flows.at_sandbox import activate_mandate, charge, pay, start
from tests.support.scripts import CLEAR, RATE_LIMITED, START, later, not_confirmed


def back_up(world):
    return copy.deepcopy(world.items())


def restore(world, backup):
    """The notifications so far went to the table that is lost."""
    world.gateway.outbox.clear()
    for item in world.items():
        aws.client("dynamodb").delete_item(TableName=world.store.table, Key={"pk": item["pk"]})
    for item in backup:
        maintenance.copy_in(world.store, item, overwrite=False, dry_run=False)


def charges(world):
    return [a for a in world.gateway.ledger.attempts.values() if a.action == "AUTO"]


def under_review(world):
    attempts = world.order()["attempts"]
    return {a["remote_id"]: a["review_reason"] for a in attempts if a["needs_review"]}


@pytest.mark.parametrize("status", ["PENDING", "ON_HOLD"])
def test_a_lost_charge_that_is_still_live_days_later_is_not_sent_again(world, status):
    activate_mandate(world)
    backup = back_up(world)
    charge(world)
    (first,) = charges(world)
    world.gateway.ledger.move(first, status)
    restore(world, backup)
    world.clock.advance(days=2)

    assert charge(world).status == 200
    assert charges(world) == [first]
    assert world.order()["status"] == status


@pytest.mark.parametrize(("amount", "days"), [("29.00", 32), ("30.00", 2)])
def test_an_open_attempt_of_another_sale_does_not_stop_a_charge(world, amount, days):
    activate_mandate(world)
    began = world.clock() - timedelta(days=days)
    world.gateway.ledger.add_old_sale("1", "11", amount, began).status = "PENDING"

    assert charge(world).status == 201


def test_a_lost_retry_is_found_behind_tries_that_the_gateway_refused(world):
    activate_mandate(world)
    backup = back_up(world)
    for number in range(4):
        world.gateway.script(START, not_confirmed("START_AMOUNT_OUT_OF_RANGE"))
        charge(world, replace=True, metadata={"try": str(number)})
    charge(world, replace=True)
    restore(world, backup)

    assert charge(world, replace=True).status == 200
    assert len(charges(world)) == 1
    assert world.order()["status"] == "SUCCESS"


def test_the_two_payments_of_a_double_payment_keep_their_roles(world):
    world.link()
    backup = back_up(world)
    started_first, paid_first = start(world), start(world)
    pay(world, paid_first)
    world.clock.advance(seconds=30)
    world.gateway.ledger.pay(started_first)
    restore(world, backup)

    assert world.act("sync").json["payment"]["remote_id"] == paid_first.remote_id
    assert under_review(world) == {started_first.remote_id: "duplicate"}


def test_a_payment_of_the_amount_before_a_lost_replacement_waits_for_a_person(world):
    world.link(amount="100.00")
    outdated = start(world)
    backup = back_up(world)
    world.link(amount="120.00", replace=True)
    world.gateway.ledger.move(start(world), "FAILURE", "REJECTED")
    world.gateway.ledger.pay(outdated)
    restore(world, backup)

    world.act("sync")
    world.gateway.ledger.notify(outdated)
    world.deliver()
    world.act("sync")

    assert under_review(world) == {outdated.remote_id: "unknown_terms"}
    assert "payment.succeeded" not in world.types()
    accepted = world.act("review", remote_id=outdated.remote_id, decision="accept")
    assert accepted.json["payment"]["amount"] == "100.00"


def test_a_lost_replacement_with_the_same_amount_needs_no_review(world):
    world.link()
    first = start(world)
    backup = back_up(world)
    world.link(description="Corrected", replace=True)
    world.gateway.ledger.move(start(world), "FAILURE", "REJECTED")
    world.gateway.ledger.pay(first)
    restore(world, backup)

    assert world.act("sync").json["status"] == "SUCCESS"


def restore_with_unsent_capture(world, taken):
    """The backup holds an unsent capture of 420. Afterwards `taken` was captured."""
    world.paid(amount="500.00", hold="card")
    world.gateway.script(CLEAR, RATE_LIMITED, not_confirmed("INCORRECT_AMOUNT"))
    world.act("capture", amount="420.00")
    backup = back_up(world)
    later(world, minutes=3)
    world.act("capture", amount=taken)
    restore(world, backup)


@pytest.mark.parametrize(
    ("taken", "action", "body", "capture_status"),
    [
        ("420.00", "sync", {}, "SUCCEEDED"),
        ("300.00", "sync", {}, "FAILED"),
        ("300.00", "capture", {"amount": "420.00"}, "FAILED"),
    ],
)
def test_the_sum_that_the_gateway_names_counts_over_a_restored_capture(
    world, taken, action, body, capture_status
):
    restore_with_unsent_capture(world, taken)

    world.act(action, **body)

    order = world.order()
    assert (order["payment"]["amount"], order["capture"]["status"]) == (taken, capture_status)


def test_a_paused_capture_does_not_say_how_much_was_taken(world):
    world.gateway.ledger.temperament.chances[Trait.CAPTURES_SHOW_HELD_SUM] = 1
    restore_with_unsent_capture(world, "300.00")

    world.act("sync")

    assert list(under_review(world).values()) == ["unknown_capture"]
