"""What is left to refund, and which transfer belongs to which refund."""

from decimal import Decimal

import pytest

from autopay.orders import encoding
from autopay.orders.money import refund_totals, refunds, settlements
from autopay.orders.money.records import Capture, Payout
from autopay.orders.money.refunds import RefundRequest
from autopay.orders.payments import attempts
from autopay.orders.reconcile import backoff
from autopay.orders.states import Outcome, Phase, Status
from autopay.orders.structs import replace
from tests.orders.making import (
    NOW,
    after,
    at,
    conflict,
    filled_to,
    invalid,
    link,
    operation,
    refund,
    replaced,
    said,
    transfer,
)
from tests.support.messages import digest

PAID = after(said())
TWICE = after(said(remote_id="92"), order=PAID)
LINES = {"A": Decimal(60), "B": Decimal(40)}


def reserve(order, amount=None, **request):
    wanted = RefundRequest("r1", amount and Decimal(amount), **request)
    return refunds.reserve(order, wanted, LINES, operation())


def with_refunds(*made, order=PAID):
    return replace(order, refunds=tuple(replace(one, refund_id="r0") for one in made))


def settled(order, *transfers):
    for istn in transfers:
        order = settlements.settle_refund(order, istn, NOW)
    return order


NOT_PAID = "The order is not paid, so there is nothing to refund."


@pytest.mark.parametrize(
    ("order", "asked", "code", "why"),
    [
        (after(said("PENDING")), {}, "order_not_paid", NOT_PAID),
        (
            after(said(amount=1)),
            {},
            "order_not_paid",
            f"{NOT_PAID} Name a payment under review by remote_id.",
        ),
        (PAID, {"remote_id": "92"}, "payment_not_found", "Remote id 92 did not pay this order."),
        (
            after(said("PENDING")),
            {"remote_id": "91"},
            "payment_not_found",
            "Remote id 91 did not pay this order.",
        ),
        (
            PAID,
            {"amount": 101},
            "refund_exceeds_payment",
            "Only 100.00 PLN of this payment is left to refund.",
        ),
        (
            PAID,
            {"amount": 61, "product_id": "A"},
            "refund_exceeds_payment",
            "Only 60.00 PLN of this line is left to refund.",
        ),
        (
            after(said(currency="EUR")),
            {"amount": 101, "remote_id": "91"},
            "refund_exceeds_payment",
            "Only 100.00 EUR of this payment is left to refund.",
        ),
        (reserve(PAID, 1), {"amount": 2}, "refund_exists", "Refund r1 exists with other values."),
        (reserve(PAID, 1), {}, "refund_exists", "Refund r1 exists with other values."),
        (
            with_refunds(*[refund(phase=Phase.FAILED)] * 100),
            {},
            "too_many_refunds",
            "An order can have at most 100 refunds.",
        ),
        (
            after(said(), order=link(params={"RecurringAction": "INIT_WITH_REFUND"})),
            {},
            "refunded_automatically",
            "The gateway returns an INIT_WITH_REFUND payment by itself.",
        ),
        (
            after(said(), order=replaced(link(), 100, params={"Products": "new"})),
            {"product_id": "A"},
            "basket_changed",
            "It was paid with an earlier basket. Refund an amount, not a product.",
        ),
    ],
)
def test_refund_says_why_it_is_refused(order, asked, code, why):
    with conflict(code, why):
        reserve(order, **asked)


def test_product_must_be_a_line_of_the_order():
    with invalid(product_id="is not the productID of a line of this order"):
        reserve(PAID, product_id="C")


def test_one_grosz_can_be_refunded():
    assert reserve(PAID, "0.01").refunds[0].amount == Decimal("0.01")


def test_product_is_refunded_from_the_newest_basket_if_that_was_paid():
    order = after(said(order_id="11-a"), order=replaced(link(), 100, params={"Products": "new"}))
    assert reserve(order, product_id="A").refunds[0].amount == 60


