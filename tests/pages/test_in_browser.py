"""The payer's pages in real Chromium, under their own Content-Security-Policy."""

from datetime import timedelta
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect
from werkzeug import Request, Response

from autopay.adapters import aws
from autopay.flows import orders as order_flows
from autopay.local.servers import serve
from autopay.orders import structs
from tests.pages.offer import channel, label, notice, text
from tests.pages.payer import RETURN, hosted, pay_path
from tests.support.browser import axe_violations, browser  # noqa: F401
from tests.support.messages import itn

PHONE, DESK = {"width": 360, "height": 640}, {"width": 1280, "height": 800}
PICTURE = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="9"/></svg>'


@pytest.fixture
def site(world, offer, monkeypatch):
    """The world over HTTP. Other paths stand for the shop, the gateway's page and the images."""

    @Request.application
    def application(request):
        if request.path.endswith(".svg"):
            return Response(PICTURE, mimetype="image/svg+xml")
        if not request.path.startswith(("/pay/", "/return")):
            return Response(request.path)
        reply = world.request(request.method, request.full_path, request.get_data())
        return Response(reply.body, reply.status, reply.headers)

    with serve(application) as port:
        url = f"http://127.0.0.1:{port}"
        monkeypatch.setenv("GATEWAY_URL", url)
        monkeypatch.setenv("PUBLIC_URL", url)
        world.gateway.ledger.url = url
        world.configure(merchant_name="Żuk", logo_url=f"{url}/logo.svg", accent_color="#ffd500")
        offer.channels[1] |= {"shortDescription": "APR 0%", "descriptionUrl": f"{url}/cost"}
        offer.channels += [channel(2, "Bank Łąka"), channel(1513, "Apple Pay", "APPLE_PAY")]
        offer.channels += [channel(n, "BLIK", "BLIK") for n in (522, 524)]
        offer.channels = [{**entry, "iconUrl": f"{url}/icon.svg"} for entry in offer.channels]
        terms = label('I accept the <a href="https://a.invalid/">terms</a>')
        offer.texts = {n: [text(7, terms), text(1, notice(), type="PRIVACY")] for n in (509, 1500)}
        yield url


@pytest.fixture
def window(browser):  # noqa: F811
    """Opens a page, and fails the test if the policy blocks anything or a script fails."""
    complaints = []

    def opened(**options):
        # The spinner of a waiting page would be drawn 60 times a second, without a GPU.
        page = browser.new_page(reduced_motion="reduce", **options)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
        return page

    yield opened
    assert complaints == []


def tab_to(page, target):
    for _ in range(25):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail("the keyboard does not reach it")


def enter_code(page, code):
    tab_to(page, page.get_by_label("BLIK code"))
    page.keyboard.insert_text(code)
    tab_to(page, page.get_by_role("checkbox"))
    if not page.get_by_role("checkbox").is_checked():
        page.keyboard.press("Space")
    tab_to(page, page.get_by_role("button", name="Pay PLN"))
    page.keyboard.press("Enter")


@pytest.mark.parametrize(("scripts", "viewport"), [(True, PHONE), (False, DESK)])
def test_payer_pays_with_blik_by_keyboard_alone(world, site, window, scripts, viewport):
    page = window(java_script_enabled=scripts, viewport=viewport)
    page.goto(site + hosted(world, return_url=f"{site}/shop").target)
    enter_code(page, "111 121")
    expect(page.get_by_role("alert")).to_contain_text("is not right")
    expect(page.get_by_label("BLIK code")).not_to_be_focused()
    enter_code(page, "123 456")
    expect(page.get_by_role("heading", name="Confirm in your bank's app")).to_be_visible()
    world.deliver()
    page.wait_for_url(f"{site}/shop?service_id=1&order_id=11&status=SUCCESS")
    assert len(world.gateway.sent("/payment")) == 2


@pytest.mark.parametrize(("scripts", "viewport"), [(True, DESK), (False, PHONE)])
def test_payer_finds_a_bank_by_keyboard_alone(world, site, window, scripts, viewport):
    page = window(java_script_enabled=scripts, viewport=viewport)
    page.goto(site + hosted(world).target)
    tab_to(page, page.get_by_role("searchbox"))
    page.keyboard.type("zubr\n")
    expect(page.locator("#banks button:visible")).to_have_text(["Bank Żubr"])
    tab_to(page, page.get_by_role("button", name="Bank Żubr"))
    page.keyboard.press("Enter")
    page.wait_for_url(f"{site}/attempts/*")
    assert [start["GatewayID"] for start in world.gateway.sent("/payment")] == ["106"]


