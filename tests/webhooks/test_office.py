"""The back office's pages about webhooks."""

# ruff: noqa: F811 - a fixture is imported, and then named as an argument
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from autopay.adapters.transport import Cause, Failure, TlsProblem
from autopay.office import i18n
from autopay.office.pages import webhooks as pages
from autopay.webhooks import deliveries, retries
from tests.office.conftest import manager, visitor  # noqa: F401
from tests.office.test_in_browser import RUN_AXE, follow, page, press, url  # noqa: F401
from tests.reporting.support import DAMAGES, KEY, put, stored
from tests.support.browser import browser  # noqa: F401
from tests.support.webhooks import Reply, health_of, listed, send_test

CLOSE_ALL = "Close them without sending"
FIREWALL = Reply(403, cause=Cause(content_type="text/html", server="cloudflare"))


@pytest.fixture
def give_up(shop, pay, after):
    """By a 410, since three days would end the staff's sessions."""

    def give_up(*order_ids):
        shop.answer = 410
        for order_id in order_ids:
            pay(order_id)
            after(seconds=1)
        shop.answer = 200

    return give_up


def enable(hooks, shop):
    hooks.table.update_endpoint(shop.id, retries.endpoint_after_resend)


def test_what_was_given_up_is_in_sight_until_a_manager_closes_it(
    world, hooks, shop, pay, give_up, manager, visitor
):
    give_up("1", "2")
    enable(hooks, shop)
    pay("3")
    world.pump()
    endpoint = f"/webhooks/{shop.id}"
    assert "Missed events" in manager.open("/webhooks").text
    assert [found.failed for found in pages.needing_attention()] == [2]
    assert manager.open("/orders/1/1").steps[-1].endswith("did not reach shop.example.com")
    shown = visitor("support").open(endpoint)
    assert ("no longer try to send: 2." in shown.text, "/close" in shown.body) == (True, False)

    confirmation = manager.click(manager.open(endpoint), CLOSE_ALL)
    assert confirmation.buttons[0] == "Close these events (2)"
    for _double_click in range(2):
        done = manager.submit(confirmation).text
        assert done.startswith("Closed. These events will not be sent.")
    assert (done.count("Closed by manager@"), "Working" in done) == (2, True)
    assert pages.needing_attention() == []
    assert manager.open("/orders/1/1").steps[-1].endswith("shop.example.com (closed)")
    assert manager.open(confirmation.address).address == endpoint


def test_overview_lists_missed_events_until_they_arrive(
    world, hooks, shop, pay, after, give_up, manager
):
    def tasks():
        world.pump()
        return manager.open("/").tree.xpath("//section[@aria-labelledby='attention']//a/text()")

    give_up("1")
    assert tasks() == ["Webhook is failing"]
    enable(hooks, shop)
    pay("2")
    assert (len(shop.accepted), tasks()) == (1, ["Webhook missed events"])
    endpoint = manager.click(manager.open("/"), "Webhook missed events")
    shop.answer = 500
    manager.submit(endpoint)
    after(minutes=1)
    assert tasks() == ["Webhook is failing"]
    shop.answer = 200
    manager.submit(manager.open(endpoint.address))
    after(minutes=1)
    assert (len(shop.accepted), tasks()) == (2, [])


def test_sending_all_that_it_missed_changes_no_date_on_the_page(world, shop, pay, manager):
    def dates(page):
        return page.tree.xpath("//*[contains(@class, 'bad')]//b/text() | //td/time/@datetime")

    shop.answer = 500
    pay()
    world.clock.advance(minutes=20)
    before = manager.open(f"/webhooks/{shop.id}")
    assert (len(dates(before)), "has waited since" in dates(before)[0]) == (2, True)
    assert dates(manager.submit(before)) == dates(before)


@pytest.mark.parametrize("name", DAMAGES)
def test_missed_event_of_a_damaged_order_can_be_closed(world, hooks, shop, give_up, manager, name):
    give_up("11")
    put(DAMAGES[name](stored(KEY)))
    manager.submit(manager.click(manager.open(f"/webhooks/{shop.id}"), CLOSE_ALL))
    assert [delivery.status for delivery in listed(hooks, shop)] == ["closed"]


