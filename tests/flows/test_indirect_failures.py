"""Failures that do not arrive in the usual way: in a cancel's status query, or in a late ISTN."""

from tests.flows.at_sandbox import activate_mandate, charge, start
from tests.support.scripts import DETAILS, details


def test_a_cancel_that_finds_stop_recurring_ends_the_mandate(world):
    activate_mandate(world).card.fails_with = "STOP_RECURRING"
    ledger = world.gateway.ledger
    ledger.authorise_soon = lambda attempt: ledger.move(attempt, "PENDING")
    ledger.pay(ledger.attempts[charge(world).json["attempts"][0]["remote_id"]])

    world.act("cancel")

    assert world.request("GET", "/mandates/1/M").json["status"] == "INACTIVE"
    assert charge(world, replace=True).json["code"] == "mandate_stopped"


def test_a_payment_is_not_accepted_until_the_failure_of_its_refund_is_confirmed(world):
    ledger = world.gateway.ledger
    world.link(amount="120.00")
    outdated = start(world)
    world.link(amount="100.00", replace=True)
    ledger.pay(outdated)
    world.act("sync")
    world.act("refunds", refund_id="r1", remote_id=outdated.remote_id)
    (refund,) = ledger.balances.transfers
    world.gateway.outbox[:] = [refund.istn("FAILURE", "")]
    world.deliver()
    accept = {"remote_id": outdated.remote_id, "decision": "accept"}

    assert world.act("review", **accept).json["code"] == "payment_too_small"

    world.gateway.script(DETAILS, details(refund.message_id, "CANCELED_MANUALLY_BY_SERVICES"))
    world.act("sync")
    assert world.act("review", **accept).json["status"] == "SUCCESS"
