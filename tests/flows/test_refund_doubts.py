"""Refunds that need `force`, because the money could leave twice or go to the wrong person."""

from datetime import timedelta

import pytest

from tests.support.messages import istn, itn
from tests.support.scripts import DETAILS, REFUND, details, error, run_all_checks

UNCONFIRMED, OLDER = "refund_failure_unconfirmed", "payment_older_than_order"


def refund(world, refund_id="r2", **fields):
    return world.act("refunds", refund_id=refund_id, **{"amount": "30"} | fields)


def failed_by_istn(world, statuses="FAILURE"):
    """A refund that the gateway has carried out, with these ISTNs. Returns its MessageID."""
    world.paid(amount="100")
    message_id = refund(world, "r1").json["message_id"]
    for status in statuses.split():
        world.notify(istn(status, orderID="11", orderOutID=message_id, amount="30.00"))
    return message_id


@pytest.mark.parametrize("statuses", ["FAILURE", "SUCCESS SUCCESS FAILURE"])
def test_failure_that_the_status_query_contradicts_keeps_blocking_refunds(world, statuses):
    failed_by_istn(world, statuses)
    assert refund(world).json["code"] == UNCONFIRMED
    assert run_all_checks(world) == [2]
    assert refund(world, amount="1").json["code"] == UNCONFIRMED
    assert world.order()["refunds"][0]["failure_unconfirmed"] is True
    assert len(world.gateway.sent(REFUND)) == 1


def test_force_counts_for_its_own_request_and_a_repeat_needs_none(world):
    failed_by_istn(world)
    assert refund(world, force=True).status == 202
    assert [refund(world, refund_id).status for refund_id in ("r1", "r2", "r3")] == [200, 200, 409]
    assert refund(world, "r3", amount="71", force=True).json["code"] == "refund_exceeds_payment"


@pytest.mark.parametrize("asked_by", ["reconciler", "sync", "a later sync"])
def test_failure_that_the_status_query_confirms_frees_the_payment(world, asked_by):
    message_id = failed_by_istn(world)
    if asked_by == "a later sync":
        run_all_checks(world)
    world.gateway.script(DETAILS, details(message_id, "CANCELED_MANUALLY_BY_SERVICES", "OUT1"))
    run_all_checks(world) if asked_by == "reconciler" else world.act("sync")
    world.notify(istn("FAILURE", orderID="11", orderOutID=message_id, amount="30.00"))
    assert world.order()["refunds"][0]["failure_unconfirmed"] is False
    assert (refund(world).status, len(world.events("refund.failed"))) == (202, 1)


def test_failure_is_asked_about_until_the_query_has_a_final_answer(world):
    message_id = failed_by_istn(world)
    world.gateway.script(DETAILS, details(message_id, "PROCESSING"), error("TRANSACTION_NOT_FOUND"))
    assert run_all_checks(world) == [2, 6]
    assert refund(world).json["code"] == UNCONFIRMED


def test_later_success_ends_the_doubt(world):
    failed_by_istn(world, "FAILURE SUCCESS")
    assert (refund(world).status, world.order()["refundable"]) == (202, "40.00")


def test_doubt_concerns_only_its_own_payment(world):
    failed_by_istn(world)
    world.notify(itn(remote="92", amount="100.00"))
    assert refund(world, remote_id="92").status == 202


def test_failed_refund_from_the_panel_needs_force_too(world):
    world.paid(amount="100")
    world.notify(istn("FAILURE", isRefund="true", orderID="11"))
    assert refund(world).json["code"] == UNCONFIRMED
    assert refund(world, force=True).status == 202


def old_sale(world):
    sale = world.gateway.ledger.add_old_sale("1", "11", "30.00", world.clock() - timedelta(days=90))
    world.link(amount="30")
    world.act("sync")
    return sale.remote_id


@pytest.mark.parametrize("dismissed", [False, True])
def test_payment_older_than_its_order_is_refunded_only_with_force(world, dismissed):
    remote_id = old_sale(world)
    if dismissed:
        world.act("review", remote_id=remote_id, decision="dismiss")
    assert refund(world, remote_id=remote_id).json["code"] == OLDER
    assert world.gateway.sent(REFUND) == []
    assert refund(world, remote_id=remote_id, force=True).status == 202


def test_older_payment_that_was_accepted_is_refunded_like_any_other(world):
    world.act("review", remote_id=old_sale(world), decision="accept")
    assert refund(world).status == 202
