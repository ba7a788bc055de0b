"""The jobs of a working day, in Chromium and under the pages' own Content-Security-Policy."""

# ruff: noqa: F811 - a fixture is imported, and then named as an argument
import os
import time

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from autopay.adapters import aws
from autopay.local import office
from autopay.local.servers import LOOPBACK, serve
from autopay.sandbox import web
from tests.office.support import deliver, double_payment, fill, refunded, start
from tests.support.browser import (
    axe_violations,
    browser,  # noqa: F401
)
from tests.support.messages import istn, itn, rpan
from tests.support.scripts import STOP, gateway_time

RUN_AXE = "options => axe.run(options).then(results => results.violations)"
# The markup is the same in both schemes, so the other rules need only one run.
ONLY_COLOURS = {"runOnly": ["color-contrast", "link-in-text-block"]}
# The texts that are wider than the box or the screen that holds them.
CUT_OFF = """() => [document.documentElement, ...document.querySelectorAll(".card, .figure, td")]
  .filter((box) => box.scrollWidth > box.clientWidth + 1 && box.checkVisibility())
  .map((box) => box.textContent.trim().slice(0, 60))"""


@pytest.fixture
def url(world, monkeypatch):
    app = web.new_app("autopay.local")
    app.register_blueprint(office.blueprint())
    with serve(app) as port:
        monkeypatch.setenv("OFFICE_URL", address := f"http://{LOOPBACK}:{port}{office.PATH}")
        yield address


@pytest.fixture
def page(browser, url):
    page, complaints = browser.new_context(locale="en").new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(f"Script: {error}"))
    page.goto(url)
    follow(page, "Manager")
    yield page
    page.close()
    assert [text for text in complaints if "Security Policy" in text or "Script" in text] == []


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def find(world, **wanted):
    orders = world.request("GET", "/orders").json["orders"]
    return next(order for order in orders if wanted.items() <= order.items())


def test_callers_order_is_found_by_e_mail_and_half_is_refunded_once(world, page):
    world.paid("other", customer_email="other@example.com")
    world.paid("A7", "240", customer_email="caller@example.com")
    world.pump()
    page.wait_for_load_state()
    page.keyboard.press("/")
    page.keyboard.type("Caller@example.com\n")
    expect(page.locator("tbody tr")).to_have_count(1)
    follow(page, "A7")
    follow(page, "Refund")
    page.get_by_label("Amount in PLN").fill("120")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Refund 120.00 PLN").dblclick()
    expect(page.get_by_role("main")).to_contain_text("The refund has been requested")
    deliver(world)
    expect(page.get_by_role("main")).to_contain_text("120.00 PLN refunded")  # with no reload
    page.reload()
    page.go_back()
    expect(page.get_by_role("main")).to_contain_text("Nothing was sent again")
    assert [refund["amount"] for refund in world.order("A7")["refunds"]] == ["120.00"]


def test_double_payment_is_settled(world, page):
    second = double_payment(world)
    page.reload()
    follow(page, "Paid twice")
    follow(page, "Send it back")
    press(page, "Refund 11.11 PLN")
    expect(page.get_by_role("main")).to_contain_text("The refund has been requested")
    deliver(world)
    order = world.order()
    assert [refund["remote_id"] for refund in order["refunds"]] == [second]
    assert (order["status"], order["needs_review"], order["refunded"]) == ("SUCCESS", False, "0.00")
    follow(page, "Overview")
    expect(page.get_by_role("main")).to_contain_text("Nothing needs your attention")


def test_last_month_is_downloaded(world, page):
    world.clock.advance(days=-30)
    world.paid("may", "30")
    world.act("refunds", "may", refund_id="r", amount="7.50")
    world.deliver()
    world.clock.advance(days=30)
    world.paid("june")
    world.pump()
    follow(page, "Reports")
    with page.expect_download() as started:
        press(page, "Download spreadsheet")
    assert started.value.suggested_filename == "autopay-2026-05.xlsx"
    with open(started.value.path(), "rb") as file:
        _, *rows = openpyxl.load_workbook(file)["Entries"].values
    assert sorted(row[2] for row in rows) == [-7.5, 30]


