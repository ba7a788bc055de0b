"""What the staff do to orders, and what the order's history then says."""

from datetime import timedelta
from decimal import Decimal

import pytest

from autopay.office import actions
from tests.office.support import ORDER, confirmation, deliver, double_payment, refunded, start
from tests.support.messages import itn
from tests.support.world import lost

BY_MANAGER = "By manager@example.com"
RECURRING = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}


def test_refund_key_never_changes(world, manager):
    """A form that is sent again after a restore is safe only if it gives the same key."""
    assert actions.refund_id("1", "91", Decimal("2.50")) == "office-98b6e76a789836d7"
    world.link()
    world.notify(itn())
    asked = confirmation(manager, "2,5")
    assert asked.tree.xpath("//input[@name='refund_id']/@value") == ["office-98b6e76a789836d7"]


def test_refund_shows_its_amount_and_asks_first(world, manager):
    world.paid(amount="2000")
    asked = confirmation(manager, " 1 200,5 zł")
    assert ("Refund 1,200.50 PLN?" in asked.text, refunded(world)) == (True, [])
    done = manager.submit(asked, note="Scratched")
    assert refunded(world) == [Decimal("1200.50")]
    assert done.steps[-1] == f"Refund of 1,200.50 PLN requested {BY_MANAGER} · “Scratched”"
    assert world.order()["refunds"][0]["requested_by"] == "staff:manager@example.com"


def test_double_click_reload_and_back_button_refund_once(world, manager):
    world.paid()
    form = manager.click(manager.open(ORDER), "Refund")
    asked = manager.submit(form, amount="2")
    done, _ = manager.submit(asked), manager.submit(asked)
    manager.open(done.address)
    assert "Nothing was sent again" in manager.open(asked.address).text
    assert "Nothing was sent again" in manager.submit(form, amount="2,00").text
    assert "Refund of 2.00 PLN requested" in manager.open(form.address).text
    assert manager.submit(asked, note="another").status == 409
    assert refunded(world) == [2]


def test_two_managers_who_make_the_same_refund_make_one(world, visitor):
    world.paid()
    pages = [(person, confirmation(person, "2")) for person in map(visitor, ["manager"] * 2)]
    for person, asked in pages:
        person.submit(asked)
    assert refunded(world) == [2]


def test_second_refund_of_the_same_amount_can_be_made_on_purpose(world, manager):
    world.paid()
    for _ in range(2):
        manager.submit(confirmation(manager, "2"))
    assert refunded(world) == [2, 2]


@pytest.mark.parametrize("typed", ["0", "-1", "11.12", "1.234", "half", "5 EUR", "NaN", "1e400"])
def test_wrong_amount_is_asked_for_again(world, manager, typed):
    world.paid()
    page = confirmation(manager, typed)
    assert (page.status, "up to 11.11 PLN" in page.text) == (422, True)


def test_form_without_an_amount_refunds_nothing(world, manager):
    form = {"remote_id": world.paid(), "refund_id": "r", "csrf_token": manager.token}
    assert (manager.send("POST", f"{ORDER}/refund", form).status, refunded(world)) == (422, [])


def test_refund_that_the_gateway_does_not_answer_is_not_offered_again(world, manager):
    world.paid()
    world.gateway.script("transactionRefund", lost)
    page = manager.submit(confirmation(manager, "11.11"))
    assert ("do not repeat it" in page.text, "Refund" in page.buttons) == (True, False)


def test_refused_refund_says_so(world, manager):
    world.paid(amount="10000")
    page = manager.submit(confirmation(manager, "9004.01"))
    assert "The refund failed" in page.text
    assert page.steps[-1].startswith("Refund of 9,004.01 PLN failed")
    assert "The payer has not got this money" in manager.open(ORDER).text


def test_refund_in_doubt_needs_the_box_ticked(world, manager):
    ledger = world.gateway.ledger
    world.link()
    ledger.notify(ledger.add_old_sale("1", "11", "11.11", world.clock() - timedelta(days=90)))
    deliver(world)
    warned = manager.submit(manager.click(manager.open(ORDER), "Send it back"))
    assert (warned.status, "earlier, good sale" in warned.text, refunded(world)) == (409, True, [])
    assert warned.tree.xpath("//input[@name='force'][not(@checked)]")
    manager.submit(warned, force="on")
    assert refunded(world) == [Decimal("11.11")]


@pytest.mark.parametrize(
    ("language", "send_back", "effect", "left", "progress", "undecided"),
    [
        (
            "en",
            "Send it back",
            "second payment. The order stays paid.",
            "Left afterwards",
            "being sent back",
            "needs a decision",
        ),
        (
            "pl",
            "Zwróć wpłatę",
            "drugą wpłatę. Zamówienie pozostaje opłacone.",
            "Pozostanie",
            "Zwracamy wpłatę",
            "czeka na decyzję",
        ),
    ],
)
def test_returning_a_double_payment_does_not_look_like_refunding_the_sale(
    world, visitor, language, send_back, effect, left, progress, undecided
):
    second, person = double_payment(world), visitor("manager", language)
    before = person.open(ORDER)
    assert (undecided in before.text, "/dismiss" in before.body) == (True, True)
    asked = person.click(before, send_back)
    assert (effect in asked.text, left in asked.text) == (True, False)
    page = person.submit(asked)
    assert progress in page.text
    assert (undecided in page.text, "/dismiss" in page.body) == (False, False)
    assert "notice=gone" in person.send("GET", f"{ORDER}/dismiss?remote_id={second}").location


def test_refund_of_the_sale_says_what_is_left(world, manager):
    double_payment(world)
    asked = confirmation(manager, "2").text
    assert ("Left afterwards" in asked, "stays paid" in asked) == (True, False)


