"""Repeats and mismatches, which are settled before any rule sees a notification."""

from decimal import Decimal

import pytest

from autopay.orders import events
from autopay.orders.declarations import Event
from autopay.orders.money.records import Settlement
from autopay.orders.payments import apply as payments
from autopay.orders.payments import history, products, screening
from autopay.orders.states import Outcome, Source, Status
from autopay.protocol.messages import ProductStatus
from tests.orders.making import NOW, after, at, link, replaced, said, types


def product(key="A", amount=None, **payment):
    named = {"key": key, "product_id": key, "name": "Kawa"}
    return ProductStatus(payment=said(**payment), amount=amount, **named)


def test_repeat_of_a_mismatch_is_refused_again_and_changes_nothing():
    order = after(said(amount=99))
    decision = payments.apply_payment(order, said(amount=99), NOW, model="full")
    assert decision == (order, Outcome.REPEATED, False)


def test_mismatch_is_announced_once_for_each_set_of_facts():
    order = after(said(amount=99), said(amount=99, details="OTHER"), said(amount=98))
    assert [event.data["amount"] for event in order.events] == ["99", "98"]
    assert [entry.confirmed for entry in order.history] == [False] * 3


@pytest.mark.parametrize(
    ("reported", "reason"),
    [
        (said("PENDING"), None),
        (said("FAILURE", amount=102, start_amount=Decimal(100)), None),
        (said("FAILURE", amount=99, start_amount=Decimal(100)), "amount_mismatch"),
        (said("PENDING", order_id="11-b"), "amount_mismatch"),
        (said("ON_HOLD"), "amount_mismatch"),
    ],
)
def test_earlier_amount_is_right_only_for_its_own_id_and_for_statuses_without_money(
    reported, reason
):
    order = replaced(replaced(link()), alias="11-b")
    assert screening.mismatch(order, history.entry_for(reported, Source.ITN, NOW, "11")) == reason


def test_entry_names_an_alias_only_if_the_payment_did():
    def alias(*own_id):
        return history.entry_for(said(), Source.ITN, NOW, *own_id).alias

    assert (alias(), alias("11"), alias("10")) == (None, None, "11")


def test_cards_issuer_is_kept_only_for_a_hold():
    reported = (said(status, card={"issuer": "VISA"}) for status in ("ON_HOLD", "SUCCESS"))
    assert [entry.issuer for entry in after(*reported).history] == ["VISA", None]


def test_rejection_for_an_unknown_order_never_gains_its_metadata():
    unknown = after(said(), order=link(status=Status.UNKNOWN))
    known = after(said(amount=1), order=link(events=unknown.events, metadata={"a": "b"}))
    assert [e["data"]["metadata"] for e in events.cloud_events(known)] == [{}, {"a": "b"}]


def test_event_ids_differ_by_place_and_only_the_payments_depends_on_the_order_alone():
    first = events.cloud_events(after(said("PENDING"), said()))
    again = events.cloud_events(
        after(said("FAILURE", "9"), said("PENDING"), said(), now=at(days=1))
    )
    assert (first[-1]["id"] == again[-1]["id"], first[-2]["id"] == again[-2]["id"]) == (True, False)


def test_settlements_event_is_about_the_settlement():
    pending = (Event("settlement.updated", NOW, {}),)
    settlement = Settlement(service_id="1", digest="d", order_id="11", events=pending)
    (event,) = events.cloud_events(settlement)
    assert (event["subject"], event["data"]["order_id"]) == ("settlements/d", "11")


def test_product_is_announced_with_its_attempt_once_whatever_the_details():
    order = link()
    for reported in (product(), product(details="OTHER"), product("B", Decimal("5.00"))):
        order = products.apply_product(order, reported, NOW).record
    assert types(order) == ["product.updated"] * 2
    assert [entry.outcome for entry in order.history] == ["updated", "unchanged", "updated"]
    assert order.events[0].data == {
        "remote_id": "91",
        "status": "SUCCESS",
        "product": {"key": "A", "product_id": "A", "name": "Kawa", "amount": None},
    }


def test_product_under_an_alias_is_recorded_with_it():
    order = replaced(link(), 100)
    for order_id in ("11", "11-a"):
        order = products.apply_product(order, product(order_id, order_id=order_id), NOW).record
    assert [entry.alias for entry in order.history] == [None, "11-a"]


def test_rejection_tells_of_the_payment_as_the_gateway_did():
    (event,) = after(said(currency="EUR", gateway_id="509", details="AUTHORIZED")).events
    assert event.data == {
        **{"remote_id": "91", "status": "SUCCESS", "gateway_id": "509", "details": "AUTHORIZED"},
        **{"payment_date": "20260620120000", "amount": "100", "currency": "EUR"},
        "reason": "currency_mismatch",
    }
