"""The pages say what is so now, about the money in question."""

from decimal import Decimal
from unittest.mock import Mock

import pytest

from autopay.adapters.versioned import ContentionError
from autopay.flows import mandate_stops
from tests.office.support import ORDER, confirmation, deliver, double_payment, refunded, start
from tests.support.messages import istn, itn, rpan
from tests.support.scripts import CLEAR, REFUND, STATUS, STOP, gateway_time, later, not_confirmed
from tests.support.world import lost

RECURRING = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
BASKET = [{"amount": amount, "params": {"productID": amount}} for amount in ("60", "40")]


def notices(page):
    """The colour and the text of each."""
    found = page.tree.xpath("//main//div[contains(@class, 'notice')]")
    return [
        (n.get("class").split()[1], " ".join(n.find("div").text_content().split())) for n in found
    ]


def lines(page):
    return {
        line[0].text: line[1].text_content().replace("\xa0", " ")
        for line in page.tree.xpath("//dl[@class='lines']/div")
    }


def listed_money(world, person):
    world.pump()
    (cell,) = person.open("/orders").tree.xpath("//td[@class='number']")
    return [" ".join(text.split()) for text in cell.itertext() if text.strip()]


def return_by_bank(world, number=0):
    balances = world.gateway.ledger.balances
    balances.reverse(balances.transfers[number])
    world.deliver(), world.act("sync"), world.pump()


@pytest.fixture
def returned_refund(world):
    """Of refunds of 80 and of 5, the bank has returned the first."""
    world.paid(amount="100")
    for refund_id, amount in (("a", "80"), ("b", "5")):
        world.act("refunds", refund_id=refund_id, amount=amount)
    world.deliver()
    return_by_bank(world)


def test_returned_refund_needs_attention_until_it_is_repaid(world, manager, returned_refund):
    world.clock.advance(days=100)
    manager.sign_in_as("manager")
    assert "Refund failed11 · 80.00 PLN" in manager.open("/").text
    page = manager.open(ORDER)
    assert [tone for tone, text in notices(page) if "Refund of 80.00 PLN failed" in text] == ["bad"]
    asked = manager.click(page, "Refund again")
    if (page := manager.submit(asked)).status == 409:
        page = manager.submit(page, force="on")
    assert ("It is being refunded again" in page.text, "Refund again" in page.buttons) == (
        True,
        False,
    )
    world.deliver(), world.pump()
    assert (refunded(world)[-1], notices(manager.open(ORDER))) == (80, [])
    assert "Nothing needs your attention" in manager.open("/").text


def test_failed_refund_is_closed_by_a_manager_whose_name_is_kept(world, visitor, returned_refund):
    assert "Mark as settled" not in visitor("support").open(ORDER).buttons
    person = visitor("manager")
    asked = person.click(person.open(ORDER), "Mark as settled")
    assert lines(asked)["Amount"] == "80.00 PLN"
    page = person.submit(asked)
    assert notices(page) == [("good", "The failed refund is marked as settled.")]
    assert "Failed refund of 80.00 PLN marked as settled By manager@example.com" in page.steps
    world.pump()
    assert "Nothing needs your attention" in person.open("/").text


def test_form_offers_what_a_failed_refund_still_owes(world, manager, returned_refund):
    form = manager.click(manager.open(ORDER), "Refund")
    assert form.tree.xpath("//input[@name='amount']/@value") == ["80.00"]
    assert ("its amount is filled in" in form.text, "Up to 95.00" in form.text) == (True, True)


def test_form_offers_all_that_is_left_otherwise(world, manager):
    world.paid(amount="1000")
    form = manager.click(manager.open(ORDER), "Refund")
    assert (form.status, "filled in" in form.text) == (200, False)
    assert form.tree.xpath("//input[@name='amount']/@value") == ["1000.00"]


