"""GET /mandates and GET /payouts, and the figures of the overview."""

from datetime import date

from autopay.reporting import overview, periods
from tests.reporting.support import listed, model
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
        found = overview.attention(model(), world.clock(), service_id)
        return [[order.order_id for order in orders] for orders in found]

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
