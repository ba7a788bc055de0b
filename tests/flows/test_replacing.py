"""`replace: true`: new terms for an unpaid order, under a new OrderID."""

import pytest

from autopay.orders import aliases
from autopay.orders.events import cloud_events
from tests.support.messages import digest, ipn, istn, itn, rpan
from tests.support.scripts import CANCEL, STATUS, later, listing, page_state, row, run_all_checks


@pytest.fixture(autouse=True)
def first(world):
    return world.link(metadata={"cart": "1"}).json


def replaced(world, amount="20.00", **fields):
    """Replaces the order, and returns its new OrderID."""
    reply = world.link(amount=amount, replace=True, **fields)
    assert reply.status == 200, reply.body
    return reply.json["form"]["fields"]["OrderID"]


def test_order_keeps_its_id_and_address_and_the_gateway_gets_a_new_id(world, first):
    world.notify(itn("FAILURE"))
    world.clock.advance(days=1)
    link = world.link(amount="20", gateway_id=106, replace=True).json
    alias = link["form"]["fields"]["OrderID"]
    assert (link["order_id"], link["pay_url"], link["status"]) == ("11", first["pay_url"], "NEW")
    assert link["form"]["fields"]["Hash"] == digest("1", alias, "20.00|106|1test1")
    assert (alias[:3], world.order()["valid_until"]) == ("11-", "2026-06-27T10:00:00Z")
    assert world.notify(itn(order=alias, remote="92", amount="20.00")) == "CONFIRMED"
    paid = {"order_id": "11", "amount": "20.00", "metadata": {}}
    assert world.events("payment.succeeded")[0]["data"].items() >= paid.items()


def test_repeat_changes_nothing_even_after_payment(world):
    alias, stored = replaced(world), world.items()
    assert (replaced(world), world.items()) == (alias, stored)
    world.notify(itn(order=alias, amount="20.00"))
    assert (replaced(world), world.link(amount="20.00").status) == (alias, 200)
    assert world.link(metadata={"cart": "1"}).status == 409


def test_same_terms_replace_nothing(world):
    assert replaced(world, "11.11", metadata={"cart": "1"}) == "11"


def test_with_no_such_order_it_creates_one(world):
    link = world.link("12", replace=True)
    assert (link.status, link.json["form"]["fields"]["OrderID"]) == (201, "12")


@pytest.mark.parametrize("status", ["SUCCESS", "ON_HOLD"])
@pytest.mark.parametrize("terms", [{"amount": "20"}, {"metadata": {"cart": "1"}}])
def test_paid_or_held_order_is_not_replaced(world, status, terms):
    world.notify(itn(status))
    stored = world.items()
    assert (world.link(replace=True, **terms).status, world.items()) == (409, stored)


@pytest.mark.parametrize("closed_as", ["EXPIRED", "CANCELLED"])
def test_closed_order_is_revived(world, closed_as):
    world.act("start")
    world.act("cancel") if closed_as == "CANCELLED" else run_all_checks(world)
    assert world.order()["status"] == closed_as
    assert replaced(world, "11.11", metadata={"cart": "1"}) != "11"
    world.deliver()
    assert (world.order()["status"], page_state(world)) == ("NEW", "pay")
    world.act("start", blik_code="123456")
    later(world, minutes=2)
    assert "late" not in world.events("payment.succeeded")[0]["data"]


def test_new_terms_cannot_lie_in_the_past_but_a_repeat_can(world):
    assert list(world.link(replace=True, validity_time="2026-06-20T09:00Z").faults) == [
        "validity_time"
    ]
    alias = replaced(world, validity_time="2026-06-20T10:05Z")
    later(world, minutes=5)
    assert replaced(world, validity_time="2026-06-20T10:05Z") == alias
    assert world.order()["status"] == "EXPIRED"


def test_payment_under_earlier_terms_pays_if_its_amount_is_the_current_one(world):
    alias = replaced(world, "11.11", gateway_id=106)
    assert (world.notify(itn()), world.notify(itn(order=alias, remote="92"))) == (
        "CONFIRMED",
        "NOTCONFIRMED",
    )
    assert world.types() == ["payment.succeeded", "payment.duplicated"]


@pytest.mark.parametrize("amount", ["20.00", "5.00"])
@pytest.mark.parametrize("source", ["itn", "list"])
def test_payment_of_an_earlier_amount_is_rejected_and_reviewed(world, amount, source):
    replaced(world, amount)
    assert {world.notify(itn(s, r)) for s, r in (("PENDING", "91"), ("FAILURE", "90"))} == {
        "CONFIRMED"
    }
    world.gateway.script(STATUS, listing(row()))
    world.notify(itn()) if source == "itn" else world.act("sync")
    assert (world.order()["status"], world.order()["needs_review"]) == ("NEW", True)
    assert [(e["type"], e["data"]["amount"]) for e in world.events()] == [
        ("payment.rejected", "11.11")
    ]


def test_commission_on_an_earlier_amount_does_not_pass_for_the_current_one(world):
    replaced(world, "12.11")
    world.gateway.script(STATUS, listing(row(amount="12.11")))
    assert (world.act("sync").json["needs_review"], world.types()) == (True, [])


