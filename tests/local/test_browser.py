"""Payments in real Chromium, under the pages' own Content-Security-Policy."""

# ruff: noqa: F811 - a fixture is imported, and then named as an argument
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import browser  # noqa: F401
from tests.support.processes import eventually


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


@pytest.mark.parametrize("scripts", [True, False])
def test_payer_pays_a_link_on_a_phone(dev, browser, scripts):
    link = dev.post("/links", service_id=2, amount="49,90", language="PL").json()
    page = browser.new_page(java_script_enabled=scripts, viewport={"width": 320, "height": 640})
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(link["pay_url"])
    if not scripts:
        press(page, "Przejdź do płatności")
    press(page, "Pay")
    expect(page.get_by_role("heading")).to_have_text("Zamówienie opłacone")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert [text for text in complaints if "Content Security Policy" in text] == []
    assert dev.types(link["order_id"]) == ["payment.pending", "payment.succeeded"]


def order_in_shop(dev, browser, *, tick=(), untick=()):
    """Returns the page, which the shop has sent on to pay, and the new order."""
    page = browser.new_page(locale="en")
    page.goto(dev.url)
    for label in (*tick, *untick):
        page.get_by_label(label).set_checked(label in tick)
    with page.expect_response("**/shop/orders") as created:
        press(page, "Create order")
    service_id, order_id = created.value.headers["location"].split("/")[4:6]
    return page, dev.get(f"/orders/{service_id}/{order_id}")


def open_in_office(page, dev, order):
    page.goto(dev.url)
    page.get_by_role("link", name=order["reference"], exact=True).click()
    page.get_by_role("link", name="Manager").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(order["reference"])


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def test_shop_saves_a_card_that_is_then_refunded_charged_and_stopped(dev, browser):
    page, order = order_in_shop(dev, browser, tick=["Save the card"], untick=["Show the channels"])
    press(page, "Pay")
    expect(page.locator("#events")).to_contain_text("mandate.activated")
    charges = f"/mandates/1/{order['order_id']}/charges"
    charge = dev.post(charges, reference=f"{order['reference']}/2", amount="9.99").json()
    eventually(lambda: "payment.succeeded" in dev.types(charge["order_id"]))

    open_in_office(page, dev, order)
    follow(page, "Refund")
    press(page, "Continue")
    press(page, "Refund 129.99 PLN")
    expect(page.get_by_role("main")).to_contain_text("refund.succeeded")
    follow(page, "Stop recurring payments")
    press(page, "Stop recurring payments")
    expect(page.get_by_role("main")).to_contain_text("mandate.deactivated")


def test_shop_takes_blik_on_the_hosted_page_and_gets_its_payer_back(dev, browser):
    page, order = order_in_shop(dev, browser)
    page.locator("[name=blik_code]").fill("777 123")
    page.keyboard.press("Enter")
    event = page.locator("#events summary", has_text=f"{order['reference']} ·")
    expect(event.first).to_contain_text("payment.succeeded")
    assert page.url.startswith(f"{dev.url}/?")


def test_order_with_a_refused_blik_code_is_cancelled_in_the_back_office(dev, browser):
    page, order = order_in_shop(dev, browser)
    page.locator("[name=blik_code]").fill("900 401")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("That BLIK code is not right")
    open_in_office(page, dev, order)
    follow(page, "Cancel order")
    press(page, "Cancel order")
    expect(page.get_by_role("main")).to_contain_text("order.cancelled")


def test_part_of_the_shops_hold_is_captured_in_the_back_office(dev, browser):
    page, order = order_in_shop(dev, browser, tick=["Hold the money"], untick=["Show the channels"])
    press(page, "Pay")
    eventually(lambda: "payment.on_hold" in dev.types(order["order_id"]))
    open_in_office(page, dev, order)
    follow(page, "Capture")
    page.get_by_label("Amount in PLN").fill("100")
    press(page, "Continue")
    press(page, "Capture 100.00 PLN")
    follow(page, "Refund")
    expect(page.get_by_label("Amount in PLN")).to_have_value("100.00")


def test_payment_of_the_amount_before_a_change_is_accepted_in_the_back_office(dev, browser):
    page, order = order_in_shop(dev, browser, untick=["Show the channels"])
    expect(page.get_by_role("button", name="Pay", exact=True)).to_be_visible()
    dev.post("/links", service_id="1", reference=order["reference"], amount="100", replace=True)
    press(page, "Pay")
    eventually(lambda: dev.get(f"/orders/1/{order['order_id']}")["needs_review"])
    open_in_office(page, dev, order)
    follow(page, "Accept")
    press(page, "Accept 129.99 PLN")
    expect(page.get_by_role("main")).to_contain_text("payment.succeeded")


def test_shop_moves_the_clock_without_scripts(autopay_stack, browser):
    autopay_stack.client.create_link(5)
    page = browser.new_page(java_script_enabled=False)
    page.goto(autopay_stack.url)
    page.get_by_label("Advance by").fill("soon")
    press(page, "Advance the clock")
    expect(page.get_by_role("alert")).to_contain_text("The clock did not move. Give whole numbers")
    page.get_by_label("Advance by").fill("1w 12h")
    press(page, "Advance the clock")
    expect(page.locator("#clock")).to_contain_text("7d 12h 0m ahead")
    shown = datetime.fromisoformat(page.locator("#clock time").get_attribute("datetime"))
    assert timedelta() <= autopay_stack.now() - shown < timedelta(minutes=5)
    expect(page.locator("#orders")).to_contain_text("EXPIRED")