def test_period_shows_a_refund_and_a_returned_one_with_their_signs(world, manager):
    world.paid("old", "119.90"), world.act("refunds", "old", refund_id="r"), world.deliver()
    world.clock.advance(days=20)
    world.paid(amount="100"), world.act("refunds", refund_id="r", amount="60"), world.deliver()
    return_by_bank(world)
    manager.sign_in_as("manager")
    for address in ("/?days=7", "/reports?month=2026-07"):
        assert (
            "\N{MINUS SIGN}60.00 PLN+119.90 PLN came back from the bank"
            in manager.open(address).text
        )
    assert "\N{MINUS SIGN}60.00+119.90" in manager.open("/reports?month=2026-07").text


def test_only_payment_can_be_sent_back_after_it_is_dismissed(world, manager):
    world.link()
    attempt = start(world)
    world.link(amount="12", replace=True)
    world.gateway.ledger.pay(attempt), deliver(world)
    page = manager.submit(manager.click(manager.open(ORDER), "Dismiss"))
    manager.submit(manager.click(page, "Send it back"))
    assert refunded(world) == [Decimal("11.11")]


def test_stop_that_the_gateway_misses_is_shown_as_stopped_here(world, manager):
    world.link(gateway_id="1503", gateway_params=RECURRING)
    world.notify(itn(gatewayID="1503")), world.notify(rpan())
    world.gateway.script(STOP, ConnectionError())
    page = manager.submit(manager.click(manager.open(ORDER), "Stop recurring payments"))
    assert [tone for tone, _ in notices(page)] == ["info"]
    assert ("Stopped here" in page.text, "Active" in page.text) == (True, False)
    assert ("will be told again" in page.text, "Stop recurring payments" in page.buttons) == (
        True,
        False,
    )
    world.clock.advance(days=32)
    assert "ask Autopay to end it" in manager.sign_in_as("manager").open(ORDER).text


def test_download_takes_the_month_that_is_chosen(world, manager):
    file = manager.submit(manager.open("/reports"), month="2025-12", download="xlsx")
    assert 'filename="autopay-2025-12.xlsx"' in file.headers["Content-Disposition"]


@pytest.mark.parametrize(
    "typed",
    [
        "anna.example.com",
        "anna@example,com",
        "anna@example",
        "anna nowak@example.com",
        "anna@example..com",
    ],
)
def test_new_link_refuses_an_address_that_mail_cannot_reach(world, manager, typed):
    page = manager.submit(manager.open("/links/new"), amount="5", customer_email=typed)
    marked = {field.name: field.value for field in page.tree.xpath("//input[@aria-invalid]")}
    assert (page.status, marked, world.items()) == (422, {"customer_email": typed}, [])


@pytest.mark.parametrize("typed", [" anna+x@żółw.pl ", "Anna <a.b@example.co.uk>", "mailto:a@b.pl"])
def test_new_link_takes_an_address_as_people_copy_it(manager, typed):
    page = manager.submit(manager.open("/links/new"), amount="5", customer_email=typed)
    assert (page.status, notices(page), "@" in lines(page)["E-mail"]) == (200, [], True)


def test_new_link_shows_the_apis_warnings(manager):
    page = manager.submit(manager.open("/links/new"), amount="250 000", description="Żółw")
    ((tone, text),) = notices(page)
    assert (tone, text.startswith("Autopay may refuse this amount")) == ("warn", True)
    assert lines(page)["Autopay shows it as"] == "Zolw"


def test_double_click_on_a_refund_that_fails_says_only_that_it_failed(world, manager):
    world.paid(amount="10000")
    asked = confirmation(manager, "9004.01")
    for page in (manager.submit(asked), manager.submit(asked), manager.open(asked.address)):
        assert {tone for tone, _ in notices(page)} == {"bad"}


def test_notice_follows_a_late_reply(world, manager):
    world.paid()
    world.gateway.script(REFUND, lost)
    page = manager.submit(confirmation(manager, "2"))
    assert [(tone, "do not repeat it" in text) for tone, text in notices(page)] == [("info", True)]
    later(world, minutes=5), world.deliver()
    assert notices(manager.open(page.address)) == [("good", "The refund has been made.")]


