"""How a message finds its record, and how a search fills its page."""

import pytest

from autopay.adapters.table.queries import Search
from autopay.flows import listing as listing_flows
from autopay.flows import orders as order_flows
from autopay.orders import encoding
from autopay.orders.errors import OrderExistsError
from autopay.orders.states import Status
from autopay.orders.structs import replace
from tests.orders.making import link
from tests.support.messages import istn, itn


def test_istn_that_names_no_order_finds_its_refund_by_the_message_id(world):
    world.paid()
    message_id = world.act("refunds", refund_id="r1").json["message_id"]
    world.notify(istn(orderOutID=message_id))
    assert world.types()[-1] == "refund.succeeded"
    assert world.events("settlement.updated") == []


def test_settlement_under_an_alias_is_kept_under_the_orders_own_id(world):
    world.link()
    world.link(amount="20.00", replace=True)
    world.notify(istn(orderID=world.order()["gateway_order_id"]))
    (key,) = (item["pk"]["S"] for item in world.items() if "SETTLEMENT" in item["pk"]["S"])
    assert world.store.find(key).order_id == "11"


def test_id_that_only_a_notification_named_finds_no_order(world):
    world.notify(itn())
    assert [order_flows.find(world.store, "1", order_id) for order_id in ("11", "12")] == [None] * 2


@pytest.mark.parametrize(("spare", "count"), [(0, 2), (1, 3)])
def test_page_ends_once_its_orders_fill_the_limit_of_bytes(world, monkeypatch, spare, count):
    ids = ("11", "12", "13", "14")
    for order_id in ids:
        world.link(order_id)
    orders = [replace(world.store.order("1", order_id), tick=0) for order_id in ids]
    monkeypatch.setattr(
        listing_flows, "MAX_STORED_BYTES", 2 * len(encoding.encode(orders[0])) + spare
    )
    page = listing_flows.among(orders, Search(frozenset(Status)), None, 50)
    assert (len(page.records), page.last is not None) == (count, True)


def test_order_is_replaced_only_on_request(world):
    order_flows.place(world.store, link())
    with pytest.raises(OrderExistsError):
        order_flows.place(world.store, link(80))
