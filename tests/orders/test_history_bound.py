from collections import Counter
from decimal import Decimal

import pytest

from autopay.adapters.table.items import to_item
from autopay.flows import orders as order_flows
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.money import operations, refunds
from autopay.orders.money.records import Operation
from autopay.orders.payments.apply import apply_payment
from autopay.orders.payments.history import MAX_HISTORY
from autopay.orders.structs import replace
from autopay.protocol.messages import Payment
from tests.support.memory import item_bytes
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
    """The order after as many notifications as a history holds, each of another attempt."""
    for number in range(MAX_HISTORY):
        order = applied(order, ("PENDING", "FAILURE")[number % 2], number)
    return order


def test_past_the_bound_only_what_moves_money_is_kept(world):
    world.link()
    order_flows.update(world.store, world.store.order("1", "11"), filled)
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


def test_the_largest_order_still_takes_its_payment_and_the_ends_of_its_refunds(world):
    big = {"PaymentToken": "A" * 32_000}
    assert (
        world.link(amount="9" * 14, gateway_params=big, metadata={"m": "\1" * 4000}).status == 201
    )
    order = applied(filled(world.store.order("1", "11")), "SUCCESS", 1000)
    assert order.is_paid
    now = order.created_at
    with pytest.raises(OrderRecordFullError):  # noqa: PT012
        for number in range(refunds.MAX_REFUNDS):
            request = refunds.RefundRequest(f"{number:ż>64}", Decimal("1.00"), note="\1" * 255)
            order = refunds.reserve(
                order, request, {}, Operation(message_id="m" * 32, created_at=now)
            )
    omitted = order.omitted
    for number in range(1001, 1200):
        order = applied(order, "SUCCESS", number)
        if order.omitted > omitted:
            break
    assert order.omitted > omitted, "the record never got full"
    for status in ("SUCCESS", "FAILURE") * 5:
        for refund in order.refunds:
            ended = operations.apply_transfer(refund.operation, status, "D" * 64, "O" * 20)
            order = refunds.put(order, refund.refund_id, ended, now)
    types = Counter(event.type for event in order.events)
    assert types["refund.succeeded"] >= len(order.refunds) > 5
    assert types["payment.duplicated"] >= 40
    assert item_bytes(to_item(replace(order, payer={"all": "\U0001f600" * 6000}), 1)) < 400 * 1024
