"""An event that was given up stays flagged until it is sent, or a person closes it."""

import json
from datetime import timedelta
from unittest.mock import patch

import pytest

from autopay.protocol.times import to_iso
from autopay.webhooks import deliveries, dispatch, health
from autopay.webhooks.errors import (
    DeliveryNotFoundError,
    EndpointNotFoundError,
    NotClosableError,
    NotResendableError,
)
from autopay.webhooks.table import WebhookTable
from tests.support.webhooks import DOWN, health_of, listed, send_test

PAID = "payment.succeeded"
MONTH = timedelta(days=30)


@pytest.fixture
def alarm(hooks, logs):
    """Whether a run of the schedule raises the alarm."""

    def alarm():
        before = len(logs.lines)
        hooks.tick()
        return "WebhookFailing" in [line["message"] for line in logs.lines[before:]]

    return alarm


def item_of(hooks, delivery):
    return hooks.table.read_item(f"DELIVERY#{delivery.id}")


def put(hooks, item):
    hooks.table.client.put_item(TableName=hooks.table.table, Item=item)


def expiry(hooks, delivery):
    return int(item_of(hooks, delivery).get("expires", {"N": 0})["N"])


def as_shown(found):
    return {delivery.id: delivery.attempt_count for delivery in found}


def close_all(hooks, shop, by="staff:ola"):
    found, _ = deliveries.given_up(hooks.table, shop.id, 100)
    return deliveries.close(hooks.table, shop.id, as_shown(found), by)


def as_a_release_stored_it(hooks, delivery):
    item = item_of(hooks, delivery)
    data = json.loads(item["data"]["S"])
    data.pop("given_up_at", None)
    data["attempts"] = [{k: a[k] for k in a if k != "cause"} for a in data.get("attempts", ())]
    old = {"data": {"S": json.dumps(data)}, "list_at": {"S": delivery.position}}
    old["expires"] = {"N": f"{(delivery.queued_at + MONTH).timestamp():.0f}"}
    if delivery.next_attempt_at:
        old["due_at"] = {"S": f"{to_iso(delivery.next_attempt_at)}#{delivery.sequence:05}"}
    put(hooks, item | old)


def test_later_success_does_not_clear_what_was_given_up(world, hooks, shop, pay, give_up, alarm):
    since = world.clock()
    give_up("1", "2")
    pay("3")
    world.clock.advance(days=90)
    found = health_of(hooks)
    assert (found.state, found.failed, found.failing_since, alarm()) == ("failing", 2, since, True)
    assert (found.last_failure.status, found.last_success_at) == (500, shop.requests[-1].at)


def test_event_missed_after_a_410_stays_flagged_until_it_arrives(hooks, shop, pay, alarm):
    shop.answer = 410
    pay("1")
    pay("2")
    first, second = listed(hooks, shop)
    shop.answer = 200
    deliveries.resend(hooks.table, first.id)
    assert (alarm(), len(shop.accepted), alarm()) == (True, 1, True)
    shop.answer = 500
    deliveries.resend(hooks.table, second.id)
    assert (alarm(), health_of(hooks).failed, alarm()) == (True, 0, True)
    shop.answer = 200
    deliveries.resend(hooks.table, second.id)
    assert (alarm(), alarm()) == (True, False)


def test_closing_records_who_and_when_and_ends_the_alarm(world, hooks, shop, give_up, alarm):
    give_up("1", "2")
    closed_at = world.clock()
    assert close_all(hooks, shop) == 2
    world.clock.advance(hours=1)
    found = listed(hooks, shop)
    assert deliveries.close(hooks.table, shop.id, as_shown(found), "staff:jan") == 0
    assert deliveries.close(hooks.table, shop.id, as_shown(found), "staff:ola") == 2
    assert {(d.status, d.closed_by, d.closed_at) for d in listed(hooks, shop)} == {
        ("closed", "staff:ola", closed_at)
    }
    assert deliveries.resend_missed(hooks.table, shop.id).deliveries == 0
    assert (alarm(), health_of(hooks).state, shop.accepted) == (False, "ok", [])


