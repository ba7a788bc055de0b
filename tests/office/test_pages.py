"""What the pages show."""

import csv
import io
import re
from pathlib import Path
from string import Formatter
from urllib.parse import urlencode

import pytest

from autopay import office, packages
from autopay.adapters.transport import Failure
from autopay.office import figures, i18n
from autopay.office.pages import reports
from autopay.orders.payments.attempts import State
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.states import Status
from autopay.reporting.table import ReadModel
from tests.office.support import double_payment, fill
from tests.orders import large
from tests.orders.test_linear_work import lines_run
from tests.orders.test_linear_work import stored as stored_large
from tests.reporting.support import (
    DAMAGES,
    KEY,
    RELEASED,
    damaged_keys,
    put,
    put_before_the_stream,
    stored,
)
from tests.support.messages import itn

HOSTILE = "\"'><x-evil a=b>{{7*7}}{0}</title>"


def figures_on(page):
    cards = page.tree.xpath("//dl[@class='figures']/div")
    return {card[0].text: card[1].text.replace("\xa0", " ") for card in cards}


def test_overview_adds_up_the_period(world, manager):
    world.paid("old", "500")
    world.clock.advance(days=10)
    world.paid("a", "100")
    world.paid("b", "20.50")
    world.link("c")
    world.act("refunds", "a", refund_id="r", amount="30")
    world.deliver()
    world.pump()
    assert figures_on(manager.sign_in_as("viewer").open("/?days=7")) == {
        "Takings": "120.50 PLN",
        "Refunded": "30.00 PLN",
        "Links paid": "67%",
        "Balance": "100,590.50 PLN",
    }
    page = manager.open("/")
    assert "20 Jun 2026: 500.00 PLN30 Jun 2026: 120.50 PLN" in page.text
    assert "BLIK 100%620.50 PLN" in page.text


def test_overview_of_the_sample_data_lists_all_that_needs_attention(world, webhooks, manager):
    fill(world, webhooks, days=2)
    links = manager.open("/").tree.xpath("//ul[@class='tasks']//a")
    titles = [re.sub(r" [0-9].*", "", link.text) for link in links]
    assert titles == ["Paid twice", "Hold lapses", "Refund failed", "Webhook is failing"]
    assert [manager.open(link.get("href")).status for link in links] == [200] * 4
    assert "Refunds" in figures_on(manager.open("/reports"))


def test_overview_beside_too_large_a_service_says_so_and_keeps_its_tasks(
    world, manager, monkeypatch
):
    for order_id in "ab":
        world.link(order_id, service_id="2")
        world.post_itn(itn(order=order_id, remote=order_id, service="2"))
    world.link()
    world.notify(itn(amount="1.00"))
    world.pump()
    monkeypatch.setattr(figures, "MAX_ENTRIES", 1)
    text = manager.open("/?service=1").text
    assert ("too many payments" in text, "Payment to review" in text) == (True, True)


def test_overview_outlives_an_outage_of_the_gateway(world, manager):
    world.gateway.script("balanceGet", *[(503, "")] * 3)
    page = manager.open("/")
    assert (page.status, figures_on(page)["Balance"]) == (200, "–")


@pytest.mark.parametrize("has_looked", [False, True])
def test_orders_that_are_not_indexed_give_a_warning_and_no_report(world, manager, has_looked):
    put_before_the_stream(RELEASED["format-1/order-paid"])
    if has_looked:
        ReadModel.from_environment().set_complete(False)
    warned = ("/", "/orders?q=11", "/orders?show=review")
    pages = list(map(manager.open, (*warned, "/reports", "/reports/2026-06/xlsx")))
    assert [page.status for page in pages] == [200, 200, 200, 409, 409]
    assert all("autopay table upgrade" in page.text for page in pages)


@pytest.mark.parametrize("name", ["bad JSON", "later release", "amount that is no number"])
def test_damaged_order_closes_no_list_and_no_report(world, manager, name):
    for order_id in ("11", "12"):
        world.paid(order_id)
    world.pump()
    put_before_the_stream(DAMAGES[name](stored(KEY)))
    paths = ("/", "/orders", "/reports?month=2026-06", "/reports/2026-06/xlsx")
    assert [manager.open(path).status for path in paths] == [200] * 4
    assert damaged_keys() == [KEY]


