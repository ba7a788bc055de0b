"""An endpoint gets its backlog as fast as it will take it, and little while it is down."""

import math
from collections import Counter
from datetime import timedelta
from itertools import count, pairwise

import pytest

from autopay.webhooks import deliveries, sender
from autopay.webhooks.backlog import Pace
from autopay.webhooks.sender import Workers
from benchmarks.webhooks import flaky, limited
from tests.support.webhooks import DOWN, HANGS, Reply, health_of, listed, send_test

PAID, EXPIRED, PENDING = "payment.succeeded", "order.expired", "payment.pending"
UNAVAILABLE = [DOWN, HANGS, 429, 502, 503, 504, Reply(429, "1"), Reply(503, "20")]


@pytest.fixture
def minute(shop, after):
    """Runs the schedule a minute later, and returns the requests of that run."""

    def minute(**time):
        before = len(shop.requests)
        after(**(time or {"minutes": 1}))
        return shop.requests[before:]

    return minute


def failing_on(*types, answer=502):
    return lambda request: answer if request.event["type"] in types else 200


def in_turn(*answers, then=200):
    left = iter(answers)
    return lambda _request: next(left, then)


def types_of(requests):
    return [request.event["type"] for request in requests]


def times_of(requests):
    return [round(request.elapsed, 3) for request in requests]


def test_backlog_goes_oldest_first_and_eight_at_a_time_once_one_is_taken(
    world, hooks, shop, minute
):
    for event_type in (PAID, EXPIRED) * 6:
        hooks.store_backlog(1, event_type)
        world.clock.advance(seconds=1)
    shop.seconds = 1
    requests = minute()
    assert times_of(requests) == [0, *[1] * 8, 2, 2, 2]
    assert [int(request.event["id"]) for request in requests] == list(range(2, 26, 2))


def test_backlog_is_sent_by_real_threads_too(hooks, shop, minute, monkeypatch):
    monkeypatch.setattr(sender, "Workers", Workers)
    hooks.store_backlog(30, PAID)
    minute()
    assert (len(shop.requests), health_of(hooks).pending) == (30, 0)


@pytest.mark.parametrize(("seconds", "last"), [(1, 55), (10, 40)])
def test_run_ends_in_time_for_the_next(hooks, shop, minute, monkeypatch, seconds, last):
    monkeypatch.setattr(sender, "THREADS", 1)
    hooks.store_backlog(60, PAID)
    shop.seconds = seconds
    assert times_of(minute())[-1] == last


@pytest.mark.parametrize("answer", UNAVAILABLE, ids=str)
def test_dead_endpoint_costs_one_request_a_run_and_no_sleep(hooks, shop, minute, answer):
    hooks.store_backlog(20, PAID, PENDING)
    shop.answer = answer
    assert len(minute()) + len(minute()) + len(minute()) <= 7
    assert [(len(minute()), hooks.elapsed) for _ in range(6)] == [(1, 0)] * 6
    shop.answer = 200
    minute(minutes=10)
    assert len(shop.accepted) == 20


@pytest.mark.parametrize(("failures", "accepted"), [(4, 6), (5, 0)])
def test_endpoint_is_down_only_after_five_failures_in_a_row(
    hooks, shop, minute, failures, accepted
):
    hooks.store_backlog(10, PAID)
    shop.answer = in_turn(*[502] * failures)
    minute()
    assert len(shop.accepted) == accepted


def test_failures_in_a_row_add_up_over_runs(hooks, shop, minute):
    hooks.store_backlog(10, PAID)
    shop.answer, shop.seconds = HANGS, 15
    assert [times_of(minute()) for _ in range(3)] == [[0, 15, 30], [0, 15], [0]]


def test_scattered_failures_do_not_stop_a_backlog(hooks, shop, minute):
    hooks.store_backlog(40, PAID, PENDING)
    shop.answer = in_turn(*[502, 502, 502, 502, 200] * 8)
    assert (len(minute()), len(shop.accepted)) == (40, 8)


