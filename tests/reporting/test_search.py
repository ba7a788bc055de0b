"""GET /orders?q= and amount=."""

import base64
from urllib.parse import urlencode

import pytest

from autopay.adapters import aws
from autopay.flows import listing as listing_flows
from autopay.reporting import rows, search
from tests.reporting.support import all_rows, count_calls, found, pages
from tests.support.api_keys import bearer, new_key
from tests.support.messages import itn


@pytest.fixture
def shop(world, monkeypatch):
    """Names each order. The one called "invoice" has a reference."""
    invoice = world.link(None, "1234.50", reference="FV 12/2026", customer_email="Łucja@Example.pl")
    ids = {invoice.json["order_id"]: "invoice"}
    for order_id in ("ZAM-100", "Mixed_Case", "12"):
        world.clock.advance(minutes=1)
        world.link(order_id, "49.99", customer_email=f"{order_id}@example.pl")
    world.notify(itn(order="ZAM-100", remote="A1B2C3D4E5", amount="50.98", startAmount="49.99"))
    world.pump()
    monkeypatch.setattr(aws.client("dynamodb"), "scan", None)
    return lambda **query: [ids.get(order_id, order_id) for order_id in found(world, **query)]


def test_order_is_found_by_whatever_a_caller_knows(shop):
    known = {
        "invoice": [
            *(" łucja@example.PL ", "Łucja Żak <ŁUCJA@example.pl>", "mailto:łucja@example.pl"),
            *("fv 12/2026", "FV\u00a0 12", "f", "Zapłata za fv 12/2026, dziękuję", "1 234,50 zł"),
        ],
        "ZAM-100": [
            *("zam-100", "#ZAM\u2013100", "a1b2c3d4e5", "A1B2C3D4E5 - Zamowienie 7"),
            *("/OPF/X/////A1B2C3D4E5-sklep", "Przelew za zam-100.", "50,98"),
        ],
        "Mixed_Case": ["mixed_case", "MIXED_CASE", "Mixed_Case"],
        "12": [" 12 "],
    }
    for order, texts in known.items():
        assert {text: shop(q=text) for text in texts} == {text: [order] for text in texts}


def test_near_miss_finds_nothing(shop):
    texts = ("lucja@example.pl", "example.pl", "@", "FV 13", "12/2026", "ZAM-10", "A1B2C3D4", "\0")
    assert [text for text in (*texts, "x 12", "%", "ż" * 300, "a " * 150) if shop(q=text)] == []


def test_amount_is_read_as_people_write_it(shop):
    for written in ("1234.5", "1 234,50", "1.234,50 zł", "PLN 1,234.50", "1234,5pln"):
        assert shop(amount=written) == ["invoice"]
    assert shop(amount="49,99") == ["12", "Mixed_Case", "ZAM-100"]


def test_search_combines_with_the_other_filters(shop):
    assert shop(amount="49.99", status="SUCCESS") == ["ZAM-100"]
    assert shop(amount="49.99", since="2026-06-20T10:02Z", until="2026-06-20T10:03Z") == [
        "Mixed_Case"
    ]
    assert shop(q="fv", amount="1234.50", reference="FV 12/2026") == ["invoice"]
    misses = ({"amount": "1"}, {"service_id": "2"}, {"since": "2026-06-21"}, {"needs_review": True})
    assert [other for other in misses if shop(q="fv", **other)] == []
    assert shop(q="zam-100", reference="FV 12/2026") == []


@pytest.mark.parametrize("query", [{"amount": "dużo"}, {"amount": "-1"}, {"q": "x" * 301}])
def test_bad_search_names_its_field(world, query):
    assert list(world.request("GET", f"/orders?{urlencode(query)}").faults) == list(query)


@pytest.mark.parametrize("order_id", ["zam1", "ZAM1", "Zam1"])
def test_every_order_id_that_the_gateway_was_given_finds_the_order(world, order_id):
    world.link(order_id)
    given = [
        world.link(order_id, n, replace=True).json["form"]["fields"]["OrderID"]
        for n in ("20", "30")
    ]
    for text in (*given, *map(str.upper, given), f"Zwrot {given[0]}"):
        assert found(world, q=text) == [order_id]