def test_double_click_on_a_transfer_starts_one_whose_details_can_be_copied(world, site, window):
    page = window(permissions=["clipboard-read", "clipboard-write"])
    page.goto(site + hosted(world).target)
    page.get_by_role("button", name="Fast transfer").dblclick()
    page.get_by_role("button", name="Copy : Amount").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == "11.11"
    assert len(world.gateway.sent("/payment")) == 1
    world.notify(itn())
    expect(page.get_by_role("heading", name="This order is paid")).to_be_visible()


def start_again(page):
    expect(page.get_by_text("do not pay again")).to_be_visible()
    expect(page.get_by_label("BLIK code")).to_be_hidden()
    page.get_by_text("I have not paid").click()


@pytest.mark.parametrize("scripts", [True, False])
def test_second_tab_asks_before_it_starts_another_payment(world, site, window, scripts):
    first, second = window(java_script_enabled=scripts), window(java_script_enabled=scripts)
    for page in (first, second):
        page.goto(site + hosted(world).target)
    enter_code(first, "123456")
    expect(first.get_by_role("heading", name="Confirm in your bank's app")).to_be_visible()
    enter_code(second, "654321")
    start_again(second)
    assert len(world.gateway.sent("/payment")) == 1
    enter_code(second, "654321")
    expect(second.get_by_role("heading", name="Confirm in your bank's app")).to_be_visible()
    assert len(world.gateway.sent("/payment")) == 2


def test_back_button_asks_before_another_start_and_the_address_goes_along(world, site, window):
    page = window()
    page.goto(site + hosted(world).target)
    page.get_by_label("E-mail").fill("jan@shop.invalid")
    page.get_by_role("button", name="Bank Żubr").click()
    page.wait_for_url(f"{site}/attempts/*")
    page.go_back()
    start_again(page)
    assert [s["CustomerEmail"] for s in world.gateway.sent("/payment")] == ["jan@shop.invalid"]


@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
def test_link_opened_before_a_late_itn_warns_and_then_shows_paid(world, site, window, checkout):
    page, path = window(), hosted(world, checkout=checkout, return_url=f"{site}/shop").target
    page.goto(site + RETURN)
    page.goto(site + path)
    expect(page.get_by_text("do not pay again")).to_be_visible()
    world.notify(itn())
    expect(page.get_by_role("heading", name="This order is paid")).to_be_visible()


@pytest.mark.parametrize("scripts", [True, False])
@pytest.mark.parametrize("code", ["111121", "12"])
def test_error_is_in_view_on_a_small_phone(world, site, window, scripts, code):
    page = window(java_script_enabled=scripts, viewport=PHONE)
    lines = [{"amount": "1.00", "params": {"productName": "Kawa ziarnista " * 3}}] * 4
    page.goto(site + hosted(world, amount="4", products=lines, description="Kawa").target)
    enter_code(page, code)
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    expect(page.get_by_label("BLIK code")).to_be_in_viewport(ratio=1)


def test_back_from_the_bank_after_an_error_gives_the_form_with_the_address(world, site, window):
    page = window()
    page.goto(site + hosted(world).target)
    page.get_by_label("E-mail").fill("jan@shop.invalid")
    page.get_by_role("link", name="English").click()
    enter_code(page, "111121")
    expect(page.get_by_role("alert")).to_contain_text("is not right")
    page.get_by_role("button", name="Bank Żubr").click()
    page.wait_for_url(f"{site}/attempts/*")
    page.go_back()
    start_again(page)
    expect(page.get_by_label("E-mail")).to_have_value("jan@shop.invalid")
    assert len(world.gateway.sent("/payment")) == 2


def test_link_paid_in_two_tabs_asks_first_and_then_tells_of_both(world, site, window):
    first, second = window(viewport=PHONE), window(viewport=PHONE)
    path = hosted(world, checkout="redirect").target
    first.goto(site + path)
    first.wait_for_url(f"{site}/payment")
    second.goto(site + path)
    expect(second.get_by_role("heading", name="This payment was just opened")).to_be_visible()
    second.get_by_role("button", name="I have not paid").click()
    second.wait_for_url(f"{site}/payment")
    world.notify(itn())
    second.goto(site + RETURN)
    expect(second.get_by_role("heading", name="This order is paid")).to_be_visible()
    world.notify(itn(remote="92"))
    expect(second.get_by_text("A second payment arrived")).to_be_visible()


