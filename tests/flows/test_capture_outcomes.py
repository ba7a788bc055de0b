"""How a capture ends, and which holds and baskets it applies to."""

import base64

import pytest

from tests.support.messages import itn
from tests.support.scripts import (
    CLEAR,
    RATE_LIMITED,
    START,
    STATUS,
    later,
    not_confirmed,
    run_all_checks,
)


def basket(**lines):
    return [{"amount": amount, "params": {"productID": name}} for name, amount in lines.items()]


def failures(world):
    return [event["data"] for event in world.events("capture.failed")]


def test_capture_that_is_refused_after_its_202_has_an_event(world):
    remote_id = world.paid(amount="100", hold="card")
    world.gateway.script(CLEAR, RATE_LIMITED, not_confirmed("DECLINED"))
    assert (world.act("capture", amount="60").status, failures(world)) == (202, [])
    later(world, minutes=2)
    later(world, hours=1)
    (failed,) = failures(world)
    expected = {"remote_id": remote_id, "amount": "60.00", "status": "FAILED", "reason": "DECLINED"}
    assert failed.items() >= expected.items()


def test_capture_whose_hold_ends_has_an_event(world):
    remote_id = world.paid(hold="card")
    world.act("capture")
    world.notify(itn("FAILURE", remote_id, paymentStatusDetails="REJECTED"))
    assert [failed["reason"] for failed in failures(world)] == ["REJECTED"]


def test_each_new_capture_has_a_message_id_of_its_own(world):
    world.paid(hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    assert [world.act("capture").status for _ in range(2)] == [502, 202]
    assert len({call["MessageID"] for call in world.gateway.sent(CLEAR)}) == 2


def test_refusal_is_not_final_while_the_status_query_fails(world):
    world.paid(hold="card")
    world.gateway.script(CLEAR, not_confirmed("DECLINED"))
    world.gateway.script(STATUS, TimeoutError())
    reply = world.act("capture")
    assert (reply.status, reply.json["status"], reply.json["reason"]) == (
        202,
        "PENDING",
        "DECLINED",
    )


@pytest.mark.parametrize(("first_try", "at_once"), [(RATE_LIMITED, 1), (TimeoutError(), 0)])
def test_waiting_capture_is_dropped_once_another_attempt_has_paid(world, first_try, at_once):
    remote_id = world.paid(hold="card")
    world.gateway.script(CLEAR, first_try)
    world.act("capture")
    world.notify(itn(remote="92"))
    assert len(failures(world)) == at_once
    world.act("capture")
    run_all_checks(world)
    reason = "ORDER_PAID" if at_once else "CANCELLED"
    assert [failed["reason"] for failed in failures(world)] == [reason]
    assert len(world.gateway.sent(CLEAR)) == 1
    assert world.gateway.ledger.attempts[remote_id].details == "CANCELLED"


def test_capture_in_flight_is_not_sent_again_once_another_attempt_has_paid(world):
    def paid_meanwhile(_url, _body, _headers, _seconds):
        world.notify(itn(remote="92"))
        return RATE_LIMITED[0], b""

    world.paid(hold="card")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("autopay.adapters.gateway.post", paid_meanwhile)
        assert world.act("capture").json["capture_status"] == "FAILED"
    run_all_checks(world)
    assert world.gateway.sent(CLEAR) == []


@pytest.mark.parametrize("taken", [None, {"A": "10", "B": "40"}])
@pytest.mark.parametrize("replaced_before", [False, True])
def test_hold_under_an_earlier_basket_is_captured_with_the_lines_that_were_held(
    world, taken, replaced_before
):
    terms = {"amount": "100", "hold": "card", "replace": True}
    if replaced_before:
        world.link(**terms, products=basket(G=20, H=80))
    form = world.link(**terms, products=basket(A=60, B=40)).json["form"]["fields"]
    for lines in (basket(C=50, D=50), basket(E=70, F=30)):
        world.link(**terms, products=lines)
    world.gateway.ledger.pay(world.gateway.ledger.start(form))
    world.deliver()
    assert world.act("capture", amount=taken and "50", products=taken).status == 202
    sent = base64.b64decode(world.gateway.sent(CLEAR)[0]["Products"]).decode()
    assert ('value="A"' in sent, 'value="B"' in sent) == (True, True)
    world.deliver()
    assert world.order()["payment"]["amount"] == ("50.00" if taken else "100.00")


def test_replaced_basket_is_not_kept_for_an_order_without_a_hold(world):
    world.link(amount="100", products=basket(A=60, B=40))
    world.link(replace=True)
    assert world.store.order("1", "11").earlier[0].products is None


@pytest.mark.parametrize("products", [None, {"A": "60"}, {"A": "60", "B": "0"}])
def test_line_is_left_out_by_capturing_all_and_refunding_it(world, products):
    world.paid(amount="100", hold="card", products=basket(A=60, B=40))
    assert (
        "refund that line" in world.act("capture", amount=60, products=products).faults["products"]
    )
    world.act("capture")
    world.deliver()
    assert world.act("refunds", refund_id="r", product_id="B").json["amount"] == "40.00"


def test_line_of_an_earlier_basket_is_left_out_by_refunding_its_amount(world):
    terms = {"amount": "100", "hold": "card"}
    form = world.link(**terms, products=basket(A=60, B=40)).json["form"]["fields"]
    world.link(**terms, products=basket(C=50, D=50), replace=True)
    world.gateway.ledger.pay(world.gateway.ledger.start(form))
    world.deliver()
    advice = world.act("capture", amount=60).faults["products"]
    assert ("by its amount" in advice, "product_id" in advice) == (True, False)
    world.act("capture")
    world.deliver()
    assert world.act("refunds", refund_id="r", amount="40").status == 202


@pytest.mark.parametrize(
    ("link", "start", "field"),
    [
        ({"hold": "card"}, {"blik_code": "123456"}, "blik_code"),
        ({"hold": "card", "gateway_id": 509}, {"blik_code": "123456"}, "blik_code"),
        ({}, {"blik_code": "123456", "gateway_params": {"Hold": True}}, "blik_code"),
        ({"hold": "card"}, {"blik_alias": {"key": "user", "label": "Jan"}}, "gateway_id"),
        ({"hold": "card"}, {"gateway_id": 106}, "gateway_id"),
    ],
)
def test_card_hold_is_not_started_on_a_channel_that_cannot_hold(world, link, start, field):
    world.link(**link)
    assert (list(world.act("start", **start).faults), world.gateway.sent(START)) == ([field], [])


@pytest.mark.parametrize(("link", "start"), [({}, {"gateway_id": 1500}), ({"gateway_id": 106}, {})])
def test_card_hold_starts_on_a_card_or_on_the_links_own_channel(world, link, start):
    world.link(hold="card", **link)
    assert world.act("start", **start).status == 200