def test_sync_that_fails_says_so_also_while_a_refund_is_under_way(world, manager):
    world.paid()
    world.gateway.script(REFUND, lost, lost)
    world.act("refunds", refund_id="r")
    world.clock.advance(minutes=2)
    world.gateway.script("/outDetails/v2", ConnectionError())
    page = manager.submit(manager.open(ORDER))
    assert (page.status >= 500, [tone for tone, _ in notices(page)]) == (True, ["bad"])


def test_sync_that_the_gateway_does_not_answer_says_so(world, manager):
    world.link()
    world.gateway.script(STATUS, lost)
    assert "did not answer in time" in manager.submit(manager.open(ORDER)).text


def test_notice_of_a_sync_does_not_outlast_it(world, manager):
    world.link()
    page = manager.submit(manager.open(ORDER))
    assert notices(page) == [("good", "The order is up to date with Autopay.")]
    world.clock.advance(seconds=60)
    assert notices(manager.open(page.address)) == notices(page)
    world.clock.advance(seconds=1)
    assert notices(manager.open(page.address)) == []


@pytest.mark.parametrize(
    "name",
    [
        "refund",
        "repeated",
        "capture",
        "accept",
        "dismiss",
        "close",
        "cancel",
        "stop",
        "sync",
        "gone",
        "not_payable",
        "x",
    ],
)
def test_address_cannot_announce_what_did_not_happen(world, manager, name):
    world.link()
    assert notices(manager.open(f"{ORDER}?notice={name}&of=1")) == []


@pytest.mark.parametrize("terms", [{"hold": "card", "products": BASKET}, {"hold": "confirmation"}])
def test_part_is_not_offered_of_a_hold_that_can_only_be_captured_whole(world, manager, terms):
    world.paid(amount="100", **terms)
    asked = manager.open(manager.open(ORDER).link("Capture") + "&amount=10")
    assert ("Capture 100.00 PLN?" in asked.text, "only be captured whole" in asked.text) == (
        True,
        True,
    )
    page = manager.submit(asked)
    world.deliver()
    assert notices(manager.open(page.address)) == [("good", "The money has been captured.")]


def test_partial_capture_is_shown_beside_what_was_asked(world, manager):
    world.paid(amount="100", hold="card")
    asked = confirmation(manager, "10", "Capture")
    assert (lines(asked)["Amount"], lines(asked)["On hold"]) == ("10.00 PLN", "100.00 PLN")
    assert "only be captured whole" not in asked.text
    manager.submit(asked), world.deliver()
    assert listed_money(world, manager) == ["10.00 PLN", "asked: 100.00 PLN"]


def test_wrong_amount_is_shown_beside_what_was_asked(world, manager):
    world.link(amount="10")
    world.notify(itn(amount="12.00", currency="EUR"))
    assert listed_money(world, manager) == ["12.00 EUR", "asked: 10.00 PLN"]
    asked = lines(manager.click(manager.open(ORDER), "Dismiss"))
    assert (asked["Amount"], asked["The order asks for"]) == ("12.00 EUR", "10.00 PLN")


def test_partly_returned_double_payment_is_shown_by_what_is_left(world, manager):
    second = double_payment(world)
    world.act("refunds", refund_id="r", remote_id=second, amount="4"), world.deliver()
    assert listed_money(world, manager) == ["11.11 PLN", "to review: 7.11 PLN"]
    assert "11 · 7.11 PLN" in manager.open("/").text
    page = manager.open(ORDER)
    for button in ("Dismiss", "Send it back"):
        asked = lines(manager.click(page, button))
        assert (asked["Amount"], asked["The whole payment"]) == ("7.11 PLN", "11.11 PLN")
    assert [f"Payment {second}" in step for step in page.steps if "4.00" in step] == [True, True]