def test_tab_left_open_does_not_go_to_the_gateway_once_the_order_is_paid(world, site, window):
    page = window()
    page.goto(site + hosted(world, checkout="redirect").target + "?n=1")
    world.notify(itn())
    page.get_by_role("button", name="Continue to payment").click()
    expect(page.get_by_role("heading", name="This order is paid")).to_be_visible()


@pytest.mark.parametrize("fault", ["abort", "throttle", "hang"])
def test_payer_goes_on_though_the_departure_cannot_be_reported(world, site, window, fault):
    def intercept(route):
        if route.request.method == "GET":
            route.continue_()
        elif fault == "abort":
            route.abort()
        elif fault == "throttle":
            route.fulfill(status=429)
        else:
            hanging.append(route)

    page, hanging = window(), []
    page.route("**/pay/**", intercept)
    page.goto(site + hosted(world, checkout="redirect").target)
    page.wait_for_url(f"{site}/payment")
    assert world.store.order("1", "11").departure is None
    for route in hanging:
        route.abort()


def test_reloading_the_return_page_is_not_another_return(world, site, window):
    page = window()
    hosted(world)
    world.notify(itn("FAILURE"))
    page.goto(site + RETURN)
    page.reload()
    expect(page.get_by_role("heading", name="The payment failed")).to_be_visible()


def test_apple_pay_shows_only_in_a_browser_that_has_it(world, site, window):
    page = window()
    page.goto(site + hosted(world).target)
    expect(page.get_by_role("button", name="Apple Pay")).to_be_hidden()
    page.add_init_script("ApplePaySession = { canMakePayments: () => true }")
    page.reload()
    expect(page.get_by_role("button", name="Apple Pay")).to_be_visible()


def every_state(world, page, site, monkeypatch):
    """Takes the browser through the states, and names each."""

    def at(target):
        page.goto(urljoin(site, target))

    def change(**fields):
        order_flows.update(
            world.store,
            world.store.order("1", "11"),
            lambda order: structs.replace(order, **fields),
        )

    def press(name):
        with page.expect_navigation():
            page.get_by_role("button", name=name).click()

    def send_code(code):
        page.get_by_label("BLIK code").fill(code)
        page.get_by_role("checkbox").check()
        press("Pay PLN")

    def started(count, **fields):
        last = world.store.order("1", "11").page_starts[-1]
        change(page_starts=(structs.replace(last, at=world.clock(), **fields),) * count)

    lines = [{"amount": "1.00", "params": {"productName": "W" * 60}}] * 5
    wording = {"description": "W" * 70, "cancel_url": f"{site}/cart", "products": lines}
    path = hosted(world, amount="5", **wording).target
    at(path + "?q=none")
    page.locator("summary").click()
    yield "checkout"
    send_code("111121")
    yield "checkout"
    send_code("123456")
    yield "confirm"
    world.clock.advance(minutes=2)
    page.reload()
    yield "overdue"
    started(1, gateway_id="106", remote_id=None)
    page.reload()
    yield "starting"
    at(path)
    yield "checkout"
    start_again(page)
    press("Fast transfer")
    yield "transfer"
    for name in ("Card", "Pay later"):
        at(path)
        start_again(page)
        press(name)
        yield "channel"
    started(10, gateway_id="509", remote_id=None, reason="WRONG_TICKET")
    change(notes=())
    at(path)
    expect(page.get_by_role("alert")).to_contain_text("Too many BLIK codes")
    yield "checkout"
    for count, state in ((10, "limited"), (30, "exhausted")):
        started(count, gateway_id="106")
        at(path)
        press("Bank Żubr")
        yield state
    at(pay_path(world.link("12")))
    yield "pay"
    world.configure(commission="payer")
    at(hosted(world, "14", mandate={"name": "W" * 100, "interval": "month"}).target)
    page.get_by_label("BLIK code").fill("123456")
    page.get_by_label("E-mail").fill("jan")
    page.get_by_role("checkbox").check()
    press("Pay PLN")
    yield "checkout"
    world.act("start", "12")
    at(pay_path(world.link("12")))
    yield "pay"
    change(page_starts=(), notes=(), unanswered=0)
    at(RETURN)
    yield "waiting"
    world.clock.advance(minutes=1)
    page.reload()
    yield "in_progress"
    for state, status, amount in (
        ("failed", "FAILURE", "5.00"),
        ("on_hold", "ON_HOLD", "5.00"),
        ("in_review", "SUCCESS", "1.00"),
        ("paid", "SUCCESS", "5.00"),
    ):
        world.notify(itn(status, state.replace("_", ""), amount=amount))
        at(RETURN + "&n=1")
        yield state
    world.notify(itn("SUCCESS", "twice", amount="5.00"))
    at(RETURN)
    yield "paid"
    cancelled, expired = (pay_path(world.link(order_id)) for order_id in ("12", "13"))
    world.act("cancel", "12")
    world.clock.advance(days=7)
    ends = {"cancelled": cancelled, "expired": expired, "not_found": path + "x"}
    for state, target in {**ends, "bad_return": "/return"}.items():
        at(target)
        yield state
    monkeypatch.setattr(aws.client("dynamodb"), "get_item", None)
    at(path)
    yield "unavailable"


