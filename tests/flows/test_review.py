"""Money that reached the gateway for an order, and did not pay it."""

import pytest

from tests.support.messages import istn, itn
from tests.support.scripts import (
    DETAILS,
    REFUND,
    STATUS,
    details,
    later,
    listing,
    page_state,
    row,
    run_all_checks,
)


@pytest.fixture(autouse=True)
def order(world):
    world.link()


def decide(world, decision, remote_id="91"):
    return world.act("review", remote_id=remote_id, decision=decision)


def under_review(world):
    listed = world.request("GET", "/orders?needs_review=true").json["orders"]
    assert [order["order_id"] for order in listed] == ["11"] * world.order()["needs_review"]
    return bool(listed)


@pytest.mark.parametrize("flaw", [{"amount": "1.11"}, {"amount": "20.00"}, {"currency": "EUR"}])
def test_it_closes_the_page_keeps_the_status_and_raises_the_alarm(world, logs, flaw):
    world.notify(itn("PENDING", "90"))
    world.notify(itn(**flaw))
    assert logs.outcomes.count("PaymentFlagged") == 1
    assert (under_review(world), page_state(world)) == (True, "in_review")
    refused = world.act("start"), world.act("cancel"), world.link(amount="5", replace=True)
    assert [reply.status for reply in refused] == [409] * 3
    run_all_checks(world)
    assert (world.order()["status"], under_review(world)) == ("PENDING", True)
    assert len(world.request("GET", "/orders?status=PENDING").json["orders"]) == 1
    assert world.request("GET", "/orders?needs_review=false").json["orders"] == []


def test_matching_payment_still_pays_and_the_stray_one_still_waits(world):
    world.notify(itn(amount="20.00"))
    assert world.notify(itn(remote="92")) == "CONFIRMED"
    assert (world.order()["status"], under_review(world)) == ("SUCCESS", True)
    assert decide(world, "accept").json["code"] == "order_paid"
    assert decide(world, "dismiss").json["needs_review"] is False
    assert world.types() == ["payment.rejected", "payment.succeeded"]


def test_stray_money_for_a_paid_order_is_reviewed_and_can_be_refunded(world):
    world.notify(itn())
    world.notify(itn(remote="92", amount="20.00"))
    assert under_review(world)
    assert world.act("refunds", refund_id="r", remote_id="92").json["amount"] == "20.00"


def test_accepting_pays_the_order_once(world):
    world.notify(itn(amount="20.00"))
    assert [decide(world, decision).status for decision in ("accept", " Accept ", "dismiss")] == [
        *(200, 200, 409)
    ]
    for said in ("AUTHORIZED", "ACCEPTED"):
        assert world.notify(itn(amount="20.00", paymentStatusDetails=said)) == "CONFIRMED"
    assert world.types() == ["payment.rejected", "payment.succeeded"]
    paid = {"amount": "11.11", "remote_id": "91", "notify_customer": True}
    assert world.events()[1]["data"].items() >= paid.items()
    order = world.order()
    assert (order["status"], order["refundable"], under_review(world)) == (
        "SUCCESS",
        "20.00",
        False,
    )
    assert (order["history"][1]["source"], order["history"][1]["outcome"]) == ("REVIEW", "paid")


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"amount": "11.10"}, "payment_too_small"),
        ({"amount": "20.00", "startAmount": "11.10"}, "payment_too_small"),
        ({"amount": "20.00", "currency": "EUR"}, "payment_in_other_currency"),
    ],
)
def test_too_little_or_another_currency_cannot_be_accepted(world, flaw, cause):
    world.notify(itn(**flaw))
    reply = decide(world, "accept")
    assert (reply.status, reply.json["code"], under_review(world)) == (409, cause, True)


@pytest.mark.parametrize(("returned", "status"), [("8.89", 200), ("8.90", 409)])
def test_only_what_has_not_gone_back_can_be_accepted(world, returned, status):
    world.notify(itn(amount="20.00"))
    world.act("refunds", refund_id="r", remote_id="91", amount=returned)
    assert decide(world, "accept").status == status


def test_only_a_payment_under_review_takes_a_decision(world):
    world.notify(itn("PENDING"))
    replies = [
        decide(world, decision, r) for decision in ("accept", "dismiss") for r in ("91", "92")
    ]
    assert [reply.status for reply in replies] == [409] * 4
    assert list(decide(world, "maybe").faults) == ["decision"]


