import re

import pytest

from tests.sandbox.merchant import basket

EXCEEDS = "CANCELED_AMOUNT_EXCEEDS_TRANSACTION"


def test_refunds_stop_at_the_payment_and_a_repeat_is_not_run_again(shop):
    remote_id = shop.paid()
    for message in "aab":
        assert "name" not in shop.refund(message, remote_id, Amount="60.00")
    assert shop.refund("a", remote_id, Amount="1.00")["name"] == "MESSAGE_ID_NOT_UNIQUE"
    assert [shop.outcome(m) for m in "abc"] == ["DONE", EXCEEDS, "TRANSACTION_NOT_FOUND"]
    assert re.fullmatch(r"ZWTR_\d{10}", shop.notified("remoteOutID")[-1])
    assert shop.balance() == "100040.00"


def test_product_is_refunded_up_to_its_price(shop):
    remote_id = shop.paid(Products=basket(a="40.00", b="60.00"))
    shop.refund("x", remote_id, ProductID="a", Amount="40.01")
    shop.refund("y", remote_id, ProductID="a", Amount="40.00")
    assert [shop.outcome(m, "PRODUCT_REFUND") for m in "xy"] == [EXCEEDS, "DONE"]
    assert shop.outcome("y") == "TRANSACTION_NOT_FOUND"
    names = [shop.refund("z", remote_id, ProductID=p, Amount="1.00")["name"] for p in "ac"]
    assert names == ["PRODUCT_ALREADY_REFUNDED", "PRODUCT_PARAM_NOT_FOUND"]


def test_only_a_recent_success_is_refunded(shop):
    failed, paid = (shop.blik(code)["remoteID"] for code in ("900402", "111112"))
    assert shop.refund("a", failed)["name"] == "TRANSACTION_NOT_IN_REFUNDABLE_STATUS"
    shop.wait(days=190)
    assert shop.refund("a", paid)["name"] == "TRANSACTION_TOO_OLD_TO_REFUND"


def test_activation_that_is_returned_leaves_nothing_to_refund(shop):
    shop.refund("a", shop.paid("1.00", RecurringAction="INIT_WITH_REFUND"), Amount="1.00")
    assert (shop.outcome("a"), shop.balance()) == (EXCEEDS, "100000.00")


@pytest.mark.parametrize(
    ("amount", "outcome", "notified"),
    [
        ("500000.00", "DONE", ["ISTN"]),
        ("9004.01", "TRANSACTION_NOT_FOUND", []),
        ("9004.02", "CANCELED_NO_FUNDS_ON_BALANCE", []),
        ("9004.04", "DONE", []),
    ],
)
def test_unknown_payment_can_be_refunded(shop, amount, outcome, notified):
    shop.refund("a", "91", Amount=amount)
    assert (shop.outcome("a"), shop.notified("kind")) == (outcome, notified)


def test_payout_leaves_the_balance_once(shop):
    for _ in range(2):
        shop.pay_out("p", "250.00")
    assert (shop.outcome("p", "BALANCE_PAYOFF"), shop.balance()) == ("DONE", "99750.00")
    assert shop.notified("isRefund", "orderID", "amount") == ["false 250.00"]


def test_three_errors_in_a_row_block_payouts_for_ten_minutes(shop):
    def errors(*amounts):
        return [shop.pay_out(None, amount).get("name") for amount in amounts]

    much, short = "200000.00", "ON_DEMAND_ERROR"
    assert errors(much, much, "1.00", much, "1.00") == [short, short, None, short, None]
    assert errors(much, much, much, "1.00") == [short] * 3 + ["TEMPORARY_DISABLED"]
    shop.wait(minutes=10)
    assert errors("1.00") == [None]