@pytest.mark.parametrize(
    ("remote_id", "phase", "left"),
    [("91", Phase.SUCCEEDED, 10), ("91", Phase.FAILED, 60), ("92", Phase.SUCCEEDED, 60)],
)
def test_only_the_capture_that_took_a_payment_bounds_its_lines(remote_id, phase, left):
    taken = {"amount": Decimal(10), "products": {"A": Decimal(10)}, "remote_id": remote_id}
    capture = Capture(kind="card", operation=operation(phase=phase), **taken)
    assert reserve(replace(PAID, capture=capture), product_id="A").refunds[0].amount == left


def test_panel_refund_of_a_line_counts_against_that_line():
    order = settled(PAID, transfer(product_id="A"))
    assert [reserve(order, product_id=line).refunds[0].amount for line in "AB"] == [30, 40]


def test_no_more_is_shown_as_refunded_than_was_paid():
    order = settled(PAID, transfer(amount=102))
    assert (refunds.refunded(order), refunds.refundable(order, attempts.paying(order))) == (100, 0)


def test_refund_of_an_unknown_attempt_is_in_the_orders_currency():
    assert refunds.currency_of(link(currency="EUR"), "91") == "EUR"


def test_refund_event_names_its_own_payment_and_a_reason_only_for_a_failure():
    order = replace(TWICE, refunds=(refund(remote_id="92"),))
    ended = operation(phase=Phase.SUCCEEDED, reason="STALE")
    assert refunds.put(order, "r1", ended, NOW).events[-1].data == {
        **{"refund_id": "r1", "remote_id": "92"},
        **{"amount": "30", "currency": "PLN", "status": "SUCCEEDED"},
    }


@pytest.mark.parametrize(
    ("fields", "ours"),
    [
        ({"order_out_id": "m1"}, True),
        ({"remote_out_id": "OUT1"}, True),
        ({"remote_out_id": "OUT2"}, False),
        ({"order_out_id": "m1", "amount": 31}, False),
        ({"order_out_id": "m1", "currency": "EUR"}, False),
    ],
)
def test_transfer_is_ours_by_an_id_with_the_amount_and_currency(fields, ours):
    made, reported = refund(remote_out_id="OUT1"), transfer(**fields)
    payout = Payout(service_id="1", payout_id="p", amount=made.amount, operation=made.operation)
    assert bool(settlements.refund_of(with_refunds(made), reported)) is ours
    assert settlements.is_of_payout(payout, reported) is ours


def test_refund_in_another_currency_is_settled_by_a_transfer_in_that():
    order = with_refunds(refund(), order=after(said(currency="EUR")))
    order = settled(order, transfer("FAILURE", order_out_id="m1", currency="EUR", details="CLOSED"))
    assert order.refunds[0].operation == operation(
        phase=Phase.FAILED, reason="CLOSED", failure_check="PENDING"
    )


@pytest.mark.parametrize(
    "named", [{"remote_out_id": "OUT2"}, {"order_out_id": "m2"}, {"amount": 5}]
)
def test_panel_refund_counts_beside_ours_if_an_id_or_its_amount_tells_them_apart(named):
    assert len(settled(with_refunds(refund()), transfer(**named)).outside_refunds) == 1


@pytest.mark.parametrize(
    ("statuses", "confirmed", "reserved"),
    [("PENDING", 0, 30), ("SUCCESS PENDING", 30, 30), ("PENDING SUCCESS FAILURE", 0, 0)],
)
def test_panel_refund_has_its_newest_status(statuses, confirmed, reserved):
    order = settled(PAID, *(transfer(status, remote_out_id="A") for status in statuses.split()))
    assert (refund_totals.confirmed(order, "91"), refund_totals.reserved(order, "91")) == (
        confirmed,
        reserved,
    )