def test_dismissal_makes_the_order_payable_again(world):
    world.notify(itn(amount="20.00"))
    assert [decide(world, decision).status for decision in ("dismiss", "dismiss", "accept")] == [
        *(200, 200, 409)
    ]
    world.notify(itn(amount="20.00", paymentStatusDetails="ACCEPTED"))
    assert (under_review(world), page_state(world)) == (False, "pay")


def test_order_past_its_validity_expires_once_the_review_ends(world):
    world.notify(itn(amount="20.00"))
    run_all_checks(world)
    decide(world, "dismiss")
    later(world, minutes=2)
    assert world.order()["status"] == "EXPIRED"


def test_refund_ends_it_once_the_money_has_gone_back_in_its_own_currency(world):
    world.notify(itn(amount="20.00", currency="EUR"))
    assert "remote_id" in world.act("refunds", refund_id="r").json["detail"]
    world.gateway.script(REFUND, TimeoutError())
    world.act("refunds", refund_id="r", remote_id="91")
    (sent,) = world.gateway.sent(REFUND)
    assert (sent["Amount"], sent["Currency"], under_review(world)) == ("20.00", "EUR", True)
    world.gateway.script(DETAILS, details(sent["MessageID"], "DONE"))
    world.act("sync")
    assert (under_review(world), page_state(world)) == (False, "pay")
    assert world.events("refund.succeeded")[0]["data"]["currency"] == "EUR"
    assert (world.order()["refunded"], world.order()["refundable"]) == ("0.00", "0.00")


@pytest.mark.parametrize("remote_id", ["91", None])
def test_refund_in_the_panel_ends_it_too(world, remote_id):
    world.notify(itn(amount="20.00"))
    world.notify(istn(isRefund="true", orderID="11", remoteID=remote_id, amount="20.00"))
    assert not under_review(world)
    world.notify(itn(remote="92"))
    assert world.order()["refunded"] == "0.00"


def test_commission_in_an_accepted_payment_is_not_refundable(world):
    world.gateway.script(STATUS, listing(row(amount="12.11")))
    world.act("sync")
    assert decide(world, "accept").json["refundable"] == "11.11"
    assert world.notify(itn(amount="12.11", startAmount="11.11")) == "CONFIRMED"
    assert (world.order()["refundable"], world.types()) == ("11.11", ["payment.succeeded"])


def test_payment_from_before_its_order_is_reviewed_and_its_repeat_pays(world, logs):
    assert world.notify(itn(order="12")) == "NOTCONFIRMED"
    assert world.request("GET", "/orders?needs_review=true").json["orders"] == []
    assert (world.link("12").status, world.order("12")["needs_review"]) == (201, True)
    assert logs.outcomes.count("PaymentFlagged") == 1
    assert [world.notify(itn(order="12")) for _ in range(2)] == ["CONFIRMED"] * 2
    assert (world.order("12")["status"], world.order("12")["needs_review"]) == ("SUCCESS", False)
    assert world.types() == ["payment.rejected", "payment.succeeded"]


@pytest.mark.parametrize(
    ("action", "body"), [("review", {"decision": "dismiss"}), ("refunds", {"refund_id": "r"})]
)
def test_money_that_was_set_aside_or_sent_back_never_pays(world, action, body):
    world.notify(itn(order="12"))
    world.link("12")
    world.act(action, "12", remote_id="91", **body)
    assert world.notify(itn(order="12")) == "CONFIRMED"
    assert (world.order("12")["status"], world.events("payment.succeeded")) == ("NEW", [])


@pytest.mark.parametrize("direction", [1, -1])
def test_refund_in_the_panel_from_before_the_order_counts_too(world, direction):
    panel = istn(isRefund="true", orderID="12", remoteID="91", amount="3.00")
    for xml in [itn(order="12"), panel][::direction]:
        world.notify(xml)
    world.link("12")
    world.notify(itn(order="12"))
    assert world.act("review", "12", remote_id="91", decision="accept").status == 409
    assert (world.order("12")["status"], world.order("12")["attempts"][0]["refundable"]) == (
        "NEW",
        "8.11",
    )
