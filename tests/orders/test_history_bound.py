from dataclasses import replace
from decimal import Decimal

from autopay.adapters.items import to_item
from autopay.orders import refunds
from autopay.orders.history import MAX_HISTORY
from autopay.orders.payments import apply_payment
from autopay.protocol.messages import Payment
from tests.support.messages import ipn, itn


def applied(order, status, number):
    """The longest notification that the formats allow."""
    payment = Payment(
        service_id="1",
        order_id="11",
        remote_id=f"{number:020}",
        amount=order.amount,
        start_amount=order.amount,
        currency="PLN",
        gateway_id="12345",
        payment_date="20010101111111",
        status=status,
        details="D" * 64,
    )
    return apply_payment(order, payment, order.created_at, model="full").record


def filled(order):
    for number in range(MAX_HISTORY):
        order = applied(order, ("PENDING", "FAILURE")[number % 2], number)
    return order


def test_past_the_bound_only_what_moves_money_is_kept(world):
    world.link()
    world.store.update(world.store.order("1", "11"), filled)
    assert {world.notify(xml) for xml in (itn("PENDING"), itn("FAILURE"), ipn())} == {"CONFIRMED"}
    assert world.notify(itn("PENDING", amount="1.00")) == "NOTCONFIRMED"
    order = world.order()
    assert (len(order["history"]), order["history_omitted"]) == (500, 4)

    for xml in (itn("ON_HOLD"), itn("FAILURE"), itn("SUCCESS", "92"), itn("SUCCESS", "93")) * 2:
        world.notify(xml)
    kept = [entry["outcome"] for entry in world.order()["history"][500:]]
    assert kept == ["updated", "updated", "paid", "duplicated"]
    types = [event.type for event in world.store.order("1", "11").events]
    assert types[-2:] == ["payment.succeeded", "payment.duplicated"]


def test_the_largest_order_leaves_room_for_fifty_double_payments(world):
    big = {"PaymentToken": "A" * 32_000}
    assert world.link(amount="9" * 14, gateway_params=big, metadata={"m": "x" * 4000}).status == 201
    order = filled(replace(world.store.order("1", "11"), payer={"all": "ż" * 6000}))
    for number in range(51):
        order = applied(order, "SUCCESS", 1000 + number)
    for number in range(refunds.MAX_REFUNDS):
        request = refunds.RefundRequest(f"{number:064}", Decimal("1.00"))
        order = refunds.reserve(order, request, "m" * 32, order.created_at)
        order = refunds.apply_status(order, request.refund_id, "DONE", "O" * 20, order.created_at)
    assert len(to_item(order, 1)["data"]["S"].encode()) < 399 * 1024
