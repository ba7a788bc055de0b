"""The boundaries of the rules for a restored order, and of what is kept during a review."""

from decimal import Decimal

import pytest

from autopay.orders import aliases, encoding, terms
from autopay.orders.payments import attempts, deferred, review
from autopay.orders.payments.records import Deferred, Verification
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.reconcile import backoff, recovery
from autopay.orders.states import Status
from autopay.orders.structs import replace
from tests.orders.making import NOW, after, at, filled_to, link, replaced, said, types
from tests.support.scripts import gateway_time

CARD = {"Hold": "true"}
HELD = after(said("ON_HOLD"), order=link(params=CARD))
CANCELLED = said("FAILURE", details="CANCELLED")


def checked(order, *listed):
    return reconciliation.reconcile(order, listed, NOW, model="full")


def reason(order):
    return attempts.find(order, "91").review_reason


@pytest.mark.parametrize(
    ("order", "requested", "depth"),
    [
        (link(), False, 0),
        (link(), True, 2),
        (after(said()), True, 0),
        (link(restored=True), False, 11),
        (link(restored=True, replacements=10), False, 1),
        (link(restored=True, recovery_done=True), False, 2),
    ],
)
def test_depth_of_the_search_for_lost_ids(order, requested, depth):
    assert recovery.search_depth(order, requested=requested) == depth


@pytest.mark.parametrize(("earlier", "left"), [(0, 20), (19, 1), (20, 0), (21, 0)])
def test_search_stays_within_the_limit_on_earlier_ids(earlier, left):
    order = link(earlier=(terms.current(link()),) * earlier)
    assert len(list(recovery.candidates(order))) == left


def test_id_that_the_order_got_during_the_search_is_not_added_again():
    order = recovery.with_ids(replaced(link(), alias="11-a"), ["11", "11-a", "11-b"])
    assert terms.gateway_order_ids(order) == ["11", "11-b", "11-a"]


def test_aliases_differ_by_service_and_by_the_end_of_a_long_id():
    ids = [("1", "x" * 32), ("2", "x" * 32), ("1", "x" * 31 + "y")]
    assert len({aliases.derive(*pair, 1) for pair in ids}) == 3


@pytest.mark.parametrize(
    ("order", "listed", "status"),
    [
        (link(), [CANCELLED], "CANCELLED"),
        (link(), [said("FAILURE", details="REJECTED")], "FAILURE"),
        (link(), [CANCELLED, said(remote_id="92")], "SUCCESS"),
        (link(), [CANCELLED, said("ON_HOLD", "92")], "ON_HOLD"),
        (link(), [CANCELLED, said("SUCCESS", "92", 1)], "FAILURE"),
        (link(), [said("FAILURE", details="CANCELLED", payment_date="20250101000000")], "NEW"),
        (link(), [said("FAILURE", details="CANCELLED", payment_date="0")], "FAILURE"),
        (link(status=Status.EXPIRED, closed_as=Status.EXPIRED), [CANCELLED], "EXPIRED"),
        (after(CANCELLED), [CANCELLED], "FAILURE"),
        (replaced(link(), 100), [CANCELLED], "NEW"),
        (recovery.with_ids(link(), ["11-a"]), [CANCELLED], "FAILURE"),
    ],
)
def test_only_a_new_cancellation_under_the_last_id_closes_a_restored_order(order, listed, status):
    assert checked(replace(order, restored=True), *listed).status == status


@pytest.mark.parametrize(("seconds", "status"), [(-1, "CANCELLED"), (0, "FAILURE")])
def test_hold_counts_as_lapsed_from_its_deadline(seconds, status):
    ended = gateway_time(at(days=10, seconds=seconds))
    listed = said("FAILURE", details="CANCELLED", payment_date=ended)
    assert checked(replace(HELD, restored=True), listed).status == status