def test_closing_acts_only_on_what_was_shown(hooks, shop, pay, give_up, after):
    give_up("1", "2", "3")
    shown = as_shown(found := listed(hooks, shop))
    shop.answer = 410
    deliveries.resend(hooks.table, found[0].id)
    after(seconds=1)
    pay("4")
    deliveries.resend(hooks.table, found[1].id)
    assert deliveries.close(hooks.table, shop.id, {"dlv_gone": 1} | shown, "ola") == 1
    statuses = {d.order_id: d.status for d in listed(hooks, shop)}
    assert statuses == {"1": "closed", "2": "pending", "3": "failed", "4": "failed"}


def test_only_an_endpoints_own_events_that_were_given_up_can_be_closed(hooks, shop, pay, give_up):
    give_up("1")
    (failed,) = listed(hooks, shop)
    other, shop.answer = hooks.add("https://other.example.com"), 500
    test_id = send_test(hooks, shop)
    pay("2")
    assert deliveries.close(hooks.table, other.id, as_shown([failed]), "ola") == 0
    assert deliveries.close(hooks.table, shop.id, {test_id: 1}, "ola") == 0
    with pytest.raises(EndpointNotFoundError):
        deliveries.close(hooks.table, "ep_0", {}, "ola")
    with pytest.raises(NotClosableError, match=r"^Only an event that was given up.* is a test"):
        deliveries.to_close(hooks.table, test_id)
    with pytest.raises(NotClosableError, match="is pending"):
        deliveries.to_close(hooks.table, listed(hooks, shop, status="pending")[0].id)
    with pytest.raises(DeliveryNotFoundError, match=r"^There is no such delivery\.$"):
        deliveries.to_close(hooks.table, "dlv_0")
    with pytest.raises(NotResendableError, match=r"^A test is not sent again\. Send a new one\.$"):
        deliveries.resend(hooks.table, test_id)


def test_only_what_has_arrived_or_was_closed_expires(world, hooks, shop, pay, give_up):
    def kept_for(delivery):
        return expiry(hooks, delivery) - world.clock().timestamp()

    give_up("1", "2")
    shop.answer = 500
    pay("3")
    pending, resent, closed = listed(hooks, shop)
    assert [expiry(hooks, delivery) for delivery in (pending, resent, closed)] == [0, 0, 0]
    world.clock.advance(days=40)
    shop.answer = 200
    deliveries.resend(hooks.table, resent.id)
    close_all(hooks, shop)
    hooks.tick()
    shop.answer, test_id = 500, send_test(hooks, shop)
    hooks.pump()
    test = hooks.table.delivery(test_id)
    assert [kept_for(d) for d in (resent, closed, test)] == [MONTH.total_seconds()] * 3


def test_what_a_release_gave_up_counts_and_stops_expiring(
    world, hooks, shop, give_up, alarm, monkeypatch
):
    monkeypatch.setattr(dispatch, "_MAX_KEPT", 2)
    give_up("1", "2", "3")
    found = listed(hooks, shop)
    for delivery in found:
        as_a_release_stored_it(hooks, delivery)
    world.clock.advance(days=33)
    assert (health_of(hooks).failed, alarm()) == (3, True)
    assert [bool(expiry(hooks, delivery)) for delivery in found] == [True, False, False]
    assert (alarm(), expiry(hooks, found[0]), health_of(hooks).failed) == (True, 0, 3)


def test_what_a_release_stored_is_sent_and_flagged_until_then(hooks, shop, pay, after):
    shop.answer = 500
    pay("1")
    shop.answer = 410
    pay("2")
    for delivery in listed(hooks, shop):
        as_a_release_stored_it(hooks, delivery)
    (failed,) = listed(hooks, shop, status="failed")
    assert deliveries.resend(hooks.table, failed.id).given_up_at
    shop.answer = 200
    after(minutes=1)
    assert len(shop.accepted) == 2


def test_release_can_read_a_closed_delivery(hooks, shop, give_up):
    give_up("1")
    close_all(hooks, shop)
    assert json.loads(item_of(hooks, listed(hooks, shop)[0])["data"]["S"])["status"] == "failed"


