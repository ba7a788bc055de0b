"""GET /mandates and GET /payouts, and the figures of the overview."""

from datetime import date

from autopay.reporting import overview, periods, rows
from tests.reporting.support import (
    all_rows,
    fail_a_refund,
    found,
    listed,
    model,
    put_before_the_stream,
    repay,
)
from tests.support.api_keys import bearer, new_key
from tests.support.messages import istn, itn, rpan, rpdn


def test_mandates_are_listed_newest_first_as_each_is_read(world):
    for order_id in "abc":
        world.clock.advance(seconds=1)
        world.link(order_id)
        world.link(f"plain-{order_id}")
        world.notify(rpan(f"hash{order_id}", order=order_id))
    world.notify(rpdn("hashb"))

    def ids(path="/mandates", **query):
        return "".join(m["order_id"] for m in listed(world, path, "mandates", limit=1, **query))

    assert (ids(), ids(status="active"), ids(since="2026-06-20T10:00:02Z")) == ("cba", "ca", "cb")
    assert ids("/v1/mandates", headers=bearer(new_key(service_id="2"))) == ""
    assert listed(world, "/mandates", "mandates")[0] == world.request("GET", "/mandates/1/c").json


def test_payouts_are_listed_newest_first_as_each_is_read(world):
    for payout_id, service_id in ("a1", "b2", "c1"):
        world.clock.advance(seconds=1)
        body = {"service_id": service_id, "payout_id": payout_id, "amount": "11.11"}
        message_id = world.request("POST", "/payouts", body).json["message_id"]
    world.notify(istn(orderOutID=message_id))

    def ids(path="/payouts", **query):
        return "".join(p["payout_id"] for p in listed(world, path, "payouts", limit=1, **query))

    assert (ids(), ids(status="PENDING"), ids(until="2026-06-20T10:00:02Z")) == ("cba", "ba", "a")
    assert ids("/v1/payouts", headers=bearer(new_key(service_id="2"))) == "b"
    assert listed(world, "/payouts", "payouts")[0] == world.request("GET", "/payouts/1/c").json


def test_share_of_links_paid_counts_no_charge_and_no_unknown_order(world):
    for order_id in ("11", "twice", "open"):
        world.link(order_id)
    world.link("other", service_id="2")
    for xml in (itn(), rpan(), itn(order="twice"), itn(order="twice", remote="92"), itn(order="x")):
        world.notify(xml)
    for order_id in ("c1", "c2"):
        world.request("POST", "/mandates/1/11/charges", {"order_id": order_id, "amount": "11.11"})
    world.notify(itn(order="c1"))
    world.clock.advance(days=1)
    world.link("tomorrow")
    world.pump()
    day = periods.days(date(2026, 6, 20), date(2026, 6, 20))
    shares = [overview.link_share(model(), day, service_id) for service_id in (None, "1", "2")]
    assert shares == [(4, 2), (3, 2), (1, 0)]


def test_attention_lists_an_order_only_while_it_needs_a_person(world):
    def attention(service_id=None):
        world.pump()
        *waiting, _damaged = overview.attention(model(), world.clock(), service_id)
        return [[order.order_id for order in orders] for orders in waiting]

    world.link("short")
    world.notify(itn(order="short", amount="1.00"))
    world.paid("held", hold="card")
    world.paid("refund")
    message_id = world.act("refunds", "refund", refund_id="r1").json["message_id"]
    world.notify(istn("FAILURE", orderOutID=message_id))
    assert attention() == [["short"], [], ["refund"]]
    world.clock.advance(days=9)
    assert (attention(), attention("2")) == ([["short"], ["held"], ["refund"]], [[], [], []])
    world.act("review", "short", remote_id="91", decision="dismiss")
    world.act("cancel", "held")
    world.notify(istn(orderOutID=message_id))
    assert attention() == [[], [], []]


def sell_and_fail_a_refund(world, order_id):
    world.paid(order_id)
    fail_a_refund(world, order_id)
    world.clock.advance(seconds=1)


