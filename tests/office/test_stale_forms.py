"""A confirmation acts only on the order that it showed."""

from decimal import Decimal

import pytest

from tests.office.support import ORDER, confirmation, deliver, double_payment, refunded, start
from tests.support.messages import itn, rpan
from tests.support.scripts import CANCEL, CLEAR, REFUND, STOP, error, not_confirmed

NOTHING_DONE = "The order has changed since you opened it, so nothing was done."


@pytest.fixture
def colleague(visitor):
    return visitor("manager")


def paid_too_much(world):
    world.link()
    attempt = start(world)
    world.link(amount="10", replace=True)
    world.gateway.ledger.pay(attempt)
    deliver(world)


def news(page):
    return [item.text.replace("\xa0", " ") for item in page.tree.xpath("//ul[@class='news']/li")]


def asks_again(page):
    return bool(page.tree.xpath("//main//form"))


def test_payment_that_a_colleague_accepted_is_not_sent_back(world, manager, colleague):
    paid_too_much(world)
    before = manager.open(ORDER)
    asked = manager.click(before, "Send it back")
    colleague.submit(colleague.click(colleague.open(ORDER), "Accept"))
    sent = manager.submit(asked)
    assert (sent.status, NOTHING_DONE in sent.text, refunded(world)) == (409, True, [])
    for page in (sent, manager.open(asked.address), manager.click(before, "Send it back")):
        assert (news(page), asks_again(page)) == (["Payment of 11.11 PLN accepted"], False)
    assert "nothing was done" not in manager.open(asked.address).text


@pytest.mark.parametrize("button", ["Accept", "Dismiss"])
def test_payment_that_a_colleague_sent_back_is_not_decided_on(world, manager, colleague, button):
    paid_too_much(world)
    asked = manager.click(manager.open(ORDER), button)
    colleague.submit(colleague.click(colleague.open(ORDER), "Send it back"))
    assert (NOTHING_DONE in manager.submit(asked).text, world.order()["reviews"]) == (True, [])


def test_second_manager_sees_the_first_refund_and_is_asked_again(world, manager, colleague):
    world.paid(amount="100")
    asked = confirmation(manager, "25")
    colleague.submit(confirmation(colleague, "30"))
    again = manager.submit(asked, note="Late")
    assert (again.status, news(again)) == (409, ["Refund of 30.00 PLN requested"])
    assert ("Left afterwards45.00 PLN" in again.text, refunded(world)) == (True, [30])
    manager.submit(again), manager.submit(again), manager.submit(asked)
    assert [refund["note"] for refund in world.order()["refunds"]] == [None, "Late"]
    assert refunded(world) == [30, 25]


@pytest.mark.parametrize(("first", "is_asked"), [("75", True), ("75.01", False)])
def test_refund_is_asked_again_only_if_that_much_is_left(
    world, manager, colleague, first, is_asked
):
    world.paid(amount="100")
    asked = confirmation(manager, "25")
    colleague.submit(confirmation(colleague, first))
    assert asks_again(manager.submit(asked)) == is_asked


def test_change_between_the_amount_and_the_confirmation_is_shown(world, manager):
    world.paid(amount="100")
    form = manager.click(manager.open(ORDER), "Refund")
    world.clock.advance(seconds=1)
    world.act("refunds", refund_id="r", amount="30")
    asked = manager.submit(form, amount="25 zł")
    assert news(asked) == ["Refund of 30.00 PLN requested"]
    manager.submit(asked)
    assert refunded(world) == [30, 25]


