"""Opening, replacing and closing an order, and what the caller is told when it cannot be done."""

from decimal import Decimal

import pytest

from autopay.orders import aliases, lifecycle, replacements, terms
from autopay.orders.mandates.records import Charge, MandateTerms
from autopay.orders.money.records import Capture
from autopay.orders.payments import review
from autopay.orders.payments.records import Verification
from autopay.orders.states import Phase, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.times import to_gateway
from tests.orders.making import (
    NOW,
    after,
    at,
    conflict,
    invalid,
    link,
    operation,
    refund,
    replaced,
    said,
    types,
)
from tests.support.messages import digest

BLANK, PAID = link(status=Status.UNKNOWN), after(said())
HELD, IN_REVIEW = after(said("ON_HOLD")), after(said(amount=101))
CHARGE = Charge(mandate_order_id="10", operation=operation())
MONTHLY = MandateTerms(name="Gym", interval="month")


def capture(phase=Phase.SENT):
    progress = operation(phase=phase)
    return Capture(kind="card", remote_id="91", amount=Decimal(100), operation=progress)


@pytest.mark.parametrize(
    ("other", "names"),
    [
        ({"amount": 1, "currency": "EUR"}, "Amount, Currency"),
        ({"params": {"Description": "x"}}, "Description"),
        ({"charge": CHARGE}, "mandate"),
        ({"mandate_terms": MONTHLY}, "mandate_terms"),
        ({"metadata": {"a": "b"}}, "metadata"),
        *(({name: "x"}, name) for name in ("reference", "return_url", "cancel_url", "checkout")),
    ],
)
def test_order_with_other_values_names_them(other, names):
    with conflict(
        "order_exists",
        f"Order 11 exists with other values ({names}). "
        "An order id is used once, unless a link is sent with replace: true.",
    ):
        lifecycle.open_order(link(), link(**other))


def test_id_that_is_an_alias_names_its_order():
    with conflict("order_id_in_use", "The id 11 is in use by order 10."):
        lifecycle.open_order(replace(BLANK, alias_of="10"), link())


@pytest.mark.parametrize("name", ["ValidityTime", "LinkValidityTime"])
def test_new_terms_must_end_after_now(name):
    assert lifecycle.open_order(BLANK, link(params={name: to_gateway(at(seconds=1))})).exists
    with invalid(**{name: "is in the past"}):
        lifecycle.open_order(BLANK, link(params={name: to_gateway(NOW)}))


def test_parameters_that_cannot_work_here_say_why():
    lifecycle.require_supported({"IPKSeFTransaction": "false"})
    with invalid(
        IPKSeFTransaction="is for KSeF invoice links, which need another host and are not covered",
        RecurringAction="is required with a recurring channel",
    ):
        lifecycle.require_supported({"IPKSeFTransaction": "true", "GatewayID": "1503"})


@pytest.mark.parametrize(
    ("order", "code", "state"),
    [
        (PAID, "order_paid", "paid"),
        (HELD, "order_on_hold", "on hold"),
        (IN_REVIEW, "order_under_review", "in review"),
    ],
)
def test_order_with_money_says_why_it_is_neither_started_nor_replaced(order, code, state):
    with conflict(code, f"The order is {state}, so no payment can start."):
        lifecycle.require_payable(order, NOW)
    for stored, draft in ((order, link()), (replace(order, replacements=1), link(80))):
        with conflict(code, f"The order is {state}, so its terms cannot be replaced."):
            lifecycle.must_replace(stored, draft)


@pytest.mark.parametrize(
    ("draft", "kind"), [(link(charge=CHARGE), "charge"), (link(reference="other"), "link")]
)
def test_link_is_replaced_only_by_a_link_with_the_same_reference(draft, kind):
    with conflict("order_not_replaceable", f"Order 11 is not a {kind} with this reference."):
        lifecycle.must_replace(link(80), draft)


@pytest.mark.parametrize(
    "order", [link(replacements=10), link(earlier=(terms.current(link()),) * 20)]
)
def test_order_that_has_been_replaced_too_often_states_the_limits(order):
    with conflict(
        "too_many_replacements",
        "An order can be replaced 10 times, and have 20 earlier ids at the gateway. "
        "Create a new one.",
    ):
        lifecycle.must_replace(order, link(80))


def test_new_terms_keep_nothing_of_the_attempts_under_the_old():
    worn = link(
        **{"status": Status.EXPIRED, "closed_as": Status.EXPIRED, "remote_id": "91"},
        **{"capture": capture(Phase.FAILED), "verification": Verification("NEGATIVE")},
        **{"returns": 3, "start_hold": "card", "id_is_dead": True, "unlisted": True},
    )
    renewed = replaced(worn, created_at=at(days=9))
    new = {"alias": "11-a", "replacements": 1, "replaced_at": at(days=9)}
    assert renewed == link(80, earlier=renewed.earlier, check_at=at(days=9, minutes=16), **new)


def test_other_mandate_terms_are_a_replacement_that_the_payer_must_accept_again():
    accepted = link(mandate_terms=MONTHLY, mandate_accepted_at=NOW)
    assert lifecycle.must_replace(accepted, link())
    order = replaced(accepted, 100)
    assert (order.mandate_terms, order.mandate_accepted_at) == (None, None)
    assert terms.under(order, None).mandate_terms == MONTHLY


def test_earlier_terms_keep_their_currency_and_action():
    order = replaced(link(currency="EUR", params={"RecurringAction": "INIT_WITH_REFUND"}))
    earlier = terms.under(order, None)
    assert (earlier.currency, earlier.recurring_action) == ("EUR", "INIT_WITH_REFUND")
    actions = [terms.recurring_action(order, alias) for alias in (None, "11-a")]
    assert actions == ["INIT_WITH_REFUND", None]