def test_rare_failures_do_not_slow_a_backlog(hooks, shop, minute):
    def seconds_for(answer):
        hooks.store_backlog(200, PAID, PENDING)
        shop.answer, shop.seconds = lambda request: answer(request.elapsed, request), 0.2
        assert len(minute()) == 200
        return hooks.elapsed

    assert seconds_for(flaky(0)) / seconds_for(flaky(0.02)) >= 0.8
    assert len(shop.accepted) < 400


def test_endpoint_that_dies_during_a_run_is_left_alone(hooks, shop, minute):
    hooks.store_backlog(40, PAID)
    shop.answer = in_turn(200, 200, then=DOWN)
    assert [len(minute()), len(minute())] == [2 + 5, 1]


def test_endpoint_that_refuses_each_event_is_not_down(hooks, shop, minute):
    hooks.store_backlog(12, PAID)
    shop.answer = 500
    assert [len(minute()), len(minute())] == [12, 12]


@pytest.mark.parametrize("answer", [502, HANGS, 500, Reply(429, "1")], ids=str)
def test_type_that_always_fails_does_not_hold_up_those_behind_it(
    world, hooks, shop, minute, answer
):
    hooks.store_backlog(20, EXPIRED)
    world.clock.advance(seconds=1)
    hooks.store_backlog(3, PAID)
    shop.answer = failing_on(EXPIRED, answer=answer)
    assert types_of(minute())[:5].count(PAID) == 3


def test_every_type_and_service_is_tried_before_the_endpoint_counts_as_down(
    world, hooks, shop, minute
):
    for service_id in "12345678":
        hooks.store_backlog(2, PAID, service_id=service_id)
        world.clock.advance(seconds=1)
    shop.answer = lambda request: 200 if request.event["data"]["service_id"] == "8" else 502
    minute()
    assert len(shop.accepted) == 2


def test_event_keeps_its_schedule_while_another_type_makes_the_endpoint_look_down(
    hooks, shop, pay, minute
):
    hooks.store_backlog(20, EXPIRED)
    shop.answer = 502
    assert [len(minute()), len(minute())] == [5, 1]
    pay()
    shop.answer = failing_on(EXPIRED)
    assert types_of(minute())[0] == PAID


def test_event_behind_more_than_one_run_reads_is_seen(world, hooks, shop, minute, monkeypatch):
    monkeypatch.setattr(sender, "_MAX_ROWS", 6)
    hooks.store_backlog(20, EXPIRED)
    world.clock.advance(seconds=1)
    hooks.store_backlog(1, PAID)
    shop.answer = failing_on(EXPIRED)
    assert Counter(types_of(minute())) == {EXPIRED: 11, PAID: 1}


def test_failing_events_of_the_same_type_do_not_hide_the_newest(world, hooks, shop, pay, minute):
    hooks.store_backlog(20, PAID)
    world.clock.advance(seconds=1)
    hooks.store_backlog(1, PAID)
    newest = listed(hooks, shop)[0].event_id
    shop.answer = lambda request: 200 if request.event["id"] == newest else 502
    assert minute()[1].event["id"] == newest


def test_endpoint_that_is_down_gets_each_type_in_turn_and_untried_events_first(hooks, shop, minute):
    hooks.store_backlog(15, PAID, PENDING, EXPIRED)
    shop.answer = DOWN
    minute()
    probes = [minute()[0] for _ in range(9)]
    assert types_of(probes) == types_of(probes[:3]) * 3
    assert len({request.event["id"] for request in shop.requests}) == 5 + 9


def test_failing_events_keep_their_schedule_while_others_get_through(hooks, shop, pay, minute):
    hooks.store_backlog(20, EXPIRED)
    shop.answer, shop.seconds = failing_on(EXPIRED), 1
    minute()
    pay()
    assert times_of(minute()) == [0, *[1] * 8, *[2] * 8, 3, 3, 3]
    # Nothing has got through since, so it may be down after all.
    assert len(minute(minutes=5)) == 1


def test_types_that_failed_in_an_outage_all_flow_again_after_it(world, hooks, shop, minute):
    for event_type in (PAID, PENDING) * 10:
        hooks.store_backlog(1, event_type)
        world.clock.advance(seconds=1)
    shop.answer = DOWN
    minute()
    shop.answer = 200
    assert Counter(types_of(minute()[:10])).keys() == {PAID, PENDING}
    endpoint = hooks.table.endpoint(shop.id)
    assert (endpoint.failures, endpoint.failing_groups) == (0, ())


