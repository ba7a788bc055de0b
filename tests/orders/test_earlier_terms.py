"""An attempt is judged by the terms of its own OrderID, which need not be the first or the last."""

from autopay.orders import terms
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.records import Mandate, MandateTerms
from autopay.orders.payments import attempts, deferred, leftovers, review
from autopay.orders.reconcile import recovery
from tests.orders.making import NOW, after, link, replaced, said


def between(amount=100, last=100, **fields):
    """An order that had these terms only under its second OrderID, 11-a."""
    return replaced(replaced(link(), amount, "11-a", **fields), last, "11-b")


def test_part_of_a_hold_pays_only_under_the_id_that_asked_for_a_hold():
    order = between(params={"Hold": "true"})
    captures = (said(amount=60, order_id=id_, gateway_id="1500") for id_ in ("11", "11-a", "11-b"))
    assert [after(capture, order=order).is_paid for capture in captures] == [False, True, False]


def test_only_a_hold_for_its_own_earlier_amount_is_released():
    order = after(
        said("ON_HOLD", "91", 80, order_id="11-a"),
        said("ON_HOLD", "92", 70, order_id="11-a"),
        said("PENDING", "93", 80, order_id="11-a", currency="EUR"),
        order=between(80),
    )
    assert leftovers.of(order) == {"91"}


def test_double_payment_needs_no_review_if_the_gateway_returns_it():
    order = between(params={"RecurringAction": "INIT_WITH_REFUND"})
    order = after(said(order_id="11-b"), said(remote_id="92", order_id="11-a"), order=order)
    assert not attempts.needs_review(order)


def test_mandate_has_the_terms_of_the_link_that_activated_it():
    plan = MandateTerms(name="Gym", interval="month")
    mandate = Mandate(service_id="1", client_hash="c", remote_id="91")
    paid = after(said(order_id="11-a"), order=between(mandate_terms=plan))
    unreported = replaced(link(), mandate_terms=plan)
    assert [mandate_state.agreed_terms(order, mandate) for order in (paid, unreported)] == [
        plan
    ] * 2


def test_verdict_of_an_accepted_payment_counts_if_its_id_had_todays_data():
    params = {"VerificationFName": "Jan"}
    order = replaced(replaced(link(), 120, params=params), 100, "11-b", params=params)
    payment = said(amount=120, order_id="11-a", verification_status="POSITIVE")
    order = deferred.keep(after(payment, order=order), payment)
    assert review.accept(order, "91", NOW).verification.status == "POSITIVE"


def test_own_id_that_a_search_found_has_unknown_terms():
    assert terms.under(recovery.with_ids(link(alias="11-a"), ["11"]), None).recovered


def test_only_the_last_lost_id_says_which_amount_was_asked_in_the_end():
    listed = [said(order_id="11-a"), said("PENDING", "92", 80, order_id="11-b")]
    order = recovery.flag_superseded(link(), ["11-a", "11-b"], listed, NOW)
    assert [(entry.alias, entry.reason) for entry in order.history] == [("11-a", "unknown_terms")]