def test_confirmation_closes_only_the_events_that_it_showed(hooks, shop, give_up, manager):
    give_up("1", "2")
    confirmation = manager.open(f"/webhooks/{shop.id}/close")
    give_up("3")
    deliveries.resend(hooks.table, listed(hooks, shop)[1].id)
    assert manager.submit(confirmation).text.startswith("Some of the events had changed")
    assert [d.status for d in listed(hooks, shop)] == ["failed", "pending", "closed"]


def test_one_event_is_closed_or_a_limited_number(hooks, shop, give_up, manager, monkeypatch):
    monkeypatch.setattr(pages, "_MAX_CLOSED", 2)
    give_up("1", "2", "3", "4")
    one = manager.click(manager.open(f"/webhooks/{shop.id}"), "Close")
    manager.submit(one)
    assert (health_of(hooks).failed, manager.open(one.address).status) == (3, 409)
    confirmation = manager.open(f"/webhooks/{shop.id}/close")
    assert "These are the newest 2." in confirmation.text
    manager.submit(confirmation, shown="nonsense")
    assert health_of(hooks).failed == 3
    manager.submit(confirmation)
    assert health_of(hooks).failed == 1


def test_failed_test_is_not_working_and_the_remotes_text_stays_text(hooks, shop, manager):
    assert "Working" not in manager.open("/webhooks").text
    shop.answer = Reply(308, cause=Cause("https://a.pl/<x-evil>", None, "<x-evil>", "<x-evil>"))
    send_test(hooks, shop)
    hooks.pump()
    assert "Test failed" in manager.open("/webhooks").text
    shown = manager.open(f"/webhooks/{shop.id}")
    assert "HTTP 308 · redirects to https://a.pl/<x-evil> · type <x-evil> · server" in shown.text
    assert ("<x-evil" in shown.body, 'href="https://a.pl' in shown.body) == (False, False)


@pytest.mark.parametrize("language", i18n.LANGUAGES)
def test_every_problem_with_tls_has_a_text(language):
    assert all(i18n.translator(language).get(f"failure.{problem}") for problem in TlsProblem)


def test_pages_fit_a_phone_and_axe_finds_nothing_in_any_state(
    world, hooks, shop, pay, give_up, page, url
):
    give_up("1", "2")
    enable(hooks, shop)
    redirect = Cause("https://www.example.com/" + "long" * 40, None, "text/html", "nginx")
    tested, retrying, gone = (hooks.add(f"https://{name}.example.com/hook") for name in "abc")
    retrying.answer, gone.answer = FIREWALL, 410
    shop.answer = Reply(
        error=Failure.TLS_FAILED, cause=Cause(tls_problem=TlsProblem.UNKNOWN_ISSUER)
    )
    pay("3")
    world.clock.advance(seconds=1)
    tested.answer = Reply(308, cause=redirect)
    send_test(hooks, tested)
    hooks.pump()
    page.goto(f"{url}/webhooks/{shop.id}")
    page.get_by_role("link", name="Close", exact=True).first.click()
    press(page, "Close these events (1)")
    expect(page.get_by_role("status").first).to_contain_text("Closed.")

    addresses = ["", f"/{shop.id}/close", *(f"/{e.id}" for e in (shop, tested, retrying, gone))]
    axe, found = Axe(), []
    for address in addresses:
        page.goto(f"{url}/webhooks{address}?lang=pl&notice=closed_some")
        page.evaluate(axe.axe_script)
        page.evaluate("document.querySelector('main details')?.setAttribute('open', '')")
        for scheme, width in (("light", 1280), ("dark", 360)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 800})
            result = page.evaluate(RUN_AXE, {"resultTypes": ["violations"]})
            found += [(address, scheme, v["id"], v["nodes"][0]["html"][:120]) for v in result]
            if page.evaluate("document.documentElement.scrollWidth") > width:
                found.append((address, scheme, "too wide"))
    assert found == []
