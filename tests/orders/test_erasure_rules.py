"""When an order may lose its payer's data, and what it keeps."""

import pytest

from autopay.flows import erasure as erasure_flows
from autopay.orders import erasure
from autopay.orders.mandates.records import Charge, Mandate
from autopay.orders.payments import verification
from autopay.orders.payments.records import Deferred, PageStart
from autopay.orders.structs import replace
from tests.orders.making import INIT, NOW, after, at, conflict, link, operation, replaced, said

CHARGE = Charge(mandate_order_id="10", operation=operation())
PAID, FAILED = after(said()), after(said("FAILURE"))
PAYABLE = "It can still be paid. Cancel it first."


@pytest.mark.parametrize(
    ("order", "why"),
    [
        (FAILED, PAYABLE),
        (link(charge=CHARGE), PAYABLE),
        (after(said("ON_HOLD")), "It holds money. Capture or cancel it first."),
        (
            replace(PAID, mandates=(Mandate(service_id="1", client_hash="c"),)),
            "Its mandate can still be charged. Stop the mandate first.",
        ),
    ],
)
def test_order_that_may_still_take_money_is_not_erased(order, why):
    with conflict("order_not_erasable", why):
        erasure.erase(order, NOW)


@pytest.mark.parametrize(
    ("order", "now"), [(replace(FAILED, charge=CHARGE), NOW), (FAILED, at(days=6))]
)
def test_failed_charge_is_erased_at_once_and_a_link_when_it_expires(order, now):
    assert erasure.erase(order, now).erased_at == now


def test_starts_charge_and_waiting_payments_lose_only_the_payers_data():
    start, kept = PageStart(at=NOW, nonce="n", sender="s"), Deferred(remote_id="92")
    personal = replace(
        PAID,
        page_starts=(replace(start, redirect_url="https://a.invalid", transfer={"title": "Jan"}),),
        charge=replace(CHARGE, redirect_url="https://a.invalid"),
        deferred=(replace(kept, payer={"fName": "Jan"}, card={"mask": "4242"}),),
    )
    bare = replace(PAID, page_starts=(start,), charge=CHARGE, deferred=(kept,), erased_at=NOW)
    assert erasure.erase(personal, NOW) == bare


@pytest.mark.parametrize(("checked", "shown"), [("Jan", "POSITIVE"), ("Piotr", "PENDING")])
def test_verdict_after_an_erasure_counts_only_if_the_same_data_was_checked(checked, shown):
    first = link(params={"VerificationFName": checked})
    paid = after(said(), order=replaced(first, 100, params={"VerificationFName": "Jan"}))
    verdict = said(verification_status="POSITIVE")
    order = verification.apply_verdict(erasure.erase(paid, NOW), verdict, NOW)
    assert verification.shown(order).status == shown


def test_erased_order_that_is_replaced_keeps_its_new_payer_s_data(world, monkeypatch):
    monkeypatch.setenv("STORE_PAYER_DATA", "true")
    world.link(customer_email="old@example.com")
    world.act("cancel")
    erasure_flows.erase(world.store, world.store.order("1", "11"))
    terms = {"customer_email": "new@example.com", "gateway_id": "1503", "gateway_params": INIT}
    assert world.link(replace=True, **terms).status == 200
    ledger = world.gateway.ledger
    ledger.pay(ledger.attempts[world.act("start").json["remote_id"]])
    world.deliver()
    order = world.store.order("1", "11")
    assert (order.erased_at, order.payer["city"]) == (None, "Sopot")
    ledger.cards[order.mandates[0].client_hash].valid_until_year = 2040
    assert (
        world.request("POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": "5"}).status
        == 201
    )
    world.clock.advance(minutes=5)
    world.deliver()
    assert world.request("GET", "/mandates/1/11").json["expires_at"][:10] == "2041-01-01"
