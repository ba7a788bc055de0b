"""However an order has grown, its item stays under 400 KB and takes the payment that pays it."""

import random
from contextlib import suppress
from decimal import Decimal
from functools import cache

import pytest

from autopay.adapters.table.items import to_item
from autopay.flows import orders as order_flows
from autopay.orders import encoding, lifecycle
from autopay.orders.decisions import Decision
from autopay.orders.encoding import ROOM_FOR_DISMISSALS, ROOM_ONCE_PAID, ROOM_WHILE_UNPAID
from autopay.orders.errors import ConflictError, OrderRecordFullError
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates.records import Mandate
from autopay.orders.money import operations, refunds, settlements
from autopay.orders.money.refunds import RefundRequest
from autopay.orders.payments import attempts, deferred, products, review
from autopay.orders.payments.records import Line, PageStart, Review
from autopay.orders.states import Outcome, Status
from autopay.orders.structs import replace
from autopay.protocol.messages import ProductStatus
from tests.orders import large
from tests.orders.making import (
    NOW,
    after,
    filled_to,
    link,
    operation,
    refund,
    replaced,
    said,
    transfer,
)
from tests.support.memory import item_bytes
from tests.support.messages import istn, itn, rpan, rpdn
from tests.support.scripts import later

LIMIT = 400 * 1024
PRICE = "100.00"
PAYER_FIELDS = (
    *("fName", "lName", "streetName", "streetHouseNo", "streetStaircaseNo", "streetPremiseNo"),
    *("postalCode", "city", "nrb", "senderData"),
)
LONGEST_PAYER = dict.fromkeys(PAYER_FIELDS, "\U0001f600" * 600)
LONG_NAME = "iam:" + "n" * 500
RECURRING = {"RecurringAction": "INIT_WITH_PAYMENT"}


@pytest.fixture(autouse=True)
def payer_data_is_stored(world, monkeypatch):
    monkeypatch.setenv("STORE_PAYER_DATA", "true")


def put(world, order):
    assert world.store.create(order)
    if order.alias:
        order_flows.reserve_alias(world.store, order, order.alias)


def pay(world):
    """Sends the largest ITN that pays the order, and returns the order."""
    fields = {"amount": PRICE, "customerData": LONGEST_PAYER}
    order_id = world.store.order("1", "11").gateway_order_id
    assert world.notify(itn("SUCCESS", "PAYING", order_id, **fields)) == "CONFIRMED"
    order = world.store.order("1", "11")
    assert [event.type for event in order.events].count("payment.succeeded") == 1
    assert item_bytes(to_item(order)) <= LIMIT
    return order


@cache
def full_of_wrong_amounts():
    order = large.notified(link(PRICE), (said("SUCCESS", f"R{n}", "1.00") for n in range(900)))
    assert order.omitted
    return order


def filled_by_a_release(**fields):
    """A release took dismissals without a limit. This item is a few bytes short of 400 KB."""
    order = replace(full_of_wrong_amounts(), **fields)
    waiting = [attempt.remote_id for attempt in attempts.of(order)]
    decided = {"decision": "dismiss", "decided_at": NOW, "decided_by": "key:one"}
    reviews = tuple(Review(remote_id=remote_id, **decided) for remote_id in waiting[:400])
    order = replace(order, dismissed=tuple(waiting), reviews=reviews)
    overhead = item_bytes(to_item(order)) - encoding.size(order)
    return filled_to(LIMIT - overhead - 2, order)


def test_dismissals_are_refused_before_they_take_the_payments_room(world):
    put(world, filled_to(ROOM_FOR_DISMISSALS - 200, full_of_wrong_amounts()))
    replies = [world.act("review", remote_id=f"R{n}", decision="dismiss") for n in (0, 1, 2, 0)]
    assert [reply.status for reply in replies] == [200, 409, 409, 200]
    assert replies[1].json["code"] == "order_record_full"
    assert pay(world).payer == LONGEST_PAYER


@pytest.mark.parametrize(
    ("status", "room"), [("NEW", ROOM_WHILE_UNPAID), ("SUCCESS", ROOM_ONCE_PAID)]
)
def test_a_rule_with_no_limit_of_its_own_is_stopped(world, status, room):
    def grow(order):
        return replace(order, lines=(*order.lines, Line("x" * 100, Decimal(1))))

    put(world, filled_to(room - 200, link(PRICE, status=Status(status))))
    grown = order_flows.update(world.store, link(PRICE), grow)
    with pytest.raises(OrderRecordFullError):
        order_flows.update(world.store, link(PRICE), grow)
    decision = order_flows.decide(
        world.store, "1", "11", lambda order: Decision(grow(order), Outcome.UPDATED, False)
    )
    assert decision == (replace(grown, omitted=1), Outcome.SKIPPED, False)


def test_full_order_takes_the_largest_payment_whole(world):
    put(world, filled_to(ROOM_WHILE_UNPAID, full_of_wrong_amounts()))
    assert pay(world).payer == LONGEST_PAYER


@pytest.fixture(params=["at the limit", "by a release"])
def full(request):
    if request.param == "by a release":
        return filled_by_a_release
    return lambda **fields: filled_to(ROOM_WHILE_UNPAID, link(PRICE, **fields))


