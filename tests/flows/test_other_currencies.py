"""A transfer in another currency than its payment's is shown, and is in none of its sums."""

from decimal import Decimal

import pytest

from autopay.orders.money import refund_totals, refunds, settlements
from autopay.orders.money.refund_totals import PanelRefund
from autopay.orders.payments import attempts, review
from autopay.orders.states import Phase
from autopay.orders.structs import replace
from autopay.reporting import entries
from tests.orders.making import NOW, after, link, refund, said, transfer
from tests.support.messages import istn, itn

PAID = after(said())


def settled(order, *transfers):
    for made in transfers:
        order = settlements.settle_refund(order, made, NOW)
    return order


def shown(order):
    return [(r.amount, r.currency, r.status, r.counted) for r in refund_totals.panel_refunds(order)]


def refunds_booked(order):
    booked = [entry for entry in entries.of(order) if entry.type == "refund"]
    assert len({entry.id for entry in booked}) == len(booked)
    return sorted((entry.amount, entry.currency) for entry in booked)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("remote_id", ["91", None])
def test_panel_refund_in_euros_leaves_a_payment_in_zloty_whole(world, direction, remote_id):
    world.link(amount="100")
    made = istn(isRefund="true", orderID="11", remoteID=remote_id, amount="29.00", currency="EUR")
    for xml in [itn(amount="100.00"), made][::direction]:
        assert world.notify(xml) == "CONFIRMED"
    assert (world.order()["refunded"], world.order()["refundable"]) == ("0.00", "100.00")
    order = world.store.order("1", "11")
    assert refund_totals.panel_refunds(order) == [
        PanelRefund("91", "OUT1", None, Decimal(29), "EUR", "SUCCESS", counted=False)
    ]
    assert refunds_booked(order) == [(-29, "EUR")]


@pytest.mark.parametrize(("currency", "ends_review"), [("EUR", True), ("PLN", False)])
def test_it_is_the_payments_currency_that_counts_and_not_the_orders(currency, ends_review):
    order = settled(after(said(currency="EUR")), transfer(amount=100, currency=currency))
    assert attempts.needs_review(order) is not ends_review
    assert shown(order) == [(100, currency, "SUCCESS", ends_review)]


@pytest.mark.parametrize("status", ["PENDING", "SUCCESS", "FAILURE"])
def test_it_blocks_no_refund_and_no_acceptance(status):
    made = transfer(status, currency="EUR", remote_id="91", product_id="A")
    order = settled(after(said(amount=101)), made)
    refunds.require_no_doubt(order, "91")
    assert refund_totals.reserved(order, "91", "A") == 0
    assert review.may_accept(order, "91")


@pytest.mark.parametrize("direction", [1, -1])
def test_same_ids_in_two_currencies_are_two_transfers(direction):
    both = [transfer(remote_out_id="A", currency=c) for c in ("PLN", "EUR")][::direction]
    order = settled(PAID, *both, *both)
    assert refunds.refunded(order) == 30
    assert sorted(shown(order)) == [(30, "EUR", "SUCCESS", False), (30, "PLN", "SUCCESS", True)]
    assert refunds_booked(order) == [(-30, "EUR"), (-30, "PLN")]


@pytest.mark.parametrize("out_id", ["A", None])
def test_it_is_not_taken_for_our_own_refund_of_the_same_amount(out_id):
    order = replace(PAID, refunds=(refund(phase=Phase.SUCCEEDED, remote_out_id="A"),))
    order = settled(order, transfer(remote_out_id=out_id, currency="EUR"))
    assert (refunds.refunded(order), shown(order)) == (30, [(30, "EUR", "SUCCESS", False)])
    assert refunds_booked(order) == [(-30, "EUR"), (-30, "PLN")]


def test_it_is_not_taken_for_the_gateways_own_return_of_a_payment():
    order = after(said(), order=link(params={"RecurringAction": "INIT_WITH_REFUND"}))
    order = settled(order, transfer(amount=100, currency="EUR"))
    assert refunds_booked(order) == [(-100, "EUR"), (-100, "PLN")]


def test_panel_refund_that_a_release_stored_without_a_currency_still_counts():
    order = settled(PAID, transfer())
    order = replace(order, outside_refunds=(replace(order.outside_refunds[0], currency=None),))
    assert (refunds.refunded(order), shown(order)) == (30, [(30, "PLN", "SUCCESS", True)])


@pytest.mark.parametrize("made", [transfer("FAILURE"), transfer(remote_id="other")])
def test_panel_refund_that_failed_or_has_no_payment_is_shown_as_not_counted(made):
    assert shown(settled(PAID, made)) == [(30, "PLN", made.status, False)]


def test_transfer_that_turns_out_to_be_ours_is_not_listed():
    order = settled(PAID, transfer(remote_out_id="A"))
    assert shown(replace(order, refunds=(refund(remote_out_id="A"),))) == []
