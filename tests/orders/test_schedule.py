"""When an order is asked about, to the second."""

from datetime import timedelta

import pytest

from autopay.orders import terms
from autopay.orders.payments import attempts, starts
from autopay.orders.reconcile import backoff, schedule
from autopay.orders.states import Status
from autopay.orders.structs import replace
from autopay.protocol.times import to_gateway
from tests.orders.making import NOW, after, at, link, said


@pytest.mark.parametrize(("waits", "minutes"), [(0, 2), (1, 4), (8, 512), (9, 720), (999, 720)])
def test_waits_double_up_to_twelve_hours(waits, minutes):
    assert backoff.wait(waits) == timedelta(minutes=minutes)


def test_something_new_starts_the_waits_again():
    order = backoff.restart(link(checks=5, check_at=at(hours=1)), NOW)
    assert (order.checks, order.check_at) == (0, at(minutes=2))


@pytest.mark.parametrize("check_at", [None, at(seconds=1)])
def test_only_a_check_that_was_due_is_postponed(check_at):
    assert backoff.postpone(link(check_at=check_at), NOW) == link(check_at=check_at)


def test_order_with_no_further_check_forgets_its_waits():
    assert backoff.stop(link(checks=5, check_at=NOW)) == link()


def test_fixed_moment_that_has_just_come_is_not_passed_over():
    assert schedule.plan(link(), at(minutes=16)).check_at == at(minutes=16)
    assert schedule.after_check(link(), at(minutes=16)).check_at == at(hours=12)
    assert schedule.after_check(link(), at(minutes=16, seconds=-1)).check_at == at(minutes=16)


def test_check_on_request_leaves_the_scheduled_one_standing():
    order = link(check_at=at(minutes=2))
    assert schedule.after_check(order, NOW) == order


def test_order_expires_at_the_end_of_its_validity():
    ends = [schedule.may_expire(link(), at(days=6, seconds=early)) for early in (-1, 0)]
    assert ends == [False, True]


def test_start_of_unknown_outcome_is_asked_about_for_two_hours():
    paid = replace(after(said()), unanswered=1, started_at=NOW)
    assert schedule.plan(paid, at(hours=2, seconds=-1)).check_at
    assert schedule.plan(paid, at(hours=2)).check_at is None


def test_starts_are_counted_until_each_is_answered():
    order, counts = starts.sent(starts.sent(link(), NOW), NOW), []
    for _ in range(3):
        order = starts.answered(order, NOW)
        counts.append(order.unanswered)
    assert counts == [1, 0, 0]


@pytest.mark.parametrize(("status", "days"), [(Status.NEW, 6), (Status.PENDING, 31)])
def test_attempt_is_followed_for_its_longest_life_and_an_hour(status, days):
    order = attempts.note(after(said()), "92", status, NOW)
    assert schedule.plan(order, at(days=days, minutes=59)).check_at
    assert schedule.plan(order, at(days=days, hours=1)).check_at is None
    assert bool(schedule.gave_up_on(order, at(days=40))) is (status is Status.PENDING)


def test_returns_that_keep_coming_are_checked_at_doubling_waits():
    order, due = link(), []
    for _ in range(4):
        order = schedule.after_return(replace(order, check_at=None), NOW)
        due.append(order.check_at)
    assert due == [at(minutes=minutes) for minutes in (2, 2, 4, 8)]


def test_first_return_of_each_try_is_recorded_though_a_check_is_due_sooner():
    order = schedule.after_return(link(check_at=at(seconds=30)), NOW)
    assert (order.returns, order.returned_at, order.check_at) == (1, NOW, at(seconds=30))
    assert schedule.after_return(order, at(seconds=2)).returns == 1
    retried = schedule.after_return(after(said("FAILURE"), order=order), at(seconds=2))
    assert (retried.returns, schedule.after_return(retried, at(seconds=3)).returns) == (2, 2)


@pytest.mark.parametrize("order", [after(said()), after(said("ON_HOLD")), link(unlisted=True)])
def test_return_adds_no_check_where_it_could_tell_nothing(order):
    order = backoff.stop(order)
    assert schedule.after_return(order, NOW) == order


@pytest.mark.parametrize(
    ("times", "payable", "valid", "dead"),
    [
        ({}, at(days=6), at(days=6), at(days=12)),
        ({"ValidityTime": at(days=1)}, at(days=1), at(days=1), at(days=1, hours=1)),
        ({"LinkValidityTime": at(days=1)}, at(days=1), at(days=7), at(days=7, hours=1)),
        ({"IPKSeFLinkValidityTime": at(days=1)}, at(days=1), at(days=7), at(days=7, hours=1)),
    ],
)
def test_validity_follows_from_the_links_times(times, payable, valid, dead):
    order = link(params={name: to_gateway(moment) for name, moment in times.items()})
    ends = terms.payable_until(order), terms.valid_until(order), terms.dead_at(order)
    assert ends == (payable, valid, dead)


@pytest.mark.parametrize(("unanswered", "expires"), [(0, True), (1, False)])
def test_last_minute_start_delays_expiry_only_while_it_is_unanswered(unanswered, expires):
    order = link(started_at=at(days=6, minutes=-1), unanswered=unanswered)
    assert schedule.may_expire(order, at(days=6)) is expires
