"""Every read is bounded, and one that stops at a limit says so."""

import base64
import json
from datetime import date

import pytest

from autopay.adapters import secret
from autopay.adapters.table import queries
from autopay.flows import listing
from autopay.orders import encoding
from autopay.orders.structs import replace
from autopay.reporting import ledger, overview, periods, report, rows, search
from autopay.reporting.ledger import TooManyEntriesError
from tests.reporting.support import (
    KEY,
    RELEASED,
    count_calls,
    edited,
    fail_a_refund,
    listed,
    model,
    pages,
    put,
    put_before_the_stream,
    stored,
)
from tests.support.api_keys import bearer, new_key
from tests.support.messages import itn, rpan

DAY = periods.days(date(2026, 6, 20), date(2026, 6, 20))
LISTS = {
    "/orders": "orders",
    "/orders?refund_failed=true": "orders",
    "/mandates": "mandates",
    "/payouts": "payouts",
    "/ledger": "entries",
}


def trade(world, service_id, name):
    """Puts something of this service on every list. Only service 1 gets a mandate."""
    world.link(name, service_id=service_id)
    paid_at = f"{world.clock():%Y%m%d%H%M%S}"
    world.post_itn(itn(order=name, service=service_id, remote=f"R{name}", paymentDate=paid_at))
    if service_id == "1":
        world.notify(rpan(f"hash{name}", order=name, remote=f"R{name}"))
    fail_a_refund(world, name, service_id)
    world.request("POST", "/payouts", {"service_id": service_id, "payout_id": name, "amount": "1"})


@pytest.mark.parametrize("seconds", [0, 4007])
def test_cursor_holds_nothing_of_another_service(world, monkeypatch, seconds):
    monkeypatch.setattr("autopay.adapters.clock.microseconds_since", lambda _: 0)
    own, theirs = {"1": [], "2": []}, {"1": [], "2": []}
    for number, service_id in enumerate("1222221211111"):
        world.clock.advance(seconds=seconds)
        trade(world, service_id, name := f"order{number}")
        own[service_id].append(name)
        times = [f"{world.clock():%H:%M:%S}"] if seconds else []
        theirs["12"[service_id == "1"]] += [f"#{service_id}#", *times]
    for entry in listed(world, "/ledger", "entries"):
        times = [entry["occurred_at"]] if seconds else []
        theirs["12"[entry["service_id"] == "1"]] += [entry["id"], *times]
    monkeypatch.setattr(listing, "MAX_EXAMINED", 2)
    for service_id in "12":
        headers = bearer(new_key(service_id=service_id))
        for target, name in LISTS.items():
            path, _, flag = target.partition("?")
            query = {"refund_failed": "true"} if flag else {}
            seen = list(pages(world, f"/v1{path}", headers, limit=1, **query))
            ids = [one.get("order_id") or one["payout_id"] for page in seen for one in page[name]]
            expected = [] if (path, service_id) == ("/mandates", "2") else own[service_id]
            assert sorted(ids) == sorted(expected), target
            cursors = str([base64.urlsafe_b64decode(p["next_cursor"] + "==") for p in seen[:-1]])
            assert [text for text in theirs[service_id] if text in cursors] == [], target


def test_small_services_figures_stop_at_a_limit_that_counts_every_service(world, monkeypatch):
    for number, service_id in enumerate("1222"):
        trade(world, service_id, f"o{number}")
    world.pump()
    assert len(list(ledger.entries(model(), *DAY, "1", most_read=4))) == 1
    with pytest.raises(TooManyEntriesError, match="more than 3 entries"):
        list(ledger.entries(model(), *DAY, "1", most_read=3))
    monkeypatch.setattr(queries, "_COUNTED_AT_ONCE", 1)
    assert overview.link_share(model(), DAY, "1") == (1, 1)
    monkeypatch.setattr(overview, "MAX_KEYS", 1)
    with pytest.raises(TooManyEntriesError):
        overview.link_share(model(), DAY, "1")


