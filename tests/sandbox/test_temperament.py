from itertools import groupby

import pytest

from autopay.sandbox.temperament import Temperament, Trait
from tests.sandbox.merchant import BACKGROUND, Merchant, read

START = {"ServiceID": "1", "OrderID": "11", "Amount": "1.00"}


def always(*traits, seed=0):
    return Merchant(Temperament(dict.fromkeys(traits, 1), seed))


@pytest.mark.parametrize(
    ("trait", "at_once", "in_the_end"),
    [
        (Trait.RATE_LIMITS, 0, 0),
        (Trait.UNKNOWN_ERRORS, 0, 0),
        (Trait.ERRORS_AFTER_WORK, 1, 1),
        (Trait.LATE_FIRST_TRIES, 0, 1),
    ],
)
def test_an_error_may_hide_that_the_request_took_effect(trait, at_once, in_the_end):
    shop = always(trait)
    answer = shop.post("/payment", START, BACKGROUND)
    assert (b"remoteID" in answer.body, len(shop.ledger.attempts)) == (False, at_once)
    assert (answer.status == 429) == (trait is Trait.RATE_LIMITS)
    shop.wait(minutes=10)
    assert len(shop.ledger.attempts) == in_the_end


def test_slow_payout_passes_through_every_status():
    shop, statuses = always(Trait.SLOW_WORK), []
    shop.pay_out("p", "9004.02")
    for _ in range(361):
        statuses.append(shop.outcome("p", "BALANCE_PAYOFF"))
        shop.wait(seconds=5)
    assert [status for status, _ in groupby(statuses)] == [
        *("NEW", "WAITING_FOR_TRANSFER_DATA", "COMMISSIONS_CALCULATED", "PROCESSING"),
        *("FAILED_ATTEMPT_OF_BALANCE_CHANGE", "CANCELED_NO_FUNDS_ON_BALANCE"),
    ]


def test_failing_work_fails_starts_and_payouts():
    shop = always(Trait.FAILING_WORK)
    assert shop.blik().items() >= {"confirmation": "CONFIRMED", "paymentStatus": "FAILURE"}.items()
    shop.pay_out("p", "1.00")
    assert (shop.outcome("p", "BALANCE_PAYOFF")[:8], shop.balance()) == ("CANCELED", "100000.00")


def test_declined_start_leaves_no_attempt():
    shop = always(Trait.DECLINED_STARTS)
    assert (shop.blik()["confirmation"], shop.ledger.attempts) == ("NOTCONFIRMED", {})


def test_reversal_moves_the_money_back():
    shop = always(Trait.ISTN_REVERSALS)
    shop.pay_out("p", "1.00")
    shop.wait(days=1)
    notified = shop.notified("transferStatus")
    assert (notified[:2], notified[-1], shop.balance()) == (
        ["SUCCESS", "FAILURE"],
        "FAILURE",
        "100000.00",
    )


@pytest.mark.parametrize(("more", "notified"), [((), ["ISTN 30.00"]), ((Trait.ISTN_OFF,), [])])
def test_panel_refund_has_no_message_id(more, notified):
    shop = always(Trait.PANEL_REFUNDS, *more)
    shop.paid()
    shop.wait(hours=1)
    assert (shop.notified("kind", "orderOutID", "amount")[2:], shop.balance()) == (
        notified,
        "100070.00",
    )


@pytest.mark.parametrize(
    ("trait", "details"),
    [(Trait.PANEL_CANCELLATIONS, "CANCELLED"), (Trait.EXPIRING_ATTEMPTS, "EXPIRED")],
)
def test_open_attempt_is_ended_by_the_gateway(trait, details):
    shop = always(trait)
    shop.start()
    shop.wait(days=6)
    assert shop.notified("paymentStatusDetails") == [details]


def test_status_query_hides_holds_and_start_amounts():
    shop = always(Trait.HOLDS_LISTED_AS_PENDING, Trait.COMMISSIONS)
    shop.paid(Hold="true")
    assert read(shop.status().body)["paymentStatus"] == "PENDING"
    shop.paid()
    assert shop.notified("amount", "startAmount")[-1] == "100.99 100.00"
    assert "startAmount" not in read(shop.status().body)


def test_a_seed_repeats_itself_and_each_trait_can_be_left_out():
    def answers(seed, without=()):
        shop = Merchant(Temperament.awkward(seed, without))
        return [shop.post("/payment", START, BACKGROUND) for _ in range(100)]

    assert answers(1) == answers(1) != answers(2)
    assert 429 in {answer.status for answer in answers(1)}
    assert 429 not in {answer.status for answer in answers(1, [Trait.RATE_LIMITS])}
    assert Temperament.awkward(1).chances.keys() == set(Trait)