@pytest.mark.parametrize(
    ("order", "payment", "expected"),
    [
        (HELD, said(amount=99), None),
        (HELD, said(amount=99, start_amount=Decimal(100)), None),
        (HELD, said(), None),
        (link(params=CARD), said(amount=99, gateway_id="1500"), None),
        (HELD, said(amount=99, start_amount=Decimal(98)), "amount_mismatch"),
        (HELD, said(amount=0), "amount_mismatch"),
        (link(params=CARD), said(amount=99, gateway_id="509"), "amount_mismatch"),
        (after(said("ON_HOLD")), said(amount=99), "amount_mismatch"),
        (replaced(link(90, params=CARD), 100), said(amount=90, gateway_id="1500"), "earlier_terms"),
        (
            recovery.with_ids(link(params=CARD), ["11-a"]),
            said(amount=99, gateway_id="1500", order_id="11-a"),
            "unknown_terms",
        ),
        (
            after(said("ON_HOLD", amount=101, start_amount=Decimal(100)), order=link(params=CARD)),
            said(amount=99),
            "unknown_capture",
        ),
        (checked(HELD, said()), said(), "unknown_capture"),
    ],
)
def test_itn_without_a_capture_on_record(order, payment, expected):
    order = after(payment, order=order)
    assert (reason(order), order.is_paid) == (expected, expected is None)


def test_confirmed_payment_is_whole_so_a_restore_leaves_no_doubt():
    asked = link(params={"MerchantConfirmationRequired": "true"}, restored=True)
    assert checked(after(said("ON_HOLD"), order=asked), said()).is_paid


def test_older_payment_of_a_hold_can_be_accepted_at_what_was_captured():
    older = said(gateway_id="1500", payment_date=gateway_time(at(days=-2)))
    order = review.accept(checked(link(params=CARD), older), "91", NOW, amount=Decimal(60))
    assert (attempts.paying(order).brought, types(order)) == (60, ["payment.succeeded"])


@pytest.mark.parametrize(("waits", "hours"), [(4, 3), (7, 48), (8, 72), (99, 72)])
def test_waits_for_an_open_attempt_end_at_three_days(waits, hours):
    assert NOW + backoff.wait_for_open_attempt(waits) == at(hours=hours)


def test_later_notifications_add_to_what_is_kept():
    first = said(payer={"city": "Sopot"}, client_hash="c", card={"mask": "1"}, expiration_date="x")
    second = said(client_hash="c", card={"issuer": "VISA"}, verification_status="POSITIVE")
    assert deferred.keep(deferred.keep(link(), first), second).deferred == (
        Deferred(
            remote_id="91",
            verification=Verification("POSITIVE"),
            payer={"city": "Sopot"},
            client_hash="c",
            card={"mask": "1", "issuer": "VISA"},
            expiration_date="x",
        ),
    )


@pytest.mark.parametrize(
    ("order", "payment"),
    [
        (link(), said()),
        (link(), said("PENDING", client_hash="c")),
        (link(status=Status.UNKNOWN), said(client_hash="c")),
        (after(said(remote_id="92")), said(client_hash="c")),
        (filled_to(encoding.ROOM_FOR_MONEY, link()), said(client_hash="c")),
    ],
    ids=["nothing to keep", "no money", "no order", "paid", "full"],
)
def test_nothing_is_kept(order, payment):
    assert deferred.keep(order, payment).deferred == ()


def test_only_the_ten_newest_payments_have_their_data_kept():
    order = link()
    for number in range(11):
        order = deferred.keep(order, said(remote_id=str(number), client_hash="c"))
    assert [kept.remote_id for kept in order.deferred] == [str(n) for n in range(1, 11)]


def test_accepted_payment_brings_its_mandates_channel_card_and_expiry():
    mandate = {"client_hash": "c", "card": {"mask": "4242"}, "expiration_date": "20300101000000"}
    payment = said(amount=101, gateway_id="1503", **mandate)
    order = deferred.keep(after(payment), payment)
    activation = deferred.activation(review.accept(order, "91", NOW))
    assert {name: getattr(activation, name) for name in mandate} == mandate
    assert activation.payment == said(amount=101, gateway_id="1503")