def test_share_of_links_reads_a_limited_number_of_orders_under_review(world, monkeypatch):
    for order_id in "ab":
        world.link(order_id)
        world.notify(itn(order=order_id, amount="1.00"))
    monkeypatch.setattr(overview, "MAX_COUNTED", 1)
    assert overview.link_share(model(), DAY, "2") == (0, 0)
    with pytest.raises(TooManyEntriesError):
        overview.link_share(model(), DAY, "1")


@pytest.mark.parametrize(("path", "most"), [("/ledger", 5), ("/payouts", 5), ("/orders", 20)])
@pytest.mark.parametrize("links", [0, 2])
def test_list_of_a_new_stack_takes_a_few_queries(world, monkeypatch, path, most, links):
    for number in range(links):
        world.link(f"o{number}")
    asked, scans = count_calls(monkeypatch, "query"), count_calls(monkeypatch, "scan")
    assert (world.request("GET", path).status, len(asked) <= most) == (200, True)
    assert [scan["IndexName"] for scan in scans] == ["list", "due"]


def test_reply_fits_lambdas_limit_however_large_the_orders_are(world):
    world.link()
    world.notify(itn("FAILURE"))
    order = world.store.order("1", "11")
    (failure,) = order.history
    attempts = tuple(replace(failure, remote_id=f"R{number}") for number in range(200))
    # Each of these letters is stored in two bytes, and takes six in Lambda's reply.
    large = replace(order, history=attempts, metadata={"note": "ż" * 175_000})
    assert 380_000 < len(encoding.encode(large)) < 400_000
    for number in range(8):
        world.store.create(replace(large, order_id=f"large{number}"))
    model().set_complete(True)
    sizes, seen, cursor = [], [], ""
    while cursor is not None:
        reply = world.request("GET", f"/orders?limit=100&cursor={cursor}")
        sizes.append(len(json.dumps(reply.body)))
        seen, cursor = seen + reply.json["orders"], reply.json["next_cursor"]
    assert (len(seen), max(sizes) < 3_000_000) == (9, True)


def test_page_and_count_stop_once_they_have_read_too_many_bytes(world, monkeypatch):
    for order_id in "abc":
        world.clock.advance(seconds=1)
        world.link(order_id)
        world.notify(itn(order=order_id, amount="1.00"))
    two = sum(len(item["data"]["S"]) for item in world.items() if item["pk"]["S"][-1] != "a")
    monkeypatch.setattr(listing, "MAX_READ_BYTES", two)
    assert [page["orders"] for page in pages(world, "/orders", status="SUCCESS")] == [[], []]
    waiting = overview.attention(model(), world.clock()).to_review
    assert (waiting.count, waiting.at_least) == (2, True)


@pytest.fixture
def busy(world):
    """Three orders of service 1 with something on every list, a minute apart."""
    for number in range(3):
        world.clock.advance(minutes=1)
        trade(world, "1", f"order{number}")
    world.pump()


@pytest.mark.usefixtures("busy")
@pytest.mark.parametrize("target", [*LISTS, "/orders?amount=11.11", "/orders?q=11.11"])
def test_small_page_reads_little(world, monkeypatch, target):
    monkeypatch.setattr(listing, "batch_for", lambda limit: limit + 1)
    asked, loads = count_calls(monkeypatch, "query"), count_calls(monkeypatch, "batch_get_item")
    page = world.request("GET", f"{target}{'&' if '?' in target else '?'}limit=1").json
    assert (len(next(iter(page.values()))), bool(page["next_cursor"])) == (1, True)
    not_by_time = (rows.OPEN_DAMAGE, rows.REFERENCES)
    by_time = [q for q in asked if not any(name in str(q) for name in not_by_time)]
    assert {query["Limit"] for query in by_time} == {4}
    assert all(len(keys["Keys"]) <= 2 for load in loads for keys in load["RequestItems"].values())


