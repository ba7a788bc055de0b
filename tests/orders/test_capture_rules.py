"""What may be taken of a hold, and how a capture ends."""

from decimal import Decimal

import pytest

from autopay.orders import encoding
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money import captures, operations
from autopay.orders.payments import screening
from autopay.orders.reconcile import backoff
from autopay.orders.states import Phase
from tests.orders.making import (
    NOW,
    after,
    at,
    conflict,
    filled_to,
    invalid,
    link,
    operation,
    replaced,
    said,
    types,
)

HELD = after(said("ON_HOLD"))
CONFIRMATION = {"MerchantConfirmationRequired": "true"}
EVERY_LINE = (
    "must give an amount above zero for each productID of the held basket, and for no other. "
    "To leave a line out, capture all and then refund that line by its product_id"
)


def amounts(**lines):
    return {product_id: Decimal(amount) for product_id, amount in lines.items()}


def reserve(order=HELD, amount=60, products=(), lines=(), phase=Phase.SENT):
    asked = Decimal(amount), dict(products), dict(lines)
    return captures.reserve(order, *asked, operation(phase=phase))


@pytest.mark.parametrize(
    ("order", "amount", "code", "why"),
    [
        (link(), 60, "nothing_held", "Nothing is held for this order."),
        (after(said(amount=1), order=HELD), 60, "nothing_held", "Nothing is held for this order."),
        (HELD, 101, "capture_exceeds_hold", "Only 100 PLN is held."),
        (reserve(), 50, "capture_exists", "A capture of 60 PLN exists."),
        (
            after(said("ON_HOLD"), order=link(params=CONFIRMATION)),
            60,
            "partial_capture_not_allowed",
            "A payment that waits for confirmation can only be taken whole.",
        ),
    ],
)
def test_capture_says_why_it_is_refused(order, amount, code, why):
    with conflict(code, why):
        reserve(order, amount)


@pytest.mark.parametrize(
    ("products", "why"),
    [
        ({}, EVERY_LINE),
        (amounts(A=60), EVERY_LINE),
        (amounts(A=60, B=0), EVERY_LINE),
        (amounts(A=19, B=41), "cannot take more of a line than is held"),
        (amounts(A=10, B=40), "add up to 50.00, but the amount is 60"),
    ],
)
def test_part_of_a_basket_says_what_is_wrong_with_its_lines(products, why):
    with invalid(products=why):
        reserve(products=products, lines=amounts(A=60, B=40))


def test_part_of_a_single_line_needs_no_products():
    assert reserve(lines=amounts(A=100)).capture.amount == 60


def test_hold_is_of_the_kind_that_its_own_terms_asked_for():
    order = replaced(replaced(link(), 100, params=CONFIRMATION), 100, alias="11-b")
    assert (
        captures.hold(after(said("ON_HOLD", order_id="11-a"), order=order)).kind == "confirmation"
    )


@pytest.mark.parametrize(
    ("params", "fields", "lapses_at"),
    [
        ({}, {}, at(days=10)),
        ({"RecurringAction": "AUTO"}, {}, at(days=5)),
        ({}, {"payment_date": "20010101111111"}, at(days=10, hours=1)),
    ],
)
def test_hold_lapses_by_the_gateways_time_if_that_can_be_right(params, fields, lapses_at):
    order = after(said("ON_HOLD", **fields), order=link(params=params), now=at(hours=1))
    assert captures.hold(order) == ("card", "91", 100, lapses_at)


@pytest.mark.parametrize(
    ("reported", "phase", "reason"),
    [
        (said(amount=60), Phase.SUCCEEDED, None),
        (said(amount=59), Phase.SENT, None),
        (said("FAILURE", details="REJECTED"), Phase.FAILED, "REJECTED"),
        (said("FAILURE"), Phase.FAILED, "HOLD_ENDED"),
    ],
)
def test_capture_ends_as_its_attempt_does(reported, phase, reason):
    ended = after(reported, order=reserve()).capture.operation
    assert (ended.phase, ended.reason) == (phase, reason)


def test_capture_that_was_never_sent_takes_no_credit_for_a_payment():
    order = after(said(details="AUTHORIZED"), order=reserve(phase=Phase.STORED))
    ended = order.capture.operation
    assert (ended.phase, ended.reason) == (Phase.FAILED, "HOLD_ENDED")


def test_capture_concerns_its_own_attempt_and_message_alone():
    order = reserve()
    assert [screening.captured(order, remote_id) for remote_id in ("91", "92")] == [60, None]
    assert [captures.get(order, id) for id in ("m1", "m2")] == [order.capture.operation, None]


def test_capture_that_has_failed_is_not_waiting_though_the_money_is_held():
    order = captures.put(reserve(), operations.end(operation(), Phase.FAILED), NOW)
    assert not captures.is_waiting(order, order.capture)


def test_capture_is_asked_about_in_two_minutes():
    assert reserve(backoff.stop(HELD)).check_at == at(minutes=2)


def test_full_order_takes_no_capture():
    with pytest.raises(OrderRecordFullError):
        reserve(filled_to(encoding.ROOM_FOR_REQUESTS, HELD))


def test_failure_of_a_capture_has_one_event():
    failed = operation(phase=Phase.FAILED)
    order = captures.put(captures.put(reserve(), failed, NOW), failed, NOW)
    assert types(order).count("capture.failed") == 1