def test_first_order_of_a_new_stack_asks_for_no_upgrade(world, manager):
    world.paid()
    assert "autopay table upgrade" not in manager.open("/").text


def test_stack_without_a_service_says_so(world, manager):
    world.set_services({})
    assert "No Autopay service is set up" in manager.open("/").text


def test_one_box_finds_an_order_by_whatever_a_caller_knows(world, manager):
    remote_id = world.paid("A1", "1299", customer_email="anna@example.com")
    world.link("B2", "5")
    world.link(None, "7.50", reference="FV/12/2026")
    world.pump()
    known = dict.fromkeys((" Anna@Example.com ", remote_id, "A1", "1299", "1 299,00 zł"), "A1")
    for text, name in (known | {"fv/12": "FV/12/2026", "7,50": "FV/12/2026"}).items():
        assert manager.open(f"/orders?{urlencode({'q': text})}").rows == [name], text
    assert "No orders found" in manager.open("/orders?q=nobody@example.com").text


@pytest.mark.parametrize("amount", ["5", "415"])
def test_search_for_the_end_of_a_reference_says_why_it_misses(world, manager, amount):
    world.link(None, reference="ZAM/2026/415")
    world.link("other", amount)
    world.pump()
    assert "only by its beginning" in manager.open("/orders?q=415").text


def test_filters_combine_and_the_last_day_is_included(world, visitor):
    for day in "123":
        world.paid(f"paid{day}")
        world.link(f"open{day}")
        world.clock.advance(days=1)
    page = visitor("viewer").open("/orders?show=paid&from=2026-06-21&to=2026-06-21")
    assert page.rows == ["paid2"]


def test_pages_lead_through_every_order_of_a_search(world, manager):
    for number in range(27):
        world.link(f"n{number}", "40")
    world.pump()
    first = manager.open("/orders?q=40")
    rows = first.rows + manager.click(first, "Older").rows
    assert sorted(rows) == sorted(f"n{number}" for number in range(27))


@pytest.mark.parametrize(
    ("address", "status"),
    [
        *((f"/orders?{query}", 422) for query in ("to=soon", "to=9999-12-31", "cursor=x")),
        *((path, 404) for path in ("/orders/1/none", "/orders/x/%00", "/orders?show=x")),
        *((path, 404) for path in ("/reports?month=2026-13", "/reports/2026-01/pdf")),
        ("/webhooks/none", 404),
        ("/?days=9999&service=77", 200),
    ],
)
def test_mistyped_address_gets_a_page(manager, address, status):
    assert manager.open(address).status == status


def test_hostile_text_stays_text(world, webhooks, manager):
    receiver = webhooks.add("https://shop.example.com/a'b&c")
    terms = {"description": HOSTILE, "metadata": {HOSTILE: HOSTILE}}
    order_id = world.link(None, reference=HOSTILE, **terms).json["order_id"]
    order = f"/orders/1/{order_id}"
    pages = [manager.open(f"{order}/link"), manager.open(f"{order}/cancel")]
    remote_id = world.act("start", order_id, blik_code="123456").json["remote_id"]
    world.deliver()
    world.act("refunds", order_id, refund_id="r", amount="1", note=HOSTILE)
    webhooks.pump()
    world.pump()
    query = urlencode(dict.fromkeys(("q", "from", "next", "amount", "position"), HOSTILE))
    addresses = ["/", "/orders", order, f"/webhooks/{receiver.id}", f"/orders?{query}"]
    pages += map(manager.open, [*addresses, f"{order}/refund?remote_id={remote_id}&{query}"])
    pages.append(manager.submit(manager.open("/links/new"), amount=HOSTILE, order_id=HOSTILE))
    for page in pages:
        assert "<x-evil" not in page.body, page.address
        assert HOSTILE in "".join(page.tree.xpath("//text() | //@value")), page.address


def test_month_is_by_warsaw_days(world, visitor):
    world.clock.advance(days=10, hours=11, minutes=59)
    world.paid("june", "10", description="=1+1")
    world.clock.advance(minutes=1)
    world.paid("july", "20")
    world.pump()
    person = visitor("viewer", "pl")
    page = person.open("/reports")
    assert (page.text.startswith("Czerwiec 2026"), figures_on(page)["Wpłaty"]) == (True, "10,00 zł")
    text = person.submit(page, download="csv").body.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text), delimiter=";")
    assert (row["order_id"], row["amount"], row["description"]) == ("june", "10,00", "'=1+1")


