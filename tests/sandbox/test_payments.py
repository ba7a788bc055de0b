from datetime import timedelta

import pytest

from tests.sandbox.merchant import basket, read, xml_of

CANCEL, CLEAR, CONFIRM = (f"/webapi/transaction{call}" for call in ("Cancel", "Clear", "Confirm"))


def test_status_gives_403_past_fifty_attempts(shop):
    for _ in range(50):
        shop.blik("900402")
    assert shop.status().body.count(b"<remoteID>") == 50
    shop.blik()
    assert (shop.status().status, read(shop.status().body)["reason"][:15]) == (
        403,
        "LIMIT_REQUESTED",
    )


def test_cancel_says_how_much_it_could_do(shop):
    assert shop.call(CANCEL, OrderID="11")["reason"] == "TRANSACTION_NOT_FOUND"
    remote_id = shop.paid()
    assert shop.call(CANCEL, RemoteID=remote_id, OrderID="11")["name"] == "INVALID_FORMAT"
    assert shop.call(CANCEL, OrderID="11")["reason"] == "INCORRECT_PAYMENT_STATUS"
    first, _ = shop.start(), shop.start()
    assert shop.call(CANCEL, RemoteID=first["remoteID"])["reason"] == "CANCELED_FULLY"
    assert shop.call(CANCEL, OrderID="11")["reason"] == "CANCELED_PARTIALLY"
    assert shop.start()["reason"] == "TRANSACTION_CANCELED"


def test_card_hold_is_captured_once_and_up_to_its_amount(shop):
    held = shop.paid(Hold="true")
    assert shop.call(CONFIRM, RemoteID=held)["confirmation"] == "NOTCONFIRMED"
    replies = [shop.call(CLEAR, "m", RemoteID=held, Amount=a) for a in ("100.01", "60.00", "60.00")]
    assert [said["confirmation"] for said in replies] == [
        "NOTCONFIRMED",
        "CONFIRMED",
        "NOTCONFIRMED",
    ]
    shop.wait(days=30)
    assert shop.notified("paymentStatus", "amount")[1:] == ["ON_HOLD 100.00", "SUCCESS 60.00"]
    assert shop.balance() == "100060.00"


def test_partial_capture_lists_every_product(shop):
    held = shop.paid(Products=basket(a="40.00", b="60.00"), Hold="true")
    for listed in ({}, {"Products": basket(a="50.00")}):
        assert shop.call(CLEAR, RemoteID=held, Amount="50.00", **listed)["name"] == "INVALID_FORMAT"
    listed = basket(a="10.00", b="40.00")
    shop.call(CLEAR, RemoteID=held, Amount="50.00", Products=listed)
    shop.refund("r", held, ProductID="a")
    assert shop.notified("kind", "amount")[-2:] == ["ITN 50.00", "ISTN 10.00"]


@pytest.mark.parametrize(
    ("kind", "channel", "status"),
    [
        ("Hold", "1512", "ON_HOLD"),
        ("Hold", "509", "SUCCESS"),
        ("Hold", "106", "SUCCESS"),
        ("MerchantConfirmationRequired", "509", "ON_HOLD"),
        ("MerchantConfirmationRequired", "9", "SUCCESS"),
        ("MerchantConfirmationRequired", "701", "SUCCESS"),
    ],
)
def test_a_channel_that_cannot_hold_takes_the_money(shop, kind, channel, status):
    shop.paid(GatewayID=channel, **{kind: "true"})
    assert shop.notified("paymentStatus")[-1] == status


def test_old_sale_is_listed_with_its_date_and_can_be_notified_again(shop):
    sale = shop.ledger.add_old_sale("1", "11", "5.00", shop.time - timedelta(days=100))
    assert (read(shop.status().body)["paymentDate"], shop.outbox) == ("20260312110000", [])
    shop.ledger.notify(sale)
    assert shop.notified("paymentDate", "paymentStatus") == ["20260312110000 SUCCESS"]


def test_charge_shows_the_card_as_it_is_now(shop):
    shop.paid(GatewayID="1503", RecurringAction="INIT_WITH_PAYMENT")
    ((client_hash, card),) = shop.ledger.cards.items()
    card.valid_until_year, card.fails_with = 2040, "STOP_RECURRING"
    shop.start(GatewayID="1503", RecurringAction="AUTO", ClientHash=client_hash)
    assert shop.notified("paymentStatusDetails", "validityYear")[-1] == "STOP_RECURRING 2040"


def test_confirmation_pays(shop):
    shop.call(CONFIRM, RemoteID=shop.paid(MerchantConfirmationRequired="true"))
    assert shop.notified("paymentStatus") == ["PENDING", "ON_HOLD", "SUCCESS"]


@pytest.mark.parametrize(("kind", "hours"), [("Hold", 240), ("MerchantConfirmationRequired", 2)])
def test_hold_lapses_and_kills_its_order_id(shop, kind, hours):
    shop.paid(**{kind: "true"})
    shop.wait(hours=hours, seconds=-1)
    assert shop.notified("paymentStatus")[-1] == "ON_HOLD"
    shop.wait(seconds=1)
    assert shop.notified("paymentStatus", "paymentStatusDetails") == ["FAILURE CANCELLED"]
    assert shop.start()["reason"] == "TRANSACTION_CANCELED"


@pytest.mark.parametrize(
    ("amount", "verdict"), [("1.00", "POSITIVE"), ("9004.03", "NEGATIVE NAME")]
)
def test_verdict_comes_in_a_later_success(shop, amount, verdict):
    shop.paid(amount, VerificationFName="Jan", VerificationLName="Nowak")
    notified = shop.notified("paymentStatus", "verificationStatus", "verificationStatusReason")
    assert notified == ["PENDING PENDING", "SUCCESS PENDING", f"SUCCESS {verdict}"]


def test_mandate_is_charged_until_it_is_stopped(shop):
    def charge(action):
        return shop.start(GatewayID="1503", RecurringAction=action, ClientHash=client_hash)

    shop.paid(GatewayID="1503", RecurringAction="INIT_WITH_PAYMENT")
    client_hash = read(xml_of(shop.outbox[-1]))["clientHash"]
    assert shop.notified("kind", "clientHash") == [
        "ITN",
        f"ITN {client_hash}",
        f"RPAN {client_hash}",
    ]
    assert charge("AUTO")["confirmation"] == "CONFIRMED"
    waiting = shop.ledger.attempts[charge("MANUAL")["remoteID"]]
    shop.call("/deactivate_recurring", ClientHash=client_hash)
    assert shop.notified("kind", "recurringAction")[-2:] == ["ITN AUTO", "RPDN DEACTIVATE"]
    shop.ledger.pay(waiting)
    assert (charge("AUTO")["reason"], waiting.details) == ("RECURSION_INACTIVE",) * 2