def test_replaced_terms_no_longer_find_the_order(world):
    world.link(customer_email="old@example.pl")
    world.pump()
    world.link(amount="20.00", customer_email="new@example.pl", replace=True)
    assert found(world, q="old@example.pl") == found(world, amount="11.11") == []
    assert found(world, q="new@example.pl", amount="20") == ["11"]


def test_result_is_checked_against_the_order_while_the_index_lags(world):
    world.link(customer_email="old@example.pl")
    world.pump()
    world.link(customer_email="new@example.pl", replace=True)
    assert world.request("GET", "/orders?q=old@example.pl").json["orders"] == []


@pytest.mark.parametrize("most_references", [search.MAX_REFERENCES, 2])
def test_pages_list_each_match_once_newest_first(world, monkeypatch, most_references):
    monkeypatch.setattr(search, "MAX_REFERENCES", most_references)
    made = []
    for number in (3, 1, 7, 5, 2):
        world.clock.advance(seconds=1)
        link = world.link(None, reference=f"FV {number}", customer_email="a@example.pl")
        made.insert(0, link.json["order_id"])
        world.link(f"other{number}", "5.00")
    for query in ({"q": "fv"}, {"q": "a@example.pl"}, {"amount": "11,11"}):
        assert found(world, limit=2, **query) == made


def test_no_address_is_stored_in_the_read_model(world):
    world.link(customer_email="a@example.pl")
    assert found(world, q="a@example.pl") == ["11"]
    assert [row for row in all_rows() if "example" in str(row).lower()] == []


@pytest.mark.parametrize("own", ["1", "2"])
@pytest.mark.parametrize("query", [{}, {"q": "a@example.pl"}, {"q": "fv"}, {"amount": "11.11"}])
def test_key_for_one_service_sees_no_other_even_in_a_cursor(world, monkeypatch, own, query):
    monkeypatch.setattr(listing_flows, "MAX_EXAMINED", 1)
    monkeypatch.setattr("autopay.adapters.clock.microseconds_since", lambda _: 0)
    for number in range(6):
        world.clock.advance(seconds=number % 2)
        service_id = "12"[number % 2]
        world.link(
            None, "11.11", service_id, reference=f"FV {number}", customer_email="a@example.pl"
        )
    seen = list(pages(world, "/v1/orders", bearer(new_key(service_id=own)), **query))
    assert [order["service_id"] for page in seen for order in page["orders"]] == [own] * 3
    cursors = [base64.urlsafe_b64decode(page["next_cursor"] + "==") for page in seen[:-1]]
    assert cursors
    assert [c for c in cursors if b"ORDER#" in c and f"ORDER#{own}#".encode() not in c] == []


def test_first_page_of_a_new_stack_takes_at_most_twenty_queries(world, monkeypatch):
    for number in range(3):
        world.link(f"o{number}")
    world.pump()
    world.link("not-yet-indexed")
    queries = count_calls(monkeypatch, "query")
    assert len(world.request("GET", "/orders").json["orders"]) == 4
    assert len(queries) <= 20


def test_orders_alike_in_all_but_their_id_spread_over_the_partitions(world):
    for number in range(24):
        world.notify(itn(order=world.link(None, reference=f"Z/{number}").json["order_id"]))
    world.pump()
    partitions = {row.pk for row in all_rows()}
    for shared in (rows.LEDGER, rows.REFERENCES, "AMOUNT#11.11"):
        assert set(rows.shards(shared)) <= partitions


@pytest.mark.parametrize("order_id", ["zam1", "ZAM1"])
def test_id_in_one_letter_case_is_found_at_once_and_takes_no_row(world, order_id):
    world.link(order_id)
    assert len(world.request("GET", "/orders?q=zAm1").json["orders"]) == 1
    world.pump()
    assert [row.pk for row in all_rows() if row.pk.startswith("ID#")] == []
