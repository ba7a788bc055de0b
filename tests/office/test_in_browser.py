"""The jobs of a working day, in Chromium and under the pages' own Content-Security-Policy."""

# ruff: noqa: F811 - a fixture is imported, and then named as an argument
import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from autopay.local import office
from autopay.local.servers import LOOPBACK, serve
from autopay.sandbox import web
from tests.office.support import deliver, double_payment, fill
from tests.support.browser import browser  # noqa: F401

RUN_AXE = "options => axe.run(options).then(results => results.violations)"
# The markup is the same in both schemes, so the other rules need only one run.
ONLY_COLOURS = {"runOnly": ["color-contrast", "link-in-text-block"]}


@pytest.fixture
def url(world, monkeypatch):
    app = web.new_app("autopay.local")
    app.register_blueprint(office.blueprint())
    with serve(app) as port:
        monkeypatch.setenv("OFFICE_URL", address := f"http://{LOOPBACK}:{port}{office.PATH}")
        yield address


@pytest.fixture
def page(browser, url):
    page, complaints = browser.new_page(locale="en"), []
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