def test_removing_an_endpoint_closes_what_it_has_not_received(world, hooks, shop, pay, give_up):
    pay("1")
    give_up("2")
    shop.answer = 500
    pay("3")
    hooks.registry.remove(shop.id, "cli:ola")
    found = [deliveries.of_order(hooks.table, "1", order_id)[0] for order_id in "123"]
    closed = ("closed", "cli:ola", world.clock(), None)
    assert [(d.status, d.closed_by, d.closed_at, d.next_attempt_at) for d in found] == [
        ("delivered", None, None, None),
        *[closed] * 2,
    ]


def test_resending_keeps_the_dates_and_since_when_it_has_failed(world, hooks, shop, pay, give_up):
    def dates():
        return health_of(hooks).failing_since, [(d.id, d.queued_at) for d in listed(hooks, shop)]

    give_up("1", "2")
    shop.answer = DOWN
    pay("3")
    before = dates()
    world.clock.advance(seconds=1)
    assert deliveries.resend_missed(hooks.table, shop.id, by="staff:ola") == (3, False)
    assert dates() == before
    assert {(d.resent_by, d.resent_at) for d in listed(hooks, shop)} == {
        ("staff:ola", world.clock())
    }
    hooks.tick()
    assert (dates(), health_of(hooks).pending) == (before, 3)


@pytest.mark.parametrize("closed", [False, True])
def test_old_event_that_is_sent_once_more_has_only_just_begun_to_wait(
    world, hooks, shop, pay, give_up, closed
):
    give_up("1") if closed else pay("1")
    close_all(hooks, shop)
    world.clock.advance(days=1)
    again = deliveries.resend(hooks.table, listed(hooks, shop)[0].id)
    assert (health_of(hooks).state, again.closed_by, again.closed_at) == ("ok", None, None)
    world.clock.advance(minutes=15)
    assert health_of(hooks).failing_since == again.resent_at


def test_event_that_is_sent_once_more_hides_no_other(world, hooks, shop, pay):
    pay("1")
    world.clock.advance(hours=1)
    shop.answer = 500
    pay("2")
    world.clock.advance(hours=1)
    waiting, delivered = listed(hooks, shop)
    deliveries.resend(hooks.table, delivered.id)
    assert health_of(hooks).failing_since == waiting.queued_at


@pytest.mark.parametrize(("answer", "days"), [(410, 0), (DOWN, 3)], ids=["410", "outage"])
def test_resend_at_any_moment_of_a_run_that_gives_up_sends_all(world, hooks, pay, answer, days):
    put_if = WebhookTable.put_if
    for moment in (1, 2, 5, 6, 7, 11, 12):
        shop, writes, reported = hooks.add(f"https://{moment}.example.com/"), [], []
        shop.answer = DOWN
        for number in range(10):
            pay(f"{moment}x{number}")
        shop.answer = answer
        world.clock.advance(days=days, minutes=1)

        def resend_first(*arguments, shop=shop, seen=(moment, writes, reported), **options):
            seen[1].append(None)
            if len(seen[1]) == seen[0] + 1:  # the first write takes the lease
                seen[2].append(deliveries.resend_missed(hooks.table, shop.id).deliveries)
                shop.answer = 200
            return put_if(*arguments, **options)

        with patch.object(WebhookTable, "put_if", resend_first):
            hooks.tick()
        world.clock.advance(minutes=1)
        hooks.tick()
        assert (reported, len(shop.accepted)) == ([10], 10), moment
        hooks.registry.remove(shop.id)


def test_resend_finds_what_the_index_does_not_yet_show_as_given_up(world, hooks, shop, pay):
    shop.answer = DOWN
    pay()
    world.clock.advance(days=3)
    stale = list(hooks.table.due(shop.id, world.clock(), 10))
    hooks.tick()
    with patch.multiple(WebhookTable, due=lambda *_: stale, by_status=lambda *_, **__: ()):
        assert deliveries.resend_missed(hooks.table, shop.id) == (1, False)
    assert listed(hooks, shop)[0].status == "pending"