@pytest.mark.parametrize("name", ["VerificationFName", "CompanyName", "Nip", "Regon"])
def test_terms_tell_apart_all_that_the_gateway_verifies(name):
    assert len({terms.current(link(params={name: value})).to_verify for value in "ab"}) == 2


def test_terms_are_stored_with_digests_that_a_later_release_must_match():
    kept = terms.current(link(params={"Products": "basket"}))
    assert (kept.basket, kept.to_verify) == (digest("[('Products', 'basket')]")[:16], None)


def test_alias_takes_all_32_characters_and_is_derived_as_a_later_release_must():
    expected = "a" * 21 + "-" + digest("1/" + "a" * 32 + "/7")[:10]
    assert aliases.derive("1", "a" * 32, 7) == expected


@pytest.mark.parametrize("order", [PAID, link(closed_as=Status.CANCELLED), link(token="")])
def test_order_that_cannot_be_started_needs_no_new_id(order):
    assert replacements.mark_dead(order, None) == order


@pytest.mark.parametrize("order", [PAID, link(closed_as=Status.CANCELLED)])
def test_dead_id_is_not_renewed_once_the_order_is_over(order):
    assert not replacements.wants_new_id(replace(order, id_is_dead=True))


def test_order_is_payable_up_to_its_last_second():
    why = [lifecycle.why_not_payable(link(), at(days=6, seconds=early)) for early in (-1, 0)]
    assert why == [None, "expired"]


@pytest.mark.parametrize(
    ("order", "code", "why"),
    [
        (PAID, "order_paid", "The order is paid. Refund it instead."),
        (
            IN_REVIEW,
            "order_under_review",
            "The gateway reports a payment for this order, which needs review.",
        ),
        (
            replace(HELD, capture=capture()),
            "capture_in_progress",
            "The order's hold is being captured.",
        ),
        (replace(HELD, capture=capture(Phase.FAILED)), None, None),
    ],
)
def test_order_says_why_it_is_not_cancelled(order, code, why):
    refusal = lifecycle.why_not_cancellable(order)
    assert (refusal and refusal.code, refusal and str(refusal)) == (code, why)


def test_released_hold_ends_as_cancelled():
    (note,) = lifecycle.end_attempts(HELD, ["91"], NOW).notes
    assert (note.status, note.details, note.at) == (Status.FAILURE, "CANCELLED", NOW)


def test_closed_order_waits_for_no_new_id():
    closed = lifecycle.close(link(id_is_dead=True), Status.CANCELLED, NOW)
    assert (closed.id_is_dead, types(closed)) == (False, ["order.cancelled"])
    assert closed.events[0].data["status"] == "CANCELLED"


@pytest.mark.parametrize(
    ("order", "code", "why"),
    [
        (link(), "payment_not_under_review", "Remote id 91 is not under review."),
        (after(said("PENDING")), "payment_not_under_review", "Remote id 91 is not under review."),
        (
            after(said(currency="EUR")),
            "payment_in_other_currency",
            "The payment is in EUR, the order in PLN.",
        ),
        (
            replace(IN_REVIEW, refunds=(refund(2),)),
            "payment_too_small",
            "The payment leaves 99.00, less than the order's 100.",
        ),
        (
            after(said(remote_id="92"), order=IN_REVIEW),
            "order_paid",
            "The order is already paid. Refund this payment, or dismiss it.",
        ),
    ],
)
def test_review_says_why_a_payment_is_not_accepted(order, code, why):
    with conflict(code, why):
        review.accept(order, "91", NOW)


def test_accepted_payment_enters_the_history_as_the_shops_decision():
    order = review.accept(replace(IN_REVIEW, refunds=(refund(1),)), "91", at(hours=1))
    entry = order.history[-1]
    assert (entry.source, entry.received_at) == (Source.REVIEW, at(hours=1))
    assert (entry.confirmed, entry.reason) == (True, None)
    assert order.events[-1].data["notify_customer"] is True


@pytest.mark.parametrize(
    ("closed_as", "why"), [(Status.CANCELLED, "cancelled"), (Status.EXPIRED, "expired")]
)
def test_closed_order_stays_so_but_for_money_that_is_held_or_paid(closed_as, why):
    closed = lifecycle.close(link(), closed_as, NOW)
    assert lifecycle.why_not_payable(closed, NOW) == why
    reported = [said()], [said("ON_HOLD")], [said("ON_HOLD"), said("FAILURE")]
    statuses = [after(*itns, order=closed).status for itns in reported]
    assert statuses == [Status.SUCCESS, Status.ON_HOLD, closed_as]


def test_order_shows_the_shops_own_text_or_else_what_the_gateway_got():
    sent = {"Description": "Zolw"}
    shown = [link(params=sent, description=own).shown_description for own in ("Żółw", None)]
    assert shown == ["Żółw", "Zolw"]


@pytest.mark.parametrize(("seconds", "is_retry"), [(-1, False), (0, True)])
def test_same_charge_is_a_repeat_until_a_day_after_its_unknown_try(seconds, is_retry):
    unknown = replace(CHARGE, operation=operation(phase=Phase.SENT, unknown_at=NOW))
    closed = lifecycle.close(link(charge=unknown), Status.CANCELLED, NOW)
    draft = link(charge=CHARGE, created_at=at(days=1, seconds=seconds))
    assert lifecycle.must_replace(closed, draft) is is_retry