def test_nothing_is_given_up_untried(hooks, shop, minute):
    hooks.store_backlog(20, PAID)
    shop.answer = DOWN
    minute()
    minute(days=3)
    assert {(d.status, d.attempt_count > 0) for d in listed(hooks, shop)} == {("failed", True)}
    assert len(shop.requests) == 20


def test_event_behind_a_failing_type_is_tried_though_its_window_has_passed(
    world, hooks, shop, minute, monkeypatch
):
    monkeypatch.setattr(sender, "_MAX_ROWS", 6)
    for size, event_type in ((20, EXPIRED), (1, PAID), (20, EXPIRED)):
        hooks.store_backlog(size, event_type)
        world.clock.advance(seconds=1)
    shop.answer = failing_on(EXPIRED)
    minute(days=3)
    for _ in range(5):
        minute()
    assert [event["type"] for event in shop.accepted] == [PAID]
    assert all(delivery.attempt_count for delivery in listed(hooks, shop, status="failed"))


def test_resent_delivery_outlives_the_window_of_its_first_sending(hooks, shop, pay, minute):
    shop.answer = DOWN
    for order_id in "12345678":
        pay(order_id)
    minute(days=2)
    resent = deliveries.resend(hooks.table, listed(hooks, shop)[0].id)
    minute(days=1)
    assert [d.id for d in listed(hooks, shop, status="pending")] == [resent.id]
    minute(days=2)
    assert health_of(hooks).failed == 8


@pytest.mark.parametrize("refusal", [Reply(429, "1"), 429, Reply(503, "1")], ids=str)
def test_rate_limit_sets_the_pace_and_fails_no_delivery(hooks, shop, minute, refusal):
    hooks.store_backlog(60, PAID)
    answer, shop.seconds = limited(5, lambda _time: refusal), 0.2
    shop.answer = lambda request: answer(request.elapsed, request)
    assert len(minute()) <= 60 + 6
    assert {(d.status, d.failures) for d in listed(hooks, shop, limit=60)} == {("delivered", 0)}
    assert hooks.elapsed < 60 / 5 / 0.8


def test_no_request_begins_within_retry_after(hooks, shop, minute):
    hooks.store_backlog(2, PAID)
    shop.answer, shop.seconds = in_turn(Reply(503, "7"), 200, Reply(429, "3")), 2
    assert times_of(minute()) == [0, 9, 11, 16]


def test_waits_grow_while_a_working_endpoint_keeps_asking_to_slow_down(hooks, shop, minute):
    hooks.store_backlog(30, PAID)
    shop.answer = in_turn(200, then=429)
    assert times_of(minute()) == [0, 0, 1, 2, 4, 8, 16, 24, 32, 40, 48, 56]
    # That was no outage, so the next run waits for it again.
    assert times_of(minute()) == [0, 1, 2, 4, 8]
    assert times_of(minute()) == [0]


def test_event_that_alone_is_told_to_slow_down_goes_back_to_its_schedule(hooks, shop, minute):
    hooks.store_backlog(1, PAID)
    shop.answer = 429
    assert times_of(minute()) == [0, 1, 2]
    assert listed(hooks, shop)[0].failures == 1
    assert (len(minute()), listed(hooks, shop)[0].failures) == (1, 2)


@pytest.mark.parametrize(("seconds", "failures"), [(60, 0), (61, 1)])
def test_long_retry_after_ends_the_run_and_pauses_the_next(hooks, shop, minute, seconds, failures):
    hooks.store_backlog(5, PAID)
    shop.answer = in_turn(200, Reply(503, str(seconds)))
    assert len(minute()) == 2
    assert sum(delivery.failures for delivery in listed(hooks, shop)) == failures
    assert minute(seconds=2) == []
    assert len(minute()) == 4


def test_pause_is_at_most_an_hour_and_a_shorter_one_does_not_end_it(world, hooks, shop, pay):
    shop.answer, shop.seconds = in_turn(Reply(503, "7200"), Reply(503, "5")), 2
    pay("1", pump=False)
    pay("2")
    paused_for = hooks.table.endpoint(shop.id).paused_until - world.clock()
    assert (len(shop.requests), paused_for) == (2, timedelta(hours=1, seconds=2))