def test_new_link_is_copied(world, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    follow(page, "New link")
    page.get_by_label("Amount").fill("12,34")
    press(page, "Create link")
    press(page, "Copy link")
    expect(page.get_by_role("status")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == find(world, amount="12.34")["pay_url"]


def test_every_page_fits_a_phone_and_axe_finds_nothing(world, webhooks, page, url):
    fill(world, webhooks, days=0)

    def path(**wanted):
        return f"/orders/1/{find(world, **wanted)['order_id']}"

    refund = f"{path(amount='649.00')}/refund?remote_id={find(world, amount='649.00')['remote_id']}"
    addresses = [
        *("/", "/orders", "/links/new", "/reports", "/webhooks", "/missing"),
        *(path(amount="649.00"), path(needs_review=True), path(status="ON_HOLD")),
        *(f"{refund}&amount=x", f"{refund}&amount=1", f"{path(status='NEW')}/link"),
        f"/webhooks/{webhooks.receivers['erp.example.com'].id}",
        "/callback",  # the sign-in page, with a refusal
    ]
    axe, found = Axe(), []
    for address in addresses:
        # Polish has the longer words.
        page.goto(f"{url}{address}{'&' if '?' in address else '?'}lang=pl")
        page.evaluate(axe.axe_script)
        page.evaluate("document.querySelector('main details')?.setAttribute('open', '')")
        for scheme, width, options in (("light", 1280, {}), ("dark", 320, ONLY_COLOURS)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 800})
            result = page.evaluate(RUN_AXE, {"resultTypes": ["violations"], **options})
            found += [(address, scheme, v["id"], v["nodes"][0]["html"][:120]) for v in result]
            if page.evaluate("document.documentElement.scrollWidth") > width:
                found.append((address, scheme, "too wide"))
    assert found == []


@pytest.fixture
def colleague(browser, url):
    other = browser.new_page(locale="en")
    other.goto(url)
    follow(other, "Manager")
    return other


def assert_clean_on_a_small_phone(page):
    page.set_viewport_size({"width": 360, "height": 640})
    assert (axe_violations(page), page.evaluate(CUT_OFF)) == ([], []), page.url
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{time.time_ns()}.png", full_page=True)


def test_second_manager_sees_the_first_refund_and_is_asked_again(world, page, colleague, url):
    world.paid(amount="100")
    for person, amount in ((page, "25"), (colleague, "30")):
        person.goto(f"{url}/orders/1/11")
        follow(person, "Refund")
        person.get_by_label("Amount in PLN").fill(amount)
        press(person, "Continue")
    press(colleague, "Refund 30.00 PLN")
    expect(colleague.get_by_role("main")).to_contain_text("The refund has been requested")
    press(page, "Refund 25.00 PLN")
    expect(page.get_by_role("alert")).to_contain_text("Refund of 30.00 PLN requested")
    assert refunded(world) == [30]
    assert_clean_on_a_small_phone(page)
    press(page, "Refund 25.00 PLN")
    expect(page.get_by_role("main")).to_contain_text("The refund has been requested")
    assert refunded(world) == [30, 25]


def test_old_tab_does_not_send_back_an_accepted_sale(world, page, url):
    world.link()
    attempt = start(world)
    world.link(amount="10", replace=True)
    world.gateway.ledger.pay(attempt), deliver(world)
    other_tab = page.context.new_page()
    for tab, action in ((page, "Send it back"), (other_tab, "Accept")):
        tab.goto(f"{url}/orders/1/11")
        follow(tab, action)
    press(other_tab, "Accept 11.11 PLN")
    expect(other_tab.get_by_role("main")).to_contain_text("The payment has been accepted")
    press(page, "Refund 11.11 PLN")
    expect(page.get_by_role("alert")).to_contain_text("Payment of 11.11 PLN accepted")
    assert refunded(world) == []
    assert_clean_on_a_small_phone(page)


def test_menu_closes_on_escape_and_an_older_tab_signs_out(world, page, url):
    menu, sign_out = page.get_by_label("Your account"), page.get_by_role("button", name="Sign out")
    menu.click()
    page.keyboard.press("Escape")
    expect(sign_out).to_be_hidden()
    expect(menu).to_be_focused()
    world.clock.advance(days=1)
    newer = page.context.new_page()
    newer.goto(url)
    follow(newer, "Manager")
    menu.click(), sign_out.click()
    expect(page.get_by_role("main")).to_contain_text("You have signed out")
    newer.reload()
    expect(newer.get_by_role("link", name="Manager", exact=True)).to_be_visible()


def test_problems_and_large_sums_fit_a_small_phone(world, page, url):
    world.link(
        amount="12345678.90",
        gateway_id="1503",
        gateway_params={"RecurringAction": "INIT_WITH_PAYMENT"},
    )
    paid = {"amount": "12345678.90", "gatewayID": "1503", "paymentDate": gateway_time()}
    world.notify(itn(**paid)), world.notify(rpan(**paid)), world.notify(itn(remote="92", **paid))
    of_the_sale = {"isRefund": "true", "orderID": "11", "remoteID": "91"}
    for status, out_id, currency in (
        ("SUCCESS", "A", "PLN"),
        ("FAILURE", "A", "PLN"),
        ("SUCCESS", "B", "EUR"),
    ):
        world.notify(
            istn(status, **of_the_sale, remoteOutID=out_id, amount="2345678.90", currency=currency)
        )
    world.gateway.script(STOP, ConnectionError())
    world.request("DELETE", "/mandates/1/11")
    world.link("large", "250000", description="Żółta łódź")
    world.pump()
    for address in (
        "/",
        "/reports?month=2026-06",
        "/orders",
        "/orders/1/large/link",
        "/orders/1/11",
    ):
        page.goto(f"{url}{address}{'&' if '?' in address else '?'}lang=pl")
        assert_clean_on_a_small_phone(page)
    follow(page, "Oznacz jako rozliczony")
    assert_clean_on_a_small_phone(page)


def test_unknown_money_and_damaged_records_fit_a_small_phone(world, page, url):
    world.paid("12"), world.pump()
    item = world.store.read_item("ORDER#1#12") | {"data": {"S": "{"}}
    aws.client("dynamodb").put_item(TableName=world.store.table, Item=item)
    ledger = world.gateway.ledger
    ledger.notify(ledger.add_old_sale("1", "11", "49.90", world.clock()))
    deliver(world), world.pump()
    for address, buttons in (
        ("/", ()),
        ("/damaged", ("Give up on it",)),
        ("/orders/1/11", ("Send it back",)),
        ("/orders/1/11", ("Import",)),
    ):
        page.goto(url + address)
        assert_clean_on_a_small_phone(page)
        for button in buttons:
            follow(page, button)
            assert_clean_on_a_small_phone(page)
    press(page, "Import the order")
    expect(page.get_by_role("main")).to_contain_text("The order has been imported")
    assert_clean_on_a_small_phone(page)