def test_panel_refunds_of_one_amount_are_told_apart_by_their_ids():
    order = settled(PAID, *(transfer(remote_out_id=out_id) for out_id in (None, "A", "B", "A")))
    assert refund_totals.confirmed(order, "91") == 90


@pytest.mark.parametrize(("remote_id", "back"), [(None, [30, 0]), ("92", [0, 30])])
def test_panel_refund_is_of_the_payment_that_it_names_or_else_of_the_sale(remote_id, back):
    order = settled(TWICE, transfer(remote_id=remote_id))
    assert [refund_totals.confirmed(order, payment) for payment in ("91", "92")] == back


def test_panel_refund_stays_with_the_only_payment_that_there_was():
    order = settled(after(said(amount=30), said("FAILURE", "90")), transfer("PENDING"))
    order = settled(after(said(remote_id="92"), order=order), transfer())
    assert [refund_totals.confirmed(order, payment) for payment in ("91", "92")] == [30, 0]


def test_panel_refund_that_may_be_of_either_stray_payment_is_of_neither():
    strays = after(said("PENDING"), said(amount=30), said("SUCCESS", "92", 30))
    order = settled(strays, transfer())
    assert [refund_totals.confirmed(order, payment) for payment in ("91", "92")] == [0, 0]


def test_panel_refund_plans_no_check_for_an_order_that_does_not_exist():
    assert settled(link(status=Status.UNKNOWN), transfer()).check_at is None


def test_settlement_is_stored_under_a_digest_that_never_changes():
    blank = settlements.blank_settlement(transfer(remote_out_id="OUT1", remote_id="91"))
    assert (blank.digest, blank.order_id) == (digest("OUT1", "", "11", "91", "", "30")[:32], "11")


def test_settlement_keeps_each_new_report_up_to_a_hundred():
    settlement = settlements.blank_settlement(transfer())
    full = {"details": "OK", "transfer_date": "20260620"}
    for reported in (transfer("PENDING"), transfer(), transfer("PENDING"), transfer(**full)):
        settlement, outcome, _ = settlements.report(settlement, reported, NOW, announce=False)
    assert settlement.reports == ("PENDING||", "SUCCESS||", "SUCCESS|OK|20260620")
    assert outcome is Outcome.UPDATED
    worn = replace(settlement, reports=("PENDING||",) * 100)
    assert settlements.report(worn, transfer(), NOW, announce=True) == (worn, "repeated", True)


def test_panel_refund_that_ends_a_review_plans_the_orders_expiry():
    order = settlements.settle_refund(backoff.stop(after(said(amount=30))), transfer(), at(days=30))
    assert order.check_at == at(days=30, minutes=2)


@pytest.mark.parametrize(
    "ids", [{"order_out_id": "m2", "remote_out_id": "OUT1"}, {"order_out_id": "m1"}]
)
def test_earlier_transfer_is_taken_for_a_refund_only_with_both_ids(ids):
    (made,) = reserve(settled(PAID, transfer(**ids))).refunds
    assert (made.amount, made.operation.phase) == (70, Phase.STORED)


def test_full_order_updates_a_panel_refund_and_keeps_no_more_statuses():
    order = filled_to(encoding.ROOM_FOR_MONEY, settled(PAID, transfer(remote_out_id="A")))
    (kept,) = settled(order, *(transfer("FAILURE", remote_out_id=i) for i in "AB")).outside_refunds
    assert (kept.status, len(kept.statuses)) == ("FAILURE", 1)


def test_transfer_keeps_each_change_of_its_final_status_and_no_repeat():
    settlement = settlements.blank_settlement(transfer())
    for number, status in enumerate(("SUCCESS", "SUCCESS", "FAILURE", "SUCCESS")):
        istn = transfer(status, details=str(number))
        settlement = settlements.report(settlement, istn, NOW, announce=False).record
    assert [kept.status for kept in settlement.statuses] == ["SUCCESS", "FAILURE", "SUCCESS"]
