"""Another request or an ITN gets in while a flow waits for the gateway or the table."""

from decimal import Decimal

import pytest

from autopay.adapters import secret
from autopay.adapters.gateway import Gateway
from autopay.flows import captures as capture_flows
from autopay.flows import operations as operation_flows
from autopay.flows import refunds as refund_flows
from autopay.flows.reconcile import status_query
from tests.support.messages import istn
from tests.support.scripts import (
    CANCEL,
    CLEAR,
    DETAILS,
    RATE_LIMITED,
    REFUND,
    START,
    STATUS,
    error,
    later,
    listing,
    row,
)


def tools(world):
    return world.store, Gateway(), secret.services()["1"]


def meanwhile(act):
    def step(answer):
        act()
        return answer

    return step


def test_status_that_an_istn_has_overtaken_is_dropped(world):
    world.paid()
    message_id = world.act("refunds", refund_id="r1").json["message_id"]
    ends = (istn(s, orderID="11", orderOutID=message_id) for s in ("SUCCESS", "FAILURE") * 2)

    def ends_come():
        for xml in ends:
            world.notify(xml)

    world.gateway.script(DETAILS, meanwhile(ends_come))
    later(world, minutes=2)
    assert world.order()["refunds"][0]["status"] == "FAILED"


def test_refund_that_another_sent_meanwhile_is_not_sent_again(world):
    world.paid()
    world.gateway.script(REFUND, RATE_LIMITED)
    world.act("refunds", refund_id="r1")
    stale = world.store.order("1", "11")
    world.act("refunds", refund_id="r1")
    order = refund_flows.follow(*tools(world), stale, stale.refunds[0])
    assert (order, len(world.gateway.sent(REFUND))) == (world.store.order("1", "11"), 2)


def test_capture_that_another_has_taken_the_place_of_is_not_sent(world):
    world.paid(hold="card")
    world.gateway.script(CLEAR, RATE_LIMITED, error("INCORRECT_PAYMENT_STATUS"))
    world.act("capture")
    stale = world.store.order("1", "11")
    world.act("capture")
    world.act("capture", amount="5.00")
    current = world.store.order("1", "11")
    assert capture_flows.follow(*tools(world), stale, world.clock()) == operation_flows.Result(
        current
    )
    assert (current.capture.amount, len(world.gateway.sent(CLEAR))) == (Decimal(5), 3)


def test_capture_does_not_reuse_the_id_of_one_that_failed_meanwhile(world):
    world.paid(hold="card")
    stale = world.store.order("1", "11")
    world.gateway.script(CLEAR, error("INCORRECT_PAYMENT_STATUS"))
    world.act("capture")
    capture_flows.request(*tools(world), stale, None, {})
    assert len({call["MessageID"] for call in world.gateway.sent(CLEAR)}) == 2


@pytest.mark.parametrize("amount", ["11.11", "20.00"])
def test_list_is_read_under_the_services_model_even_after_a_replacement(world, amount):
    world.configure(status_model="simplified")
    world.link()
    stale = world.store.order("1", "11")
    world.link(amount=amount, replace=True)
    world.gateway.script(STATUS, listing(row("PENDING")))
    assert status_query.check(*tools(world), stale).history == ()


def test_cancel_says_that_the_order_was_replaced_meanwhile(world):
    world.link()
    world.gateway.script(CANCEL, meanwhile(lambda: world.link(amount="20.00", replace=True)))
    assert world.act("cancel").json["code"] == "order_changed"


def test_alias_that_the_gateway_has_killed_is_renewed_by_the_start_that_finds_out(world):
    world.link()
    world.link(amount="20.00", replace=True)
    world.gateway.script(START, error("TRANSACTION_CANCELED"))
    assert world.act("start").status == 200
    assert len({sent["OrderID"] for sent in world.gateway.sent(START)}) == 2


def test_repeat_while_a_refund_is_on_its_way_sends_nothing(world):
    world.paid()
    repeats = []
    world.gateway.script(
        REFUND, meanwhile(lambda: repeats.append(world.act("refunds", refund_id="r1")))
    )
    assert world.act("refunds", refund_id="r1").status == 202
    assert ([repeat.status for repeat in repeats], len(world.gateway.sent(REFUND))) == ([200], 1)
