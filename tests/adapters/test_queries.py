from collections import Counter
from datetime import timedelta

from autopay.adapters import aws
from autopay.adapters.table import items, queries
from autopay.orders.records import Status
from autopay.orders.structs import replace
from tests.support.messages import itn


def test_orders_are_listed_by_status_and_date_without_a_scan(world, monkeypatch):
    start = world.clock()
    for day, status in enumerate(["SUCCESS", None, "PENDING", "SUCCESS", "FAILURE", None]):
        world.link(f"d{day}")
        if status:
            world.notify(itn(status, order=f"d{day}"))
        world.clock.advance(days=1)
    monkeypatch.setattr(aws.client("dynamodb"), "scan", None)

    def listed(statuses, *days):
        since, until = (start + timedelta(days=d) for d in days) if days else (None, None)
        found = queries.walk(world.store, queries.Search(frozenset(statuses), since, until))
        return [order.order_id for _, order in found if order]

    assert listed(Status) == ["d5", "d4", "d3", "d2", "d1", "d0"]
    assert listed([Status.SUCCESS]) == ["d3", "d0"]
    assert listed([Status.NEW]) == ["d5", "d1"]
    assert listed(Status, 1, 4) == ["d3", "d2", "d1"]


def test_consecutive_orders_spread_evenly_over_the_index_keys(world):
    world.link()
    order = world.store.order("1", "11")
    made = (items.to_item(replace(order, order_id=str(n)), 1) for n in range(50_000, 51_000))
    shards = Counter(item["due_shard"]["S"] for item in made)
    assert (len(shards), max(shards.values()) < 100) == (items.SHARDS, True)


def test_each_index_key_is_read_for_due_checks_and_for_lists(world):
    world.link()
    order = world.store.order("1", "11")
    one_for_each_key = {
        items.to_item(made, 1)["due_shard"]["S"]: made
        for made in (replace(order, order_id=f"n{number}") for number in range(200))
    }
    assert len(one_for_each_key) == 16
    for made in one_for_each_key.values():
        world.store.create(made)
    stored = sorted(item["pk"]["S"] for item in world.items())
    assert sorted(queries.due_keys(world.store, order.check_at)) == stored
    listed = queries.positions(world.store, queries.Search(), earlier_formats=False)
    assert sorted(position.key for position in listed) == stored