def test_attention_gives_the_true_count_and_the_first_few(world, monkeypatch):
    for number in range(54):
        world.clock.advance(seconds=1)
        world.link(f"o{number}")
        world.notify(itn(order=f"o{number}", amount="1.00"))
    world.pump()

    def to_review(**options):
        waiting = overview.attention(model(), world.clock(), **options).to_review
        return len(waiting.first), waiting.first[0].order_id, waiting.count, waiting.at_least

    assert (to_review(), to_review(first=3)) == ((50, "o53", 54, False), (3, "o53", 54, False))
    monkeypatch.setattr(overview, "MAX_COUNTED", 54)
    assert to_review() == (50, "o53", 54, False)
    monkeypatch.setattr(overview, "MAX_COUNTED", 53)
    assert to_review() == (50, "o53", 53, True)


def test_failed_refunds_of_any_age_are_listed_in_pages_by_the_latest_failure(world):
    world.paid("fine")
    world.link("c")
    for order_id in ("a", "b"):
        sell_and_fail_a_refund(world, order_id)
        world.clock.advance(days=400)
    assert found(world, refund_failed="true", limit=1) == ["b", "a"]
    assert sorted(found(world, refund_failed="false")) == ["c", "fine"]
    assert found(world, refund_failed="true", until="2026-07-01") == ["a"]
    assert found(world, refund_failed="true", q="b") == ["b"]
    waiting = overview.attention(model(), world.clock(), first=1).failed_refunds
    assert ([order.order_id for order in waiting], waiting.count) == (["b"], 2)


def test_alarm_is_raised_again_at_every_run_while_a_failed_refund_is_open(world, logs):
    def reported():
        world.pump()
        before = len(logs.lines)
        world.reconcile()
        return [x["order_id"] for x in logs.lines[before:] if x["message"] == "RefundFailed"]

    assert reported() == []
    for order_id in ("a", "b"):
        sell_and_fail_a_refund(world, order_id)
    world.clock.advance(days=100)
    assert (reported(), reported()) == (["b"], ["b"])
    repay(world, "b")
    assert reported() == ["a"]
    repay(world, "a")
    assert reported() == []


def test_rows_of_an_earlier_rule_list_a_failed_refund_once_and_only_while_it_is_open(world):
    sell_and_fail_a_refund(world, "a")
    world.pump()
    (row,) = (row for row in all_rows() if row.pk.startswith(rows.FAILED_REFUNDS))
    model().write([row._replace(sk=f"2020-01-01T00:00:00Z {row.source}")], [row])
    assert found(world, refund_failed="true") == ["a"]
    world.notify(itn("FAILURE", order="a", remote="late"))
    assert (found(world, refund_failed="true"), row in all_rows()) == (["a"], True)
    repay(world, "a")
    assert (found(world, refund_failed="true"), overview.any_failed_refund(model())) == ([], None)


def test_order_that_is_no_longer_waiting_hides_none_behind_it(world):
    for order_id, service_id in ("a1", "b2", "c1"):
        world.clock.advance(seconds=1)
        world.link(order_id, service_id=service_id)
        world.post_itn(itn(order=order_id, amount="1.00", service=service_id))
    assert [o.order_id for o in overview.attention(model(), world.clock(), "1").to_review] == [
        "c",
        "a",
    ]


def test_share_of_links_counts_only_its_period(world):
    world.link("11")
    for xml in (itn(), rpan()):
        world.notify(xml)
    world.request("POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": "11.11"})
    world.clock.advance(days=1)
    world.link("next")
    world.pump()
    assert overview.link_share(model(), periods.days(date(2026, 6, 21), date(2026, 6, 21))) == (
        1,
        0,
    )


def test_order_whose_mandate_a_restore_undid_is_no_longer_listed(world):
    world.link()
    backup = world.items()
    world.notify(rpan())
    world.pump()
    put_before_the_stream(*backup)
    page = world.request("GET", "/mandates").json
    assert (page["mandates"], page["unreadable"]) == ([], [])


def test_refund_that_came_back_is_listed_by_when_it_did(world):
    world.paid("back")
    message_id = world.act("refunds", "back", refund_id="r1").json["message_id"]
    world.deliver()
    world.clock.advance(minutes=1)
    sell_and_fail_a_refund(world, "refused")
    world.notify(istn("FAILURE", orderOutID=message_id))
    assert found(world, refund_failed="true") == ["back", "refused"]


def test_lookup_by_reference_keeps_to_the_other_filters(world):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    assert found(world, reference="FV 1", amount="11.11", refund_failed="false") == [order_id]
    assert found(world, reference="FV 1", amount="1") == []
    assert found(world, reference="FV 1", refund_failed="true") == []
