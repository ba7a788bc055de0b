"""What is read from the table is bounded, however much it holds."""

from unittest.mock import patch

import pytest

from autopay.webhooks import deliveries, dispatch, health
from autopay.webhooks.errors import DeliveryNotFoundError, EndpointNotFoundError
from tests.support.webhooks import DOWN, listed, send_test

PAID = "payment.succeeded"


@pytest.fixture
def reads(hooks):
    """Does the work, and returns the page size of each query and how many deliveries it read."""

    def reads(work, *arguments, **options):
        client = hooks.table.client
        with (
            patch.object(client, "query", wraps=client.query) as query,
            patch.object(client, "get_item", wraps=client.get_item) as get,
        ):
            work(*arguments, **options)
        assert all(call.kwargs["ConsistentRead"] for call in get.call_args_list)
        keys = [call.kwargs["Key"]["pk"]["S"] for call in get.call_args_list]
        sizes = [call.kwargs["Limit"] for call in query.call_args_list]
        return sizes, sum(key.startswith("DELIVERY#") for key in keys)

    return reads


def test_health_reads_one_page_of_each_list_and_few_deliveries(hooks, shop, after, reads):
    hooks.store_backlog(5, PAID)
    for _ in range(5):
        send_test(hooks, shop)
    hooks.pump()
    after(minutes=1)
    assert reads(health.list_endpoints, hooks.table) == ([1000, 1000, 1, 3], 1 + 3)


def test_schedule_reads_one_page_of_each_list(world, hooks, shop, give_up, reads):
    assert reads(hooks.tick) == ([1, 1000, 1000], 0)
    give_up("1", "2")
    hooks.store_backlog(2, PAID)
    world.clock.advance(minutes=1)
    assert reads(hooks.tick)[0] == [1, 1000, 1000, dispatch._MAX_CHECKED, 5000]


def test_lists_read_one_page(hooks, shop, give_up, reads):
    give_up("1", "2", "3", "4")
    assert reads(listed, hooks, shop) == ([50] * 5, 4)
    assert reads(deliveries.given_up, hooks.table, shop.id, 2) == ([3], 3)
    assert reads(deliveries.of_order, hooks.table, "1", "1") == ([100], 1)


def test_limited_resend_reads_a_limited_number_and_leaves_what_is_due(world, hooks, shop, reads):
    hooks.store_backlog(5, PAID)
    world.clock.advance(minutes=1)
    before = listed(hooks, shop)
    assert reads(deliveries.resend_missed, hooks.table, shop.id, limit=2)[1] == 2
    assert listed(hooks, shop) == before


def test_resend_leaves_a_waiting_test_alone(hooks, shop):
    send_test(hooks, shop)
    hooks.take_queue()
    deliveries.resend_missed(hooks.table, shop.id)
    assert listed(hooks, shop)[0].resent_at is None


def test_what_is_not_there_is_named(hooks, shop):
    assert hooks.table.delivery("dlv_0") is None
    with pytest.raises(DeliveryNotFoundError, match=r"^There is no such delivery\.$"):
        hooks.table.update_delivery("dlv_0", lambda delivery: delivery)
    hooks.registry.credentials.delete(shop.id)
    for act, endpoint_id in (
        (hooks.registry.rotate, shop.id),
        (hooks.registry.remove, "ep_" + "0" * 12),
    ):
        with pytest.raises(EndpointNotFoundError, match=r"^There is no such webhook endpoint\.$"):
            act(endpoint_id)
    hooks.registry.remove(shop.id)
    assert hooks.table.endpoints() == ()


def test_delivery_that_expired_after_the_index_was_read_is_passed_over(hooks, shop, give_up):
    give_up("1")
    (row,) = hooks.table.by_status(shop.id, "failed", 1)
    gone = row._replace(delivery_id="dlv_gone", changed_at="")
    with patch.object(type(hooks.table), "by_status", lambda *_, **__: [gone, row]):
        hooks.tick()
        hooks.registry.remove(shop.id)
    assert hooks.table.delivery(row.delivery_id).status == "closed"


def test_orders_deliveries_are_listed_newest_first(world, hooks, shop):
    world.paid()
    hooks.pump()
    found = deliveries.of_order(hooks.table, "1", "11")
    assert [delivery.event_type for delivery in found] == [PAID, "payment.pending"]


def test_page_before_the_earliest_position_is_empty(hooks, shop, pay):
    pay()
    assert listed(hooks, shop, before="!") == []


def test_outage_does_not_read_resent_deliveries_to_see_if_their_window_has_ended(
    world, hooks, shop, after, reads
):
    hooks.store_backlog(8, PAID)
    shop.answer = DOWN
    after(days=3, minutes=-1)
    for delivery in listed(hooks, shop):
        deliveries.resend(hooks.table, delivery.id)
    after(hours=1)
    world.clock.advance(minutes=1)
    # One for the endpoint's health, and two for its single retry.
    assert reads(hooks.tick)[1] == 3


def test_secret_is_read_consistently_so_that_a_rotation_counts_at_once(hooks, shop, reads):
    assert reads(hooks.registry.credentials.get, shop.id) == ([], 0)


def test_giving_up_does_not_move_a_delivery_in_its_list(hooks, shop, give_up):
    give_up("1")
    (row,) = hooks.table.by_status(shop.id, "failed", 1)
    assert row.position == listed(hooks, shop)[0].position