def test_event_that_arrives_in_a_pause_goes_with_the_next_run(shop, pay, minute):
    shop.answer = in_turn(Reply(429, "1"))
    pay("1")
    pay("2")
    assert [request.event["data"]["order_id"] for request in minute(seconds=1)] == ["2"]


def test_first_attempts_stop_in_time_and_leave_the_rest_to_the_schedule(
    hooks, shop, pay, minute, monkeypatch
):
    monkeypatch.setattr(sender, "THREADS", 2)
    for order_id in "1234567":
        pay(order_id, pump=False)
    shop.seconds = 20
    hooks.pump()
    assert times_of(shop.requests) == [0, 0, 20, 20]
    shop.seconds = 0
    assert len(minute(seconds=40)) == 3


def test_test_event_is_sent_though_its_sender_was_lost_and_the_endpoint_disabled(
    hooks, shop, pay, minute
):
    shop.answer = 410
    pay()
    send_test(hooks, shop)
    hooks.take_queue()
    hooks.jobs.clear()
    assert (types_of(minute()), minute()) == (["webhook.test"], [])


def test_error_with_one_delivery_is_raised_after_the_others_are_sent(hooks, shop, minute):
    hooks.store_backlog(4, PAID)
    numbers = count()
    shop.answer = lambda _request: 200 if next(numbers) else 1 / 0
    with pytest.raises(ZeroDivisionError):
        minute()
    assert len(shop.accepted) == 3


def gaps(pace, number):
    times = []
    for _ in range(number + 1):
        times.append(pace.next_at)
        pace.note_start(pace.next_at)
        pace.note_answer(times[-1])
    return [later - earlier for earlier, later in pairwise(times)]


def refused_after(accepted):
    pace = Pace(0)
    for start in [-1.1, *(number / 100 for number in range(-accepted, 1))]:
        pace.note_start(start)
    pace.note_refusal(0, 0, 1)
    return pace


def test_pace_starts_just_under_what_was_taken_in_a_second_and_then_rises():
    spaced = gaps(refused_after(20), 2000)
    assert spaced[0] == pytest.approx(1 / 19)
    at_a_minute = next(gap for n, gap in enumerate(spaced) if math.fsum(spaced[:n]) >= 60)
    assert at_a_minute == pytest.approx(1 / 38, rel=0.01)


def test_pace_halves_at_most_for_one_refusal_or_several_in_a_row():
    pace = refused_after(1)
    assert gaps(pace, 1) == [pytest.approx(1 / 9.5)]
    for _ in range(3):
        pace.note_start(now := pace.next_at)
        pace.note_refusal(now, now, 1)
    assert gaps(pace, 1) == [pytest.approx(2 / 9.5 / 0.95, rel=0.01)]


def test_requests_that_were_under_way_at_a_refusal_do_not_lengthen_the_pause():
    pace = Pace(0)
    for _ in range(8):
        pace.note_start(0)
    for _ in range(7):
        pace.note_refusal(0, 0.5, 0)
    pace.note_answer(0)
    resumed = [pace.next_at]
    for _ in range(2):
        pace.note_start(now := pace.next_at)
        pace.note_refusal(now, now, 0)
        resumed.append(pace.next_at)
    assert resumed == [1.5, 2.5, 4.5]


def test_event_that_has_failed_more_often_is_not_put_behind_newer_ones(hooks, shop, pay, minute):
    shop.answer = in_turn(500)
    pay()
    hooks.store_backlog(2, PAID)
    assert minute()[0].event["data"]["order_id"] == "11"


def test_failing_types_are_tried_from_both_ends_in_turn(world, hooks, shop, minute):
    for event_type in (PAID, PENDING) * 10:
        hooks.store_backlog(1, event_type)
        world.clock.advance(seconds=1)
    oldest_first = [delivery.event_id for delivery in reversed(listed(hooks, shop))]
    shop.answer = DOWN
    requests = [request for _ in range(4) for request in minute()]
    assert [oldest_first.index(r.event["id"]) for r in requests] == [0, 1, 18, 19, 2, 3, 16, 17]