def test_panel_refund_in_another_currency_is_shown_and_not_counted(world, manager):
    remote_id = world.paid(amount="100")
    refund = {"isRefund": "true", "orderID": "11", "remoteID": remote_id}
    world.notify(istn(**refund, amount="29.00", currency="EUR"))
    page = manager.open(ORDER)
    assert ("a refund of 29.00 EUR" in page.text, "Refunded0.00 PLN" in page.text) == (True, True)
    world.pump()
    assert "100.00 PLN kept" in manager.open("/").text
    assert "29.00 EUR" in manager.open("/reports?month=2026-06").text


@pytest.mark.parametrize("is_reported", [True, False])
def test_history_calls_a_released_hold_released(world, manager, is_reported):
    world.paid(hold="card"), world.act("cancel")
    if is_reported:
        deliver(world)
    steps = manager.open(ORDER).steps
    assert sum(step.startswith("Hold of 11.11 PLN released") for step in steps) == 1
    assert not any("Payment failed" in step for step in steps)


def test_history_keeps_a_capture_that_was_tried_again(world, manager):
    world.paid(amount="100", hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    manager.submit(confirmation(manager, "10", "Capture"))
    world.clock.advance(seconds=1)
    world.act("capture", amount="20")
    assert [step for step in manager.open(ORDER).steps if step.startswith("Capture")] == [
        "Capture of 10.00 PLN requested By manager@example.com",
        "Capture of 10.00 PLN failed DECLINED capture.failed",
        "Capture of 20.00 PLN requested By AWS identity unknown",
    ]


def test_way_back_to_the_list_keeps_its_search_also_after_an_action(world, manager):
    world.paid(customer_email="a&b@example.com"), world.pump()
    found = manager.open("/orders?q=a%26b%40example.com&show=paid&x=1")
    order = manager.click(found, "11")
    done = manager.submit(manager.submit(manager.click(order, "Refund"), amount="1"))
    assert order.link("Orders") == done.link("Orders") == "/orders?q=a%26b%40example.com&show=paid"


@pytest.mark.parametrize("has_signed_in_again", [True, False])
def test_older_tab_signs_out(world, manager, has_signed_in_again):
    old = {"csrf_token": manager.token}
    world.clock.advance(days=1)
    if has_signed_in_again:
        manager.sign_in_as("manager")
        assert (
            manager.send("POST", "/sign-out", old, **{"Sec-Fetch-Site": "same-site"}).status == 403
        )
    page = manager.send("POST", "/sign-out", old, **{"Sec-Fetch-Site": "same-origin"})
    assert "You have signed out" in page.text
    assert manager.send("GET", "/").location.startswith("/sign-in")


def test_services_are_shown_with_their_name_and_currency(world, manager):
    world.configure("1", merchant_name="Kawiarnia")
    world.link()
    for address in ("/", "/orders", "/links/new", ORDER):
        assert "Kawiarnia · 1 · PLN" in manager.open(address).text


@pytest.mark.parametrize("typed", ["10 €", "€10", "10,00 eur", "EUR 10"])
def test_amount_may_have_its_currencys_symbol(world, manager, typed):
    world.configure("1", currency="EUR")
    assert lines(manager.submit(manager.open("/links/new"), amount=typed))["Amount"] == "10.00 EUR"


@pytest.mark.parametrize(
    ("header", "language"),
    [("en;q=0.1,pl;q=0.9", "pl"), ("pl;q=0,en", "en"), ("de", "en"), ("", "pl")],
)
def test_language_follows_the_browsers_weights(visitor, header, language):
    assert visitor("viewer", header).open("/webhooks").tree.get("lang") == language


def test_each_action_ends_in_its_own_notice(world, manager):
    def after(button):
        page = manager.submit(manager.click(manager.open(ORDER), button))
        return notices(page)[0]

    world.link(gateway_id="1503", gateway_params=RECURRING)
    assert after("Cancel order") == ("good", "The order has been cancelled.")
    assert notices(manager.open(f"{ORDER}/link")) == [
        ("info", "This order cannot be paid now, so it has no link.")
    ]
    assert notices(manager.open(f"{ORDER}/cancel")) == [
        ("info", "That action no longer applies to this order.")
    ]
    world.link(gateway_id="1503", gateway_params=RECURRING, replace=True)
    world.notify(itn(remote="91", amount="5.00", paymentDate=gateway_time()))
    assert after("Dismiss") == ("good", "The payment no longer needs a decision.")
    world.gateway.ledger.pay(start(world)), deliver(world)
    assert after("Stop recurring payments") == ("good", "Recurring payments have been stopped.")
    asked = confirmation(manager, "1")
    assert notices(manager.submit(asked)) == [("good", "The refund has been requested.")]
    assert [tone for tone, _ in notices(manager.open(asked.address))] == ["info"]
    assert notices(manager.open(f"{ORDER}?notice=refund&of=other")) == []


def test_accepted_hold_of_unknown_capture_takes_the_amount_that_is_stated(world, manager):
    ledger = world.gateway.ledger
    ledger.capture(ledger.attempts[world.paid(amount="100", hold="card")], Decimal("100.00"))
    world.act("sync")
    asked = manager.click(manager.open(ORDER), "Accept")
    page = manager.submit(asked, stated_amount="60,50 zł")
    assert notices(page) == [("good", "The payment has been accepted.")]
    assert world.order()["payment"]["amount"] == "60.50"


def test_hold_is_offered_again_after_a_failed_capture_but_not_during_one(world, manager):
    world.paid(amount="100", hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    assert "Capture" in manager.submit(confirmation(manager, "10", "Capture")).buttons
    page = manager.submit(confirmation(manager, "10", "Capture"))
    assert (notices(page)[0], "Capture" in page.buttons) == (
        ("good", "The capture has been requested."),
        False,
    )


def test_confirmation_of_a_whole_order_names_its_amount(world, manager):
    world.link(amount="12.50")
    asked = manager.open(f"{ORDER}/cancel")
    assert (asked.status, lines(asked)["Amount"], notices(asked)) == (200, "12.50 PLN", [])
    assert manager.submit(asked).status == 200


def test_payment_in_another_currency_is_refunded_in_it(world, manager):
    world.link()
    world.notify(itn(amount="12.00", currency="EUR"))
    form = manager.open(f"{ORDER}/refund?remote_id=91")
    assert (form.status, "Amount in EUR" in form.text, "Up to 12.00 EUR" in form.text) == (
        200,
        True,
        True,
    )
    wrong = manager.submit(form, amount="5 zł")
    assert (wrong.status, wrong.tree.xpath("//input[@aria-invalid]/@value")) == (422, ["5 zł"])
    asked = manager.submit(form, amount="5 €")
    assert (lines(asked)["Amount"], lines(asked)["Left afterwards"]) == ("5.00 EUR", "7.00 EUR")
    assert ("stays paid" in asked.text, notices(asked), "force" in asked.body) == (False, [], False)


def test_refused_confirmation_keeps_what_it_showed(world, manager, logs):
    world.paid(amount="100")
    asked = confirmation(manager, "10")
    refused = manager.submit(asked, note="x" * 256)
    assert (refused.status, lines(refused), "force" in refused.body) == (422, lines(asked), False)
    assert '"order_id":"11"' in logs.getvalue().splitlines()[-1]
    manager.submit(refused, note="")
    assert refunded(world) == [10]


def test_stop_that_was_not_stored_is_not_shown_as_stopped(world, manager, monkeypatch):
    world.link(gateway_id="1503", gateway_params=RECURRING)
    world.notify(itn(gatewayID="1503")), world.notify(rpan())
    asked = manager.click(manager.open(ORDER), "Stop recurring payments")
    monkeypatch.setattr(mandate_stops, "stop", Mock(side_effect=ContentionError))
    page = manager.submit(asked)
    assert (page.status, [tone for tone, _ in notices(page)]) == (503, ["bad"])