def test_earlier_events_keep_their_bodies(world):
    world.notify(itn("PENDING"))
    published = world.events()
    world.notify(itn("FAILURE", "92", replaced(world, metadata={"cart": "2"}), amount="20.00"))
    world.notify(itn("PENDING", "93", replaced(world, "30.00"), amount="30.00"))
    assert (
        cloud_events(world.store.order("1", "11"))
        == world.events()
        == [
            *published,
            *world.events()[1:],
        ]
    )
    assert [(e["data"]["amount"], e["data"]["metadata"]) for e in world.events()] == [
        *(("11.11", {"cart": "1"}), ("20.00", {"cart": "2"}), ("30.00", {}))
    ]


def test_sync_and_cancel_cover_every_id(world):
    ids = ["11", replaced(world), replaced(world, "30")]
    unused = [aliases.derive("1", "11", number) for number in (3, 4)]
    world.act("sync")
    assert [call["OrderID"] for call in world.gateway.sent(STATUS)] == ids + unused
    assert world.act("cancel").json["status"] == "CANCELLED"
    assert [call["OrderID"] for call in world.gateway.sent(CANCEL)] == ids


def test_earlier_link_is_watched_for_as_long_as_it_lives(world, first):
    replaced(world, "11.11", validity_time="2026-06-20T10:05Z")
    later(world, days=1)
    world.gateway.ledger.pay(world.gateway.ledger.start(first["form"]["fields"]))
    run_all_checks(world)
    assert world.types() == ["order.expired", "payment.succeeded"]


def test_every_kind_of_notification_finds_the_order_by_its_alias(world):
    alias = replaced(world, "11.11", gateway_id=106)
    for xml in (itn(order=alias), ipn(order=alias), rpan(order=alias), istn(orderID=alias)):
        assert world.notify(xml) == "CONFIRMED"
    assert [event["data"]["order_id"] for event in world.events()] == ["11"] * 4
    assert world.request("GET", "/mandates/1/11").json["order_id"] == "11"


def test_alias_is_never_an_orders_id(world):
    taken, free = (aliases.derive("1", "11", number) for number in (1, 2))
    world.link(taken)
    assert replaced(world) == free
    assert [world.link(free, replace=r).status for r in (False, True)] == [409, 409]
    assert world.request("GET", f"/orders/1/{free}").status == 404
    assert len(world.request("GET", "/orders").json["orders"]) == 2


def test_alias_of_the_longest_id_fits(world):
    world.link("x" * 32)
    alias = world.link("x" * 32, "1", replace=True).json["form"]["fields"]["OrderID"]
    assert (len(alias), alias[:22]) == (32, "x" * 21 + "-")


def test_replacements_are_bounded(world):
    assert len({replaced(world, str(amount)) for amount in range(1, 11)}) == 10
    reply = world.link(amount="99", replace=True)
    assert (reply.status, reply.json["code"]) == (409, "too_many_replacements")


def test_order_with_a_reference_is_replaced_by_that_reference_alone(world):
    order_id = world.link(None, reference="ZAM/1").json["order_id"]
    link = world.link(None, "20", reference="ZAM/1", replace=True).json
    assert (link["order_id"], link["reference"], link["amount"]) == (order_id, "ZAM/1", "20.00")
    assert world.link(order_id, "30", replace=True).status == 409


def test_cancel_yields_to_a_replacement_that_overtook_it(world):
    world.act("start")
    world.gateway.script(CANCEL, lambda real: replaced(world) and real)
    assert (world.act("cancel").status, world.order()["status"]) == (409, "NEW")


def test_list_from_before_a_replacement_does_not_expire_the_new_terms(world):
    world.clock.advance(days=7)
    world.gateway.script(STATUS, lambda real: replaced(world) and real)
    assert world.act("sync").json["status"] == "NEW"


@pytest.mark.parametrize(("name", "shown"), [("Jan", "POSITIVE"), ("Piotr", "PENDING")])
def test_verdict_on_earlier_data_counts_only_if_that_is_still_the_orders(world, name, shown):
    alias = replaced(world, "11.11", verification={"first_name": "Jan"})
    replaced(world, "11.11", verification={"first_name": name}, gateway_id=106)
    world.notify(itn(order=alias, verificationStatus="POSITIVE"))
    assert (world.order()["status"], world.order()["verification"]["status"]) == ("SUCCESS", shown)


@pytest.mark.parametrize(("amounts", "status"), [("37", 202), ("82", 409)])
def test_product_is_refunded_only_from_the_basket_that_was_paid(world, amounts, status):
    def basket(amounts):
        return [
            {"amount": a, "params": {"productID": id}} for id, a in zip("AB", amounts, strict=True)
        ]

    alias = replaced(world, "10", products=basket("37"))
    replaced(world, "10", products=basket(amounts), gateway_id=106)
    world.notify(itn(order=alias, amount="10.00"))
    assert world.act("refunds", refund_id="r", product_id="A").status == status
    assert world.act("refunds", refund_id="s", amount="1").status == 202