def test_counts_and_lists_are_bounded(hooks, shop, pay, monkeypatch):
    monkeypatch.setattr(health, "MAX_COUNT", 3)
    hooks.store_backlog(4, PAID)
    shop.answer = 410
    pay()
    hooks.store_backlog(3, PAID)
    found = health_of(hooks)
    assert [health.shown_count(n) for n in (found.pending, found.failed, 2)] == ["3+", "3+", "2"]
    assert (found.pending, found.failed) == (3, 3)
    pages = (deliveries.given_up(hooks.table, shop.id, limit) for limit in (3, 4))
    assert [(len(page), more) for page, more in pages] == [(3, True), (4, False)]


@pytest.mark.parametrize("data", [{"S": "{"}, {"S": "{}"}, {"N": "1"}], ids=str)
def test_damaged_delivery_harms_only_itself_and_stays_flagged(hooks, shop, pay, after, data):
    shop.answer = 500
    pay("1")
    after(seconds=1)
    pay("2")
    whole = listed(hooks, shop)[1]
    put(hooks, item_of(hooks, whole) | {"data": data})
    shop.answer = 200
    after(minutes=1)
    (damaged,) = deliveries.of_order(hooks.table, "1", "1")
    assert (damaged.position, damaged.event_type, damaged.event_id) == (
        whole.position,
        "unreadable",
        "",
    )
    assert (len(shop.accepted), damaged.status, health_of(hooks).state) == (1, "failed", "failing")
    with pytest.raises(NotResendableError, match=r"^Its stored copy is damaged"):
        deliveries.resend(hooks.table, damaged.id)
    assert deliveries.resend_missed(hooks.table, shop.id).deliveries == 0
    assert (close_all(hooks, shop), health_of(hooks).state) == (1, "ok")


def test_damaged_test_or_delivered_event_is_listed_and_flags_nothing(hooks, shop, pay, after):
    pay()
    after(seconds=1)
    send_test(hooks, shop)
    hooks.pump()
    for delivery in listed(hooks, shop):
        put(hooks, item_of(hooks, delivery) | {"data": {"S": ""}})
    found = [(d.is_test, d.service_id, d.order_id, d.next_attempt_at) for d in listed(hooks, shop)]
    assert found == [(True, "", None, None), (False, "1", "11", None)]
    assert (health_of(hooks).state, listed(hooks, shop)[1].status) == ("ok", "delivered")


def test_endpoint_whose_last_test_failed_is_not_ok_until_it_takes_something(
    world, hooks, shop, pay, alarm
):
    def state_after(send, answer, seconds=1):
        world.clock.advance(seconds=seconds)
        shop.answer = answer
        send()
        hooks.pump()
        return health_of(hooks).state

    def test():
        send_test(hooks, shop)

    assert state_after(test, 403) == "test_failed"
    assert (health_of(hooks).last_failure.status, health_of(hooks).failed, alarm()) == (
        403,
        0,
        False,
    )
    assert state_after(test, 200, seconds=0) == "ok"
    assert state_after(test, 410) == "test_failed"
    assert state_after(pay, 200) == "ok"
    assert state_after(test, 500) == "test_failed"
    assert state_after(lambda: pay("2"), 500) == "retrying"


def test_delivery_that_was_just_resent_is_not_given_up_for_a_lagging_index(hooks, shop, give_up):
    give_up("1")
    as_a_release_stored_it(hooks, delivery := listed(hooks, shop)[0])
    stale = list(hooks.table.by_status(shop.id, "failed", 1))
    deliveries.resend(hooks.table, delivery.id)
    with patch.object(WebhookTable, "by_status", lambda *_, **__: stale):
        hooks.tick()
    assert len(shop.accepted) == 1


def test_old_deliveries_do_not_keep_a_releases_from_being_found(
    world, hooks, shop, give_up, monkeypatch
):
    monkeypatch.setattr(dispatch, "_MAX_CHECKED", 1)
    give_up("1")
    world.clock.advance(days=31, seconds=1)
    give_up("2")
    as_a_release_stored_it(hooks, newest := listed(hooks, shop)[0])
    hooks.tick()
    assert expiry(hooks, newest) == 0