@pytest.mark.usefixtures("busy")
@pytest.mark.parametrize("query", [{}, {"amount": "11.11"}, {"q": "11.11"}])
def test_orders_outside_the_period_are_not_examined(world, monkeypatch, query):
    monkeypatch.setattr(listing, "MAX_EXAMINED", 1)
    period = {"since": "2026-06-20T10:02Z", "until": "2026-06-20T10:03Z"}
    (page,) = pages(world, "/orders", **period, **query)
    assert [order["order_id"] for order in page["orders"]] == ["order1"]


@pytest.mark.usefixtures("busy")
def test_report_reads_its_orders_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(report, "_ORDERS_AT_ONCE", 2)
    asked, loads = count_calls(monkeypatch, "query"), count_calls(monkeypatch, "batch_get_item")
    assert len(list(report.lines(model(), ledger.entries(model())))) == 3
    assert (len(loads), {query["Limit"] for query in asked}) == (2, {1000})


@pytest.mark.usefixtures("busy")
def test_ledgers_cursor_goes_on_from_the_last_entry_of_the_page(world):
    first = world.request("GET", "/ledger?limit=1&service_id=1").json
    assert first["entries"][0]["id"].encode() in base64.urlsafe_b64decode(
        first["next_cursor"] + "=="
    )


@pytest.mark.usefixtures("busy")
def test_totals_add_up_the_entries_of_a_day():
    (total,) = ledger.totals(ledger.entries(model()))
    assert (total.day, total.entries, str(total.amount)) == (date(2026, 6, 20), 3, "33.33")


def test_id_is_looked_up_only_in_the_service_that_was_named(world, monkeypatch):
    for service_id in "12":
        world.link(None, service_id=service_id, reference="FV 1")
    world.pump()
    loads = count_calls(monkeypatch, "batch_get_item")
    for query in ("q=FV+1", "reference=FV+1"):
        assert len(world.request("GET", f"/orders?service_id=1&{query}").json["orders"]) == 1
    assert "ORDER#2#" not in str(loads)


@pytest.mark.parametrize("query", ["", "amount=1", "q=x&service_id=1"])
def test_list_needs_the_secret_only_to_search_every_service(world, monkeypatch, query):
    monkeypatch.setattr(secret, "services", None)
    assert world.request("GET", f"/orders?{query}").status == 200


def test_text_and_review_do_not_examine_unrelated_orders(world, monkeypatch):
    world.link(None, reference="FV 1")
    world.pump()
    put(*(RELEASED[f"format-1/order-{name}"] for name in ("open", "cancelled", "charge")))
    monkeypatch.setattr(listing, "MAX_EXAMINED", 1)
    periods_without_any = ({"since": "2030-01-01"}, {"until": "2020-01-01"})
    for query in ({"q": "fv"}, {"needs_review": "true"}, *periods_without_any):
        assert len(list(pages(world, "/orders", **query))) == 1, query


def test_references_are_sorted_by_time_only_up_to_a_limit(world, monkeypatch):
    for reference in ("FV 1", "FV 2", "other"):
        world.clock.advance(minutes=1)
        world.link(None, reference=reference)
    monkeypatch.setattr(listing, "MAX_EXAMINED", 1)

    def examined(**query):
        return len(list(pages(world, "/orders", q="fv", **query)))

    monkeypatch.setattr(search, "MAX_REFERENCES", 2)
    assert (examined(), examined(since="2026-06-20T10:02Z")) == (2, 1)
    assert examined(until="2026-06-20T10:02Z") == 1
    monkeypatch.setattr(search, "MAX_REFERENCES", 1)
    assert examined() == 3


def test_order_that_was_created_again_is_listed_only_in_its_new_place(world):
    world.link()
    world.pump()
    put_before_the_stream(edited(stored(KEY), created_at="2026-06-21T10:00:00Z"))
    model().write(rows.of(world.store.order("1", "11")))
    assert len(listed(world, "/orders", "orders", amount="11.11")) == 1