def test_full_order_can_be_cancelled_and_still_be_paid(world, full):
    put(world, full())
    assert world.act("cancel").json["status"] == "CANCELLED"
    assert pay(world).is_paid


def test_full_order_expires_and_can_still_be_paid(world, full):
    put(world, full(check_at=NOW))
    later(world, days=1)
    assert world.store.order("1", "11").check_at > world.clock()
    later(world, days=7)
    assert world.store.order("1", "11").status == "EXPIRED"
    assert pay(world).is_paid


def test_full_orders_mandate_is_activated_and_can_be_ended(world, full):
    put(world, full(params=RECURRING))
    mandate = {"recurringAction": "INIT_WITH_PAYMENT", "clientHash": "c" * 32}
    assert world.notify(itn(amount=PRICE, recurringData=mandate)) == "CONFIRMED"
    assert world.notify(rpan("c" * 32, amount=PRICE)) == "CONFIRMED"
    assert world.request("GET", "/mandates/1/11").json["status"] == "ACTIVE"
    assert world.notify(rpdn("c" * 32)) == "CONFIRMED"
    assert world.request("GET", "/mandates/1/11").json["status"] == "INACTIVE"


def test_full_order_records_how_its_refund_ended(world, full):
    put(world, full(refunds=(refund("0.50", "R0", remote_out_id="OUT1"),)))
    assert world.notify(istn(orderID="11", isRefund="true", amount="0.50")) == "CONFIRMED"
    assert world.store.order("1", "11").events[-1].type == "refund.succeeded"


def test_order_that_a_release_filled_gives_up_only_who_dismissed_its_oldest_payments(world):
    before = filled_by_a_release()
    put(world, before)
    assert world.notify(itn("PENDING", amount=PRICE)) == "CONFIRMED"
    paid = pay(world)
    assert 0 < len(paid.reviews) < len(before.reviews)
    assert paid.reviews == before.reviews[-len(paid.reviews) :]
    kept = paid.dismissed, paid.history[:-1], paid.events[:-1], paid.payer
    assert kept == (before.dismissed, before.history, before.events, LONGEST_PAYER)


def test_payers_data_goes_if_nothing_else_makes_room_for_the_payment(world):
    put(world, filled_to(LIMIT - 2000, link(PRICE)))
    assert pay(world).payer == {}


def growths(rng, order, name):
    """Every way in which an unpaid order grows, some without the limits of their own rules."""
    known = rng.choice([attempt.remote_id for attempt in attempts.of(order)] or ["none"])
    ours = {"order_id": order.gateway_order_id}
    wrong = said("SUCCESS", name, 50, payer=LONGEST_PAYER, **ours)
    pending = said("PENDING", name, order.amount, **ours)
    line = ProductStatus(payment=pending, key=name, amount=None, product_id=name, name="n" * 100)
    mandate = Mandate(service_id="1", client_hash=name, order_id="11", remote_id=name)
    start = PageStart(at=NOW, nonce=name, sender=name, redirect_url="u" * 2000)
    wanted = RefundRequest(name, Decimal("0.01"), known, note="\1" * 255)
    sent = rng.choice(order.refunds or [None])

    def refund_ends():
        status = rng.choice(["SUCCESS", "FAILURE"])
        ended = operations.apply_transfer(sent.operation, status, "D" * 64, sent.refund_id)
        return refunds.put(order, sent.refund_id, ended, NOW)

    return [
        lambda: after(wrong, order=order),
        lambda: after(said("FAILURE", name, order.amount, **ours), order=order),
        lambda: deferred.keep(order, wrong),
        lambda: products.apply_product(order, line, NOW).record,
        lambda: review.dismiss(order, known, NOW, LONG_NAME),
        lambda: refunds.reserve(order, wanted, {}, operation(message_id=name)),
        lambda: refund_ends() if sent else order,
        lambda: settlements.settle_refund(order, transfer(amount=1, remote_out_id=name), NOW),
        lambda: attempts.note(order, name, Status.FAILURE, NOW, "D" * 64),
        lambda: replace(order, page_starts=(*order.page_starts, start)),
        lambda: mandate_notifications.mirror(order, mandate, NOW),
        lambda: mandate_notifications.request_stop(order, NOW, LONG_NAME),
        lambda: lifecycle.close(order, Status.CANCELLED, NOW, LONG_NAME),
        lambda: (
            replaced(order, PRICE, name, description=order.description)
            if order.replacements < 10
            else order
        ),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_growth_leaves_room_for_the_payment(world, seed):
    rng, order, refused = random.Random(seed), filled_to(250 * 1024, link(PRICE)), 0
    weights = [0.2 + rng.random() for _ in growths(rng, order, "")]
    for step in range(3000):
        (grow,) = rng.choices(growths(rng, order, f"N{step}"), weights)
        with suppress(ConflictError):
            changed = grow()
            refused += 1
            order = encoding.admit(order, changed)
            refused -= 1
        if refused == 30:
            break
    assert refused == 30, "the record never got full"
    put(world, order)
    paid = pay(world)
    assert (paid.reviews, paid.payer) == (order.reviews, LONGEST_PAYER)
