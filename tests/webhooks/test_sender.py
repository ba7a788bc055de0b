"""The sender's threads, and what it does when things change under it."""

from datetime import timedelta
from threading import current_thread
from unittest.mock import patch

import pytest

from autopay.adapters import transport
from autopay.webhooks import deliveries, sender
from autopay.webhooks.records import Job
from autopay.webhooks.sender import Workers
from autopay.webhooks.table import WebhookTable
from tests.support.webhooks import DOWN, Reply, health_of, listed

PAID = "payment.succeeded"


def test_workers_hand_over_each_result_and_do_not_keep_the_process_alive():
    workers = Workers()
    for _ in range(3):
        workers.start(lambda: current_thread().daemon)
    seen = [(workers.busy, workers.next_result(5)) for _ in range(3)]
    assert seen == [(3, True), (2, True), (1, True)]
    assert (workers.next_result(0), workers.busy) == (None, 0)


@pytest.mark.parametrize(("aws", "allowed"), [("http://localhost:4566", True), ("", False)])
def test_only_a_local_stack_lets_requests_go_to_loopback(shop, pay, monkeypatch, aws, allowed):
    monkeypatch.setenv("AWS_ENDPOINT_URL", aws)
    with patch.object(transport, "post", return_value=Reply(200)) as post:
        pay()
    assert post.call_args.kwargs == {"allow_loopback": allowed}


def test_next_event_of_an_order_waits_for_the_reply_to_the_last(world, hooks, shop):
    world.paid()
    shop.seconds = 2
    hooks.pump()
    assert [request.elapsed for request in shop.requests] == [0, 2]


def test_schedule_leaves_a_new_delivery_to_its_first_sender_for_a_minute(hooks, shop, after):
    hooks.store_backlog(1, PAID)
    after(seconds=59)
    assert shop.requests == []


def test_sender_with_no_lease_does_not_hasten_a_retry(world, hooks, shop, pay):
    shop.answer = 500
    pay()
    (before,) = listed(hooks, shop)
    hooks.jobs.append(Job(shop.id, (before.id,)))
    with patch.object(sender, "MAX_SENDERS", 0):
        hooks.run_senders()
    assert listed(hooks, shop) == [before]


def test_rows_that_the_index_still_lists_are_not_sent_again(world, hooks, shop, after):
    hooks.store_backlog(2, PAID)
    world.clock.advance(minutes=1)
    stale = list(hooks.table.due(shop.id, world.clock(), 10))
    shop.answer = lambda _request: 200 if len(shop.requests) == 1 else 500
    hooks.tick()
    gone = stale[0]._replace(delivery_id="dlv_gone")
    with patch.object(WebhookTable, "due", lambda *_: [*stale, gone]):
        hooks.tick()
        assert len(shop.requests) == 2
        assert deliveries.resend_missed(hooks.table, shop.id).deliveries == 1


def test_endpoint_whose_removal_was_cut_short_gets_nothing(hooks, shop, pay):
    pay(pump=False)
    hooks.take_queue()
    hooks.table.update_endpoints(lambda _endpoints: ())
    hooks.run_senders()
    (delivery,) = deliveries.of_order(hooks.table, "1", "11")
    assert (shop.requests, delivery.status) == ([], "failed")


def test_410_disables_only_its_own_endpoint(hooks, shop, pay):
    hooks.add("https://other.example.com")
    shop.answer = 410
    pay()
    assert [endpoint.disabled for endpoint in hooks.table.endpoints()] == [True, False]


def test_only_a_first_attempt_that_succeeds_ends_an_outage(hooks, shop, pay, after):
    def outage():
        endpoint = hooks.table.endpoint(shop.id)
        return endpoint.failures, endpoint.failing_groups

    hooks.store_backlog(5, PAID)
    shop.answer = DOWN
    after(minutes=1)
    pay("1")
    assert outage() == (5, ("payment.succeeded/1",))
    shop.answer = 200
    pay("2")
    assert outage() == (0, ())


def test_resend_ends_a_pause_and_an_outage(hooks, shop, after):
    hooks.store_backlog(12, PAID)
    shop.answer = lambda _request: Reply(503, "3000") if len(shop.requests) == 5 else DOWN
    after(minutes=1)
    deliveries.resend_missed(hooks.table, shop.id)
    hooks.tick()
    assert len(shop.requests) == 5 + 5


def test_delivery_that_came_too_soon_is_due_when_the_pause_ends(world, hooks, shop, after):
    hooks.store_backlog(1, PAID)
    shop.answer, shop.seconds = Reply(429, "58"), 1.5
    after(minutes=1)
    assert listed(hooks, shop)[0].next_attempt_at == world.clock() + timedelta(seconds=59)


def test_new_event_is_sent_the_moment_that_a_pause_ends(world, shop, pay):
    shop.answer = Reply(429, "5")
    pay("1")
    world.clock.advance(seconds=5)
    pay("2")
    assert len(shop.requests) == 2


def test_retry_after_may_be_a_date(world, hooks, shop, pay):
    shop.answer = Reply(503, "Sat, 20 Jun 2026 10:05:00 GMT")
    pay()
    assert hooks.table.endpoint(shop.id).paused_until == world.clock() + timedelta(minutes=5)


def test_each_way_of_giving_up_records_when(world, hooks, shop, pay, after):
    shop.answer = DOWN
    pay("1")
    pay("2")
    shop.answer = 410
    after(minutes=1)
    pay("3")
    assert [delivery.given_up_at for delivery in listed(hooks, shop)] == [world.clock()] * 3


def test_one_run_gives_up_a_limited_number(hooks, shop, after, monkeypatch):
    monkeypatch.setattr(sender, "_MAX_ROWS", 3)
    hooks.store_backlog(9, PAID)
    shop.answer = 410
    after(minutes=1)
    assert health_of(hooks).failed == 1 + 3


def test_run_with_no_time_left_gives_up_nothing_more(hooks, shop, after):
    hooks.store_backlog(3, PAID)
    shop.answer, shop.seconds = 410, sender.RETRY_SECONDS
    after(minutes=1)
    assert health_of(hooks).failed == 1


def test_run_stops_giving_up_once_someone_has_resent(hooks, shop, pay, after):
    def resend_then_410(_request):
        deliveries.resend_missed(hooks.table, shop.id, by="ola")
        return 410

    hooks.store_backlog(6, PAID)
    shop.answer = resend_then_410
    after(minutes=1)
    touched = [delivery for delivery in listed(hooks, shop) if delivery.given_up_at]
    assert (health_of(hooks).pending, len(touched) <= 2) == (6, True)


def test_identical_attempts_are_each_recorded(hooks, shop, pay):
    shop.answer = 500
    pay()
    deliveries.resend_missed(hooks.table, shop.id)
    hooks.tick()
    assert listed(hooks, shop)[0].attempt_count == 2