def test_old_capture_form_takes_nothing_of_a_new_hold(world, manager):
    world.paid(amount="100", hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    asked = confirmation(manager, "10", "Capture")
    assert "The capture failed" in manager.submit(asked).text
    world.act("cancel")
    assert world.link(amount="500", hold="card", replace=True).status == 200
    world.gateway.ledger.pay(start(world))
    deliver(world)
    page = manager.submit(asked)
    assert (NOTHING_DONE in page.text, asks_again(page)) == (True, False)
    assert (world.order()["status"], len(world.gateway.sent(CLEAR))) == ("ON_HOLD", 1)


def test_form_of_a_capture_that_failed_does_not_try_again(world, manager):
    world.paid(amount="100", hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    asked = confirmation(manager, "10", "Capture")
    manager.submit(asked)
    assert "Capture of 10.00 PLN failed" in news(manager.submit(asked))
    assert len(world.gateway.sent(CLEAR)) == 1


def test_old_cancel_form_releases_no_hold_that_it_did_not_show(world, manager):
    world.link(hold="card")
    asked = manager.click(manager.open(ORDER), "Cancel order")
    world.gateway.ledger.pay(start(world))
    deliver(world)
    assert "11.11 PLN put on hold" in news(manager.submit(asked))
    assert (world.order()["status"], world.gateway.sent(CANCEL)) == ("ON_HOLD", [])


def test_old_stop_form_does_not_stop_after_a_second_payment(world, manager):
    world.link(gateway_id="1503", gateway_params={"RecurringAction": "INIT_WITH_PAYMENT"})
    world.notify(itn(gatewayID="1503")), world.notify(rpan())
    asked = manager.click(manager.open(ORDER), "Stop recurring payments")
    world.notify(itn(remote="92", gatewayID="1503"))
    assert (NOTHING_DONE in manager.submit(asked).text, world.gateway.sent(STOP)) == (True, [])


def test_form_from_before_an_update_does_nothing(world, manager):
    form = {"remote_id": world.paid(), "refund_id": "r", "amount": "1", "csrf_token": manager.token}
    page = manager.send("POST", f"{ORDER}/refund", form)
    assert (page.status, refunded(world), "Paid 11.11 PLN" in news(page)) == (409, [], True)


@pytest.mark.parametrize("button", ["Send it back", "Dismiss"])
def test_repeated_form_is_one_action_and_no_error(world, manager, button):
    double_payment(world)
    asked = manager.click(manager.open(ORDER), button)
    first, second = manager.submit(asked), manager.submit(asked)
    assert (first.status, first.text) == (second.status, second.text)
    assert len(world.order()["reviews"] + world.order()["refunds"]) == 1


def test_refund_that_only_completes_does_not_get_in_the_way(world, manager):
    world.paid(amount="100")
    manager.submit(confirmation(manager, "30"))
    asked = confirmation(manager, "25")
    world.deliver(), world.act("sync")
    manager.submit(asked)
    assert refunded(world) == [Decimal(30), Decimal(25)]


def test_failed_refund_that_a_colleague_is_repaying_is_not_closed(world, manager, colleague):
    world.paid(amount="100")
    world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
    world.act("refunds", refund_id="r", amount="40")
    asked = manager.click(manager.open(ORDER), "Mark as settled")
    colleague.submit(colleague.click(colleague.open(ORDER), "Refund again"))
    assert news(manager.submit(asked)) == ["Refund of 40.00 PLN requested"]
    assert world.order()["refunds"][0]["closure"] is None


def test_double_payment_is_asked_about_again_after_a_part_went_back(world, manager):
    second = double_payment(world)
    asked = manager.submit(manager.open(f"{ORDER}/refund?remote_id={second}"), amount="2")
    world.act("refunds", refund_id="r", remote_id=second, amount="1")
    manager.submit(manager.submit(asked))
    assert [(r["remote_id"], r["amount"]) for r in world.order()["refunds"]][1:] == [
        (second, "2.00")
    ]


def test_refund_that_is_asked_again_has_the_key_of_a_fresh_one(world, manager):
    world.paid(amount="100")
    asked = confirmation(manager, "25")
    world.act("refunds", refund_id="r", amount="30")
    pages = manager.submit(asked), confirmation(manager, "25")
    again, fresh = (dict(page.tree.xpath("//main//form")[0].form_values()) for page in pages)
    assert again == fresh


def test_old_link_without_an_amount_only_shows_the_change(world, manager):
    world.paid(amount="100")
    before = manager.open(ORDER)
    world.act("refunds", refund_id="r", amount="30")
    page = manager.click(before, "Refund")
    assert (page.status, news(page), asks_again(page)) == (
        409,
        ["Refund of 30.00 PLN requested"],
        False,
    )
