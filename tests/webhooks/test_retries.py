"""Retries, an endpoint's health, and sending again."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from autopay.adapters.transport import Reply
from autopay.orders.structs import replace
from autopay.webhooks import deliveries, retries
from autopay.webhooks.errors import DeliveryNotFoundError, EndpointNotFoundError
from autopay.webhooks.records import DeliveryStatus
from tests.support.webhooks import DOWN, health_of, listed

THREE_DAYS, TEN_MINUTES = timedelta(days=3), timedelta(minutes=10)


@pytest.mark.parametrize("status", [200, 202, 299, 199, 300, 301, 307, 400, 404, 500])
def test_only_a_2xx_is_a_success(hooks, shop, pay, status):
    shop.answer = status
    pay()
    assert listed(hooks, shop)[0].status == ("delivered" if status // 100 == 2 else "pending")


def test_waits_grow_and_the_last_attempt_is_after_three_days(world, hooks, shop, pay):
    shop.answer = 500
    pay()
    while due := listed(hooks, shop)[0].next_attempt_at:
        world.clock.time = due
        hooks.tick()
    times = [request.at for request in shop.requests]
    waits = [(later - earlier).total_seconds() for earlier, later in pairwise(times)]
    assert waits[0] <= 15
    assert waits[:8] == sorted(waits[:8])
    assert 1.6 * 3600 <= max(waits) <= 2.4 * 3600
    assert times[-1] - times[0] == THREE_DAYS
    (delivery,) = listed(hooks, shop)
    assert (delivery.status, delivery.attempt_count) == ("failed", len(times))
    assert len(delivery.attempts) == retries.ATTEMPTS_KEPT
    assert len({(r.headers["webhook-id"], r.body) for r in shop.requests}) == 1
    assert len({r.headers["webhook-timestamp"] for r in shop.requests}) == len(times)


def test_deliveries_that_failed_together_are_not_retried_together(hooks, shop, pay, after):
    shop.answer = 500
    for order_id in "1234":
        pay(order_id)
    after(minutes=1)
    assert len({delivery.next_attempt_at for delivery in listed(hooks, shop)}) > 1


def test_event_that_the_shop_refuses_holds_up_no_other(shop, pay, after):
    shop.answer = DOWN
    pay("1")
    after(seconds=5)
    pay("2")
    shop.answer = lambda request: 500 if request.event["data"]["order_id"] == "1" else 200
    after(minutes=1)
    assert [event["data"]["order_id"] for event in shop.accepted] == ["2"]


def test_endpoint_that_returns_at_the_last_moment_gets_everything(hooks, shop, pay, after):
    shop.answer = DOWN
    for order_id in "123":
        pay(order_id)
    after(days=3, seconds=-1)
    shop.answer = 200
    after(minutes=1)
    assert len(shop.accepted) == 3


def test_outage_ends_every_window_that_has_passed(hooks, shop, pay, after):
    shop.answer = DOWN
    for order_id in range(20):
        pay(str(order_id))
    after(seconds=1)
    pay("last")
    shop.requests.clear()
    after(days=3, seconds=-1)
    assert [d.order_id for d in listed(hooks, shop, status="pending")] == ["last"]
    assert (health_of(hooks).failed, len(shop.requests)) == (20, 5)


def test_retry_after_of_an_overloaded_endpoint_pauses_all_of_its_events(shop, pay, after):
    shop.answer = Reply(429, "600")
    pay("1")
    shop.answer = 200
    pay("2")
    after(seconds=540)
    assert len(shop.requests) == 1
    after(seconds=50)
    assert [request.at - shop.requests[0].at for request in shop.requests[1:]] == [TEN_MINUTES]
    after(minutes=1)
    assert len(shop.accepted) == 2


def test_retry_after_with_another_status_delays_only_its_own_event(shop, pay, after):
    shop.answer = Reply(409, "600")
    pay("1")
    shop.answer = 200
    pay("2")
    after(seconds=599)
    assert [event["data"]["order_id"] for event in shop.accepted] == ["2"]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (" 120 ", 120),
        ("Sat, 20 Jun 2026 10:05:00 GMT", 300),
        ("Sat Jun 20 10:05:00 2026", 300),
        ("Sat, 20 Jun 2026 09:00:00 GMT", 0),
        ("Fri, 31 Dec 9999 23:59:59 GMT", 12 * 3600),
        ("999999999999", 12 * 3600),
        *((nonsense, 0) for nonsense in (None, "", "-5", "soon", "²", "9" * 5000)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_seconds_or_a_date_and_is_bounded(header, seconds):
    now = datetime(2026, 6, 20, 10, tzinfo=UTC)
    assert retries.parse_retry_after(header, now) == timedelta(seconds=seconds)


def test_410_disables_an_endpoint_until_what_it_missed_is_resent(hooks, shop, pay, after):
    shop.answer = DOWN
    pay("1")
    shop.answer = 410
    pay("2")
    shop.answer = 200
    pay("3")
    after(hours=1)
    found = health_of(hooks)
    assert (len(shop.requests), found.state, found.pending, found.failed) == (2, "disabled", 0, 3)
    assert deliveries.resend_missed(hooks.table, shop.id) == (3, False)
    after(minutes=1)
    assert (len(shop.accepted), health_of(hooks).state) == (3, "ok")


def test_alarm_is_raised_after_fifteen_minutes_and_until_delivery(hooks, shop, pay, after, logs):
    def alarms():
        return [
            (line["endpoint_id"], line["state"])
            for line in logs.lines
            if line["message"] == "WebhookFailing"
        ]

    shop.answer = 500
    pay()
    after(minutes=14)
    assert (health_of(hooks).state, alarms()) == ("retrying", [])
    after(minutes=1)
    found = health_of(hooks)
    assert (found.state, found.last_failure.status, alarms()) == (
        "failing",
        500,
        [(shop.id, "failing")],
    )
    shop.answer = 200
    after(hours=1)
    raised = alarms()
    after(minutes=1)
    assert (health_of(hooks).state, alarms()) == ("ok", raised)


def test_other_events_successes_do_not_hide_one_that_keeps_failing(hooks, shop, pay, after):
    shop.answer = lambda request: 500 if request.event["data"]["order_id"] == "1" else 200
    pay("1")
    after(minutes=20)
    pay("2")
    assert health_of(hooks).state == "failing"


def test_resending_what_was_missed_leaves_out_what_arrived(hooks, shop, pay, after):
    pay("1")
    shop.answer = 500
    pay("2")
    after(days=3)
    pay("3")
    shop.answer = 200
    assert deliveries.resend_missed(hooks.table, shop.id, limit=1) == (1, True)
    assert deliveries.resend_missed(hooks.table, shop.id, limit=1) == (2, False)
    hooks.tick()
    assert sorted(event["data"]["order_id"] for event in shop.accepted) == ["1", "2", "3"]


def test_resending_can_leave_out_old_failures(world, hooks, shop, pay, after):
    shop.answer = 410
    pay("1")
    after(days=1)
    pay("2")
    shop.answer = 200
    deliveries.resend_missed(hooks.table, shop.id, since=world.clock())
    hooks.tick()
    assert [event["data"]["order_id"] for event in shop.accepted] == ["2"]


def test_one_delivery_is_resent_once_with_a_new_window(hooks, shop, pay, after):
    pay()
    after(days=5)
    shop.answer = 500
    for _double_click in range(2):
        deliveries.resend(hooks.table, listed(hooks, shop)[0].id, by="staff:ola")
    hooks.tick()
    (delivery,) = listed(hooks, shop)
    assert (delivery.status, delivery.attempt_count, delivery.resent_by) == (
        "pending",
        2,
        "staff:ola",
    )


def test_deliveries_are_listed_newest_first_in_pages_and_by_order(world, hooks, shop, pay):
    for order_id, shop.answer in zip("123", (200, 500, 200), strict=True):
        world.clock.advance(seconds=1)
        pay(order_id)
    first = listed(hooks, shop, limit=2)
    second = listed(hooks, shop, limit=2, before=first[-1].position)
    assert [[d.order_id for d in page] for page in (first, second)] == [["3", "2"], ["1"]]
    assert listed(hooks, shop, status=DeliveryStatus.PENDING) == [first[1]]
    assert deliveries.of_order(hooks.table, "1", "2") == [first[1]]
    assert deliveries.of_order(hooks.table, "2", "2") == []


@pytest.mark.parametrize("unknown", ["", "nonsense", "ż" * 3000], ids=len)
def test_unknown_id_is_named(hooks, shop, unknown):
    with pytest.raises(DeliveryNotFoundError):
        deliveries.resend(hooks.table, unknown)
    with pytest.raises(EndpointNotFoundError):
        deliveries.resend_missed(hooks.table, unknown)


def test_same_failure_always_gives_the_same_next_attempt(hooks, shop, pay):
    shop.answer = 500
    pay()
    (delivery,) = listed(hooks, shop)
    late = replace(delivery, failures=9)
    results = {retries.after_attempt(late, late.attempts[0], timedelta()) for _ in range(5)}
    assert [result.failures for result in results] == [10]