def states_of_the_money(world, page, site, _monkeypatch):
    """The same for what can become of a payment, each on an order of its own."""

    def opened(order_id, **terms):
        tab = hosted(world, order_id, cancel_url=f"{site}/cart", **terms)
        page.goto(site + tab.target)
        return tab

    def settle():
        world.clock.advance(hours=1)
        world.deliver()

    def shown(state):
        page.reload()
        return state

    opened("tabs", checkout="redirect").depart()
    yield shown("pay")
    for checkout, form in (("redirect", "pay"), ("hosted", "checkout")):
        opened(checkout, amount="149.99", checkout=checkout)
        world.notify(itn("SUCCESS", checkout, checkout, amount="129.99"))
        yield shown("in_review")
        world.act("review", checkout, remote_id=checkout, decision="dismiss")
        yield shown(form)
        world.act("refunds", checkout, refund_id="r", remote_id=checkout)
        yield shown(form)
        settle()
        yield shown(form)
    opened("error").pay(blik_code="111120", accept_7_0="yes")
    page.goto(f"{page.url}?attempt={world.store.order('1', 'error').page_starts[0].sender}")
    yield "checkout"
    opened("late", link_validity_time=(world.clock() + timedelta(minutes=5)).isoformat()).choose(
        "9"
    )
    settle()
    yield shown("expired")
    opened("released", checkout="redirect", hold="card")
    for status in ("ON_HOLD", "FAILURE"):
        world.notify(itn(status, "released", "released"))
    yield shown("pay")
    world.paid("part", "95", hold="card", language="EN")
    world.act("capture", "part", amount="60")
    settle()
    page.goto(world.order("part")["pay_url"])
    yield "paid"
    world.act("refunds", "part", refund_id="r")
    yield shown("refunding")
    settle()
    yield shown("refunded")
    plan = {"name": "Plan Pro", "amount": "29.00", "interval": "month"}
    check = {"amount": "1.00", "gateway_params": {"RecurringAction": "INIT_WITH_REFUND"}}
    for state, terms, stopped in (
        ("trial", {"amount": "0.00"}, "stopped"),
        ("verified", check, "stopped"),
        ("paid", {}, "paid"),
    ):
        opened(state, mandate=plan, **terms).pay(blik_code="123456", accept_mandate="yes")
        world.deliver()
        yield shown(state)
        world.request("DELETE", f"/mandates/1/{state}")
        yield shown(stopped)


@pytest.mark.parametrize("states", [every_state, states_of_the_money])
def test_every_state_fits_and_axe_finds_nothing(world, site, window, monkeypatch, states):
    page = window()
    # A page that polls or sends its own form would move on under the test.
    page.add_init_script("fetch = HTMLFormElement.prototype.submit = () => new Promise(() => {})")
    for state in states(world, page, site, monkeypatch):
        assert page.evaluate("document.querySelector('main').dataset.state") == state
        for scheme, viewport in (("dark", DESK), ("light", PHONE)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size(viewport)
            assert axe_violations(page) == [], (state, scheme)
            assert page.evaluate("document.documentElement.scrollWidth") == viewport["width"], state
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth)"), state
