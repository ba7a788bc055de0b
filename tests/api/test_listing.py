"""GET /orders."""

from urllib.parse import urlencode

import pytest

from autopay.adapters import aws, clock
from autopay.flows import listing as listing_flows
from tests.support.messages import itn


def page(world, **query):
    return world.request("GET", "/orders?" + urlencode(query))


def pages(world, **query):
    """The order ids of each page."""
    found = []
    while True:
        reply = page(world, **query).json
        found.append([order["order_id"] for order in reply["orders"]])
        if reply["next_cursor"] is None:
            return found
        assert reply["next_cursor"] != query.get("cursor")
        query["cursor"] = reply["next_cursor"]


@pytest.fixture
def week(world, monkeypatch):
    for day, status in enumerate(["SUCCESS", None, "PENDING", "SUCCESS", "FAILURE", None]):
        world.link(f"d{day}", service_id="2" if day == 1 else "1")
        if status:
            world.notify(itn(status, order=f"d{day}"))
        world.clock.advance(days=1)
    world.notify(itn(order="unknown"))
    world.pump()
    monkeypatch.setattr(aws.client("dynamodb"), "scan", None)


@pytest.mark.usefixtures("week")
@pytest.mark.parametrize(
    ("query", "days"),
    [
        ({}, "543210"),
        ({"service_id": "2"}, "1"),
        ({"status": "success"}, "30"),
        ({"status": "NEW, PENDING", "service_id": "1"}, "52"),
        ({"since": "2026-06-21T10:00Z", "until": "2026-06-24T10:00:00Z"}, "321"),
        ({"since": "2026-06-21T12:00:01 02:00", "until": "2026-06-24T10:00:01Z"}, "432"),
        ({"since": "2026-06-24", "until": "2026-06-25"}, "4"),
        ({"since": "24.6.2026", "until": "25 Jun 2026"}, "4"),
        ({"since": "2026-06-25", "until": "2026-06-24"}, ""),
        ({"status": "", "cursor": ""}, "543210"),
    ],
)
def test_filters(world, query, days):
    assert pages(world, **query) == [[f"d{day}" for day in days]]


@pytest.mark.moto
@pytest.mark.usefixtures("week")
def test_cursor_keeps_its_place_while_orders_come_and_change(world):
    first = page(world, limit=2, status="NEW,SUCCESS").json
    world.link("newer")
    world.notify(itn(order="d5"))
    assert first["orders"][1] == world.order("d3")
    assert pages(world, limit=2, status="NEW,SUCCESS", cursor=first["next_cursor"]) == [
        ["d1", "d0"]
    ]


@pytest.mark.usefixtures("week")
def test_cursor_in_the_released_format_stays_valid(world):
    at_d3 = "MjAyNi0wNi0yM1QxMDowMDowMFogT1JERVIjMSNkMyBlZWEwYjZlZmMxZmU"
    assert pages(world, cursor=at_d3) == [["d2", "d1", "d0"]]


def test_orders_of_one_instant_are_each_listed_once(world):
    for number in range(40):
        world.link(f"o{number}")
    listed = pages(world, limit=7)
    assert [len(ids) for ids in listed] == [7] * 5 + [5]
    assert len({order_id for ids in listed for order_id in ids}) == 40


def test_orders_of_one_second_are_listed_by_their_microseconds(world, monkeypatch):
    for tick, order_id in enumerate("cab"):
        monkeypatch.setattr(clock, "microseconds_since", lambda _, tick=tick: tick * 600_000)
        world.link(order_id)
    assert pages(world, until="2026-06-20T10:00:01Z") == [["b", "a", "c"]]


def test_reference_is_looked_up_in_every_service(world):
    for service_id in "12":
        order_id = world.link(None, service_id=service_id, reference="ZAM/ó/1").json["order_id"]
    world.link(None, reference="ZAM/ó/2")
    assert pages(world, reference=" ZAM/o\u0301/1", limit=1) == [[order_id], [order_id]]
    assert pages(world, reference="ZAM/ó/1", service_id="2") == [[order_id]]
    assert (
        pages(world, reference="ZAM/ó/1", status="SUCCESS") == pages(world, reference="x") == [[]]
    )


@pytest.mark.usefixtures("week")
@pytest.mark.parametrize(
    ("limit", "value", "expected"),
    [("MAX_EXAMINED", 4, [[], ["d1"]]), ("MAX_STORED_BYTES", 1, [["d1"]])],
)
def test_work_for_one_page_is_bounded(world, monkeypatch, limit, value, expected):
    monkeypatch.setattr(listing_flows, limit, value)
    assert pages(world, service_id="2") == expected
    # The first page also examines the unknown order, which it does not list.
    assert [len(ids) for ids in pages(world)] == ([3, 3] if value == 4 else [1] * 6)


@pytest.mark.usefixtures("week")
def test_forged_cursor_is_refused(world):
    real = page(world, limit=1).json["next_cursor"]
    for forged in (real[:-1], real + "A", real[:9] + "x" + real[10:], "ż", "e30", "=", "A" * 201):
        assert list(page(world, cursor=forged).faults) == ["cursor"]


@pytest.mark.parametrize(
    "query",
    [{"status": "PAID"}, {"limit": 0}, {"limit": 101}, {"since": "today"}, {"sort": "x"}],
)
def test_bad_query_names_its_field(world, query):
    assert list(page(world, **query).faults) == list(query)


def test_parameter_that_is_given_twice_is_refused(world):
    reply = world.request("GET", "/orders?status=NEW&status=PENDING&limit=1&limit=1")
    assert list(reply.faults) == ["status"]
