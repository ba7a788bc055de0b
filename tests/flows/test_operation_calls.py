"""What is sent to the gateway for a request, and what is kept of its reply."""

from autopay.adapters import secret
from autopay.adapters.gateway import Gateway
from autopay.flows import refunds as refund_flows
from autopay.orders.money.records import PayoutErrors
from autopay.orders.money.refunds import RefundRequest
from tests.support.messages import document, rpan, rpdn
from tests.support.scripts import (
    CLEAR,
    DETAILS,
    PAYOUT,
    RATE_LIMITED,
    REFUND,
    START,
    STATUS,
    after_the_work,
    error,
)
from tests.support.world import lost

PAYOUT_BODY = {"service_id": "1", "payout_id": "p1", "amount": "1.00"}


def failed_start(order_id):
    said = {"orderID": order_id, "remoteID": "92", "confirmation": "CONFIRMED"}
    return document("transaction", said | {"reason": "REJECTED", "paymentStatus": "FAILURE"})


def test_charge_has_no_pay_page_and_keeps_the_failure_that_its_reply_told_of(world):
    world.link()
    world.notify(rpan())
    world.gateway.script(START, failed_start("c1"))
    world.request("POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": "1.00"})
    order = world.order("c1")
    assert (order["pay_url"], order["attempts"][0]["state"]) == (None, "FAILED")


def test_mandate_keeps_when_it_began_and_who_ended_it(world):
    world.link()
    for xml in (rpan(), rpdn()):
        world.notify(xml)
    (mandate,) = world.store.order("1", "11").mandates
    assert (mandate.activated_at, mandate.deactivated_by) == (world.clock(), "BM_PL")


def test_payout_is_in_the_services_currency(world):
    world.configure(currency="EUR")
    assert world.request("POST", "/payouts", PAYOUT_BODY).json["currency"] == "EUR"


def test_payout_whose_retry_is_refused_is_asked_about_at_once(world):
    world.gateway.script(PAYOUT, lost, error("BALANCE_ERROR"))
    for _ in range(2):
        world.request("POST", "/payouts", PAYOUT_BODY)
    assert len(world.gateway.sent(DETAILS)) == 1


def test_payout_stays_pending_if_that_question_gets_no_answer(world):
    world.gateway.script(PAYOUT, lost, error("BALANCE_ERROR"))
    world.gateway.script(DETAILS, TimeoutError())
    world.request("POST", "/payouts", PAYOUT_BODY)
    repeat = world.request("POST", "/payouts", PAYOUT_BODY)
    assert (repeat.status, repeat.json["status"]) == (200, "PENDING")


def test_charge_records_who_asked_for_it(world):
    world.link()
    world.notify(rpan())
    world.request("POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": "1.00"})
    assert world.store.order("1", "c1").charge.operation.requested_by.startswith("iam:")


def test_gateway_that_has_the_message_id_already_has_not_failed(world):
    world.paid()
    world.gateway.script(REFUND, after_the_work(error("MESSAGE_ID_NOT_UNIQUE")))
    result, _ = refund_flows.request(
        world.store,
        Gateway(),
        secret.services()["1"],
        world.store.order("1", "11"),
        RefundRequest("r1"),
    )
    assert (result.sent, result.error) == (True, None)


def test_first_capture_asks_nothing_before_it_is_sent(world):
    world.paid(hold="card")
    world.act("capture")
    assert (len(world.gateway.sent(CLEAR)), world.gateway.sent(STATUS)) == (1, [])


def test_repeat_ends_a_refused_capture_whose_money_is_still_held_a_day_later(world):
    world.paid(hold="card")
    world.gateway.script(CLEAR, TimeoutError(), error("INCORRECT_PAYMENT_STATUS"))
    world.act("capture")
    world.act("capture")
    world.clock.advance(days=1)
    assert world.act("capture").json["status"] == "FAILED"


def test_basket_of_one_line_is_captured_without_it(world):
    world.paid(hold="card", products=[{"amount": "11.11", "params": {"productID": "A"}}])
    world.act("capture")
    assert "Products" not in world.gateway.sent(CLEAR)[0]


def test_refund_that_the_gateway_certainly_lacks_is_not_asked_about(world):
    world.paid()
    world.gateway.script(REFUND, RATE_LIMITED, RATE_LIMITED)
    world.act("refunds", refund_id="r1")
    assert (world.act("sync").status, world.gateway.sent(DETAILS)) == (200, [])


def test_failed_payout_call_is_counted_with_its_time(world):
    world.gateway.script(PAYOUT, error("BALANCE_ERROR"))
    world.request("POST", "/payouts", PAYOUT_BODY)
    errors = world.store.find(PayoutErrors(service_id="1").key)
    assert (errors.count, errors.at) == (1, world.clock())


def test_unsent_charge_is_not_sent_by_a_repeat_once_its_time_is_over(world):
    world.link()
    world.notify(rpan())
    world.gateway.script(START, RATE_LIMITED)
    body = {"order_id": "c1", "amount": "1.00"}
    world.request("POST", "/mandates/1/11/charges", body)
    world.clock.advance(days=7)
    repeat = world.request("POST", "/mandates/1/11/charges", body)
    assert (repeat.status, repeat.json["code"]) == (409, "charge_not_sent")
    assert (world.order("c1")["charge"]["state"], len(world.gateway.sent(START))) == ("REFUSED", 1)