def test_staff_are_warned_before_both_payments_of_a_double_payment_go_back(world, manager):
    of_the_sale, of_both = "refunds the sale, not the extra", "sale itself has been refunded"
    double_payment(world)
    page = manager.open(ORDER)
    assert of_both not in page.text + manager.click(page, "Send it back").text
    asked = confirmation(manager, "11.11")
    assert of_the_sale in asked.text
    page = manager.submit(asked)
    assert (of_both in page.text, of_both in manager.click(page, "Send it back").text) == (
        True,
        True,
    )


def test_refund_of_the_sale_has_no_warning_once_the_extra_payment_is_going_back(world, manager):
    double_payment(world)
    manager.submit(manager.click(manager.open(ORDER), "Send it back"))
    assert "extra payment" not in confirmation(manager, "2").text


def test_dismissed_payment_names_who_decided_and_can_still_be_sent_back(world, manager):
    double_payment(world)
    page = manager.submit(manager.click(manager.open(ORDER), "Dismiss"))
    assert page.steps[-1].startswith(f"Payment dismissed from review {BY_MANAGER}")
    assert page.buttons == ["Check with Autopay", "Refund", "Send it back"]


@pytest.mark.parametrize(("new_amount", "is_offered"), [("10", True), ("12", False)])
def test_accept_is_offered_only_where_the_core_would_accept(world, manager, new_amount, is_offered):
    world.link()
    attempt = start(world)
    world.link(amount=new_amount, replace=True)
    world.gateway.ledger.pay(attempt)
    deliver(world)
    page = manager.open(ORDER)
    assert ("Accept" in page.buttons) == is_offered
    if is_offered:
        accepted = manager.submit(manager.click(page, "Accept")).steps[-1]
        assert accepted.startswith(f"Payment of 11.11 PLN accepted {BY_MANAGER}")
        assert accepted.endswith("payment.succeeded")


def test_part_of_a_hold_is_captured(world, manager):
    world.paid(hold="card")
    assert manager.open(ORDER).buttons == ["Check with Autopay", "Cancel order", "Capture"]
    manager.submit(confirmation(manager, "10", "Capture"))
    world.deliver()
    requested, paid = manager.open(ORDER).steps[-2:]
    assert requested == f"Capture of 10.00 PLN requested {BY_MANAGER}"
    assert paid.startswith("Paid 10.00 PLN")


def test_support_cancels_an_unpaid_order(world, visitor):
    world.link()
    person = visitor("support")
    page = person.submit(person.click(person.open(ORDER), "Cancel order"))
    assert page.steps[-1] == "Order cancelled By support@example.com order.cancelled"
    assert page.buttons == ["Check with Autopay"]


def test_order_that_was_paid_meanwhile_is_not_cancelled(world, manager):
    world.link()
    asked = manager.click(manager.open(ORDER), "Cancel order")
    world.gateway.ledger.pay(start(world))
    world.deliver()
    assert "nothing was done. What has happened since: Paid 11.11" in manager.submit(asked).text
    assert "no longer applies" in manager.open(f"{ORDER}/cancel").text
    assert world.order()["status"] == "SUCCESS"


def test_sync_finds_a_payment_whose_notification_was_lost(world, manager):
    world.paid(amount="9004.04")
    paid = manager.submit(manager.open(ORDER)).steps[-1]
    assert (paid.startswith("Paid 9,004.04 PLN"), "Found by asking Autopay" in paid) == (True, True)


def test_mandate_is_stopped(world, manager):
    world.link(gateway_id="1503", gateway_params=RECURRING)
    world.gateway.ledger.pay(start(world))
    world.deliver()
    page = manager.submit(manager.click(manager.open(ORDER), "Stop recurring payments"))
    assert world.request("GET", "/mandates/1/11").json["status"] == "INACTIVE"
    assert "Stop recurring payments" not in page.buttons


def test_history_shows_a_refund_from_the_gateways_panel(world, manager):
    ledger = world.gateway.ledger
    ledger.balances.refund_in_panel(ledger.attempts[world.paid()], Decimal("3.00"))
    world.deliver()
    assert "3.00 PLN refunded in Autopay's panel" in manager.open(ORDER).steps


@pytest.mark.parametrize("reference", ["", "FV/1/2026"])
def test_new_link_is_made_once_however_often_it_is_sent(world, visitor, reference):
    person = visitor("support")
    form = person.open("/links/new")
    typed = {"amount": "129,99 PLN", "reference": reference, "description": "Żółta łódź"}
    typed |= {"customer_email": "anna@example.com", "validity_time": "2026-06-30"}
    pages = [person.submit(form, **typed) for _ in range(2)]
    (order,) = world.request("GET", "/orders").json["orders"]
    assert [page.link("Open the payer's page") for page in pages] == [order["pay_url"]] * 2
    assert (order["amount"], order["valid_until"]) == ("129.99", "2026-06-30T21:59:59Z")
    assert pages[0].tree.xpath("//*[@role='img']/svg/path")


@pytest.mark.parametrize("language", ["en", "pl"])
@pytest.mark.parametrize(
    "wrong", [{"amount": "lots"}, {"validity_time": "2026-01-01"}, {"reference": "x" * 300}]
)
def test_new_link_marks_the_wrong_field_and_keeps_what_was_typed(visitor, wrong, language):
    person = visitor("support", language)
    page = person.submit(person.open("/links/new"), **{"amount": "5", **wrong})
    marked = {field.name: field.value for field in page.tree.xpath("//input[@aria-invalid]")}
    assert (page.status, marked) == (422, wrong)