@pytest.mark.parametrize(
    ("module", "limit", "address"),
    [
        (reports, "MAX_FILE_ENTRIES", "/reports/2026-06/xlsx"),
        (reports, "MAX_FILE_BYTES", "/reports/2026-06/xlsx"),
        (figures, "MAX_ENTRIES", "/reports?month=2026-06"),
    ],
)
def test_month_that_is_too_large_names_the_command(
    world, manager, monkeypatch, module, limit, address
):
    double_payment(world)
    world.pump()
    monkeypatch.setattr(module, limit, 1)
    assert "autopay report --month 2026-06 -o autopay-2026-06.xlsx" in manager.open(address).text
    assert manager.open("/").status == 200


@pytest.mark.parametrize("one", [True, False])
def test_missed_webhook_is_sent_again(world, webhooks, visitor, one):
    receiver = webhooks.add(types=["payment.succeeded"])
    receiver.answer = 410
    world.paid()
    webhooks.pump()
    person = visitor("support")
    assert person.open("/orders/1/11").steps[-1].endswith("did not reach shop.example.com")
    page = person.click(person.open("/webhooks"), "https://shop.example.com/webhook")
    assert ("HTTP 410" in page.text, receiver.secret in page.body) == (True, False)

    receiver.answer = 200
    chosen = {"delivery_id": page.tree.xpath("//button/@value")[0]} if one else {}
    person.submit(page, **chosen)
    webhooks.tick()
    assert [event["type"] for event in receiver.accepted] == ["payment.succeeded"]
    assert person.open("/orders/1/11").steps[-1].endswith("sent to shop.example.com")


def test_history_tells_endpoints_on_one_host_apart_by_their_paths(world, webhooks, manager):
    for address in ("a.example.com/shop?token=secret", "a.example.com/erp", "b.example.com/in"):
        webhooks.add(f"https://{address}", types=["payment.succeeded"])
    world.paid()
    webhooks.pump()
    sent = manager.open("/orders/1/11").steps[-1].split(" · sent to ")[1:]
    assert sent == ["a.example.com/shop", "a.example.com/erp", "b.example.com"]


@pytest.mark.parametrize(
    ("header", "language"),
    [("pl-PL,en;q=0.8", "pl"), ("de, EN-gb", "en"), ("uk", "en"), ("", "pl")],
)
def test_language_follows_the_browser(visitor, header, language):
    assert visitor(None, header).open("/").tree.get("lang") == language


def test_chosen_language_is_kept(manager):
    manager.open("/webhooks?lang=pl")
    assert manager.open("/orders").text.startswith("Zamówienia")


def test_both_languages_have_the_same_texts_with_the_same_values():
    def shape(language):
        texts = i18n.translator(language).texts.items()
        # The API gives the detail of a wrong field in English only.
        return {k: {p[1] for p in Formatter().parse(text)} - {None, "detail"} for k, text in texts}

    assert shape("pl") == shape("en")


def test_every_text_that_is_used_exists():
    files = (p for p in Path(office.__file__).parent.rglob("*") if p.suffix in (".py", ".html"))
    source = "".join(path.read_text() for path in files)
    used = set(re.findall(r"""\b_?t\(["']([\w.]+\w)["'][,)]""", source))
    kinds = {"status": Status, "attempt": State, "review": ReviewReason, "failure": Failure}
    used |= {f"{prefix}.{member}" for prefix, members in kinds.items() for member in members}
    # These are about no order, or are shown with the notification that caused them.
    apart = ("payment.", "payout.", "settlement.", "product.")
    of_core = (k for k, payload in packages.payloads().items() if ".orders." in payload.__module__)
    used |= {f"step.{kind}" for kind in of_core if not kind.startswith(apart)}
    assert len(used) > 100
    assert used - set(i18n.translator("en").texts) == set()


@pytest.mark.parametrize("shape", large.SHAPES)
def test_work_on_an_orders_page_is_linear_in_its_size(world, manager, shape):
    def cost(size):
        put(stored_large(shape, size))
        assert manager.open("/orders/1/11").status == 200
        return lines_run(lambda: manager.open("/orders/1/11"))

    assert cost(100) < 1.2 * 5 * cost(20)
