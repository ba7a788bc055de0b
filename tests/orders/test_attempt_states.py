"""What is known of each attempt, from the history and from notes."""

from decimal import Decimal

import pytest

from autopay.orders.payments import apply as payments
from autopay.orders.payments import attempts, review_reasons
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.states import Outcome, Phase, Status
from autopay.orders.structs import replace
from tests.orders.making import NOW, after, at, link, refund, replaced, said, types
from tests.support.scripts import gateway_time


def states(order):
    return {attempt.remote_id: attempt.state for attempt in attempts.of(order)}


def listed(order, *rows):
    return reconciliation.apply_listed(order, rows, NOW, model="full")


def test_attempt_shows_the_channel_and_date_of_its_entry():
    attempt = attempts.paying(after(said(gateway_id="509"), now=at(hours=1)))
    shown = attempt.gateway_id, attempt.payment_date, attempt.paid_at
    assert shown == ("509", gateway_time(NOW), NOW)


@pytest.mark.parametrize("date", ["20010101111111", "00000000000000"])
def test_attempt_with_a_placeholder_date_was_paid_when_we_learned_of_it(date):
    attempt = attempts.paying(after(said(payment_date=date), now=at(hours=1)))
    assert (attempt.payment_date, attempt.paid_at) == (date, at(hours=1))


def test_attempt_that_is_only_noted_has_no_channel_and_our_own_time():
    attempt = attempts.find(attempts.note(link(), "91", Status.FAILURE, NOW, "BAD_PIN"), "91")
    assert attempt == Attempt("91", State.FAILED, NOW, "BAD_PIN")
    assert (attempt.gateway_id, attempt.payment_date, attempt.paid_at) == (None, None, NOW)


def test_attempt_keeps_the_first_entry_of_its_state():
    first = after(said("FAILURE", details="BAD_PIN"))
    order = after(said("FAILURE", details="REJECTED"), order=first, now=at(hours=1))
    assert attempts.of(order) == attempts.of(first)


def test_only_a_paid_order_has_a_paying_attempt():
    assert attempts.paying(after(said("PENDING"))) is None


def test_note_is_kept_only_if_it_moves_its_attempt_forward():
    started = attempts.note(link(), "91", Status.NEW, NOW)
    pending = attempts.note(started, "91", Status.PENDING, NOW)
    assert [note.status for note in pending.notes] == [Status.PENDING]
    for stale in (Status.NEW, Status.PENDING):
        assert attempts.note(pending, "91", stale, at(hours=1)) == pending


def test_only_the_newest_notes_are_kept():
    order = link()
    for number in range(attempts.MAX_NOTES + 1):
        order = attempts.note(order, str(number), Status.NEW, NOW)
    assert [int(note.remote_id) for note in order.notes] == [*range(1, attempts.MAX_NOTES + 1)]


def test_time_predates_an_order_by_more_than_a_day():
    moments = [at(days=-1, seconds=seconds) for seconds in (-1, 0)]
    assert [review_reasons.predates(link(), moment) for moment in moments] == [True, False]


def test_hold_that_does_not_match_its_order_is_not_held():
    assert states(after(said("ON_HOLD", amount=99))) == {"91": State.OPEN}


def test_new_live_attempt_starts_the_waits_again_and_a_known_one_does_not():
    known = after(said("PENDING"))
    waited = replace(known, checks=5, check_at=at(hours=1))
    assert after(said("PENDING", "92"), order=waited).checks == 0
    assert after(said("FAILURE", "92"), order=waited).checks == 5
    assert after(said("PENDING", details="OTHER"), order=waited).checks == 5


def test_failure_that_was_only_noted_is_announced_by_its_itn():
    for order in (link(), after(said("PENDING"))):
        noted = attempts.note(order, "91", Status.FAILURE, NOW)
        assert types(after(said("FAILURE"), order=noted))[-1] == "payment.failed"


def test_failure_is_announced_once_however_its_details_change():
    reported = said("FAILURE"), said("PENDING", "92"), said("FAILURE", details="REJECTED")
    assert types(after(*reported)) == ["payment.failed", "payment.pending"]


@pytest.mark.parametrize("status", ["PENDING", "FAILURE"])
def test_attempt_under_earlier_terms_moves_no_status(status):
    order = after(said(status), order=replaced(link()))
    assert (order.status, order.events) == (Status.NEW, ())
    assert order.history[-1].outcome is Outcome.UNCHANGED


def test_hold_under_earlier_terms_counts_from_its_start_to_its_end():
    order = after(said("ON_HOLD"), said("FAILURE"), order=replaced(link(), 100))
    assert types(order) == ["payment.on_hold", "payment.failed"]
    assert order.history[-1].outcome is Outcome.UPDATED


def test_hold_that_ends_without_an_itn_is_announced_as_failed_then():
    ended = attempts.note(after(said("ON_HOLD")), "91", Status.FAILURE, NOW, "CANCELLED")
    event = payments.settle(ended, at(hours=1)).events[-1]
    assert (event.type, event.time) == ("payment.failed", at(hours=1))
    assert (event.data["details"], event.data["notify_customer"]) == ("CANCELLED", True)


def test_remaining_hold_takes_over_without_troubling_the_payer():
    both = after(said("ON_HOLD"), said("ON_HOLD", "92"))
    event = after(said("FAILURE", "92"), order=both, now=at(hours=1)).events[-1]
    assert (event.type, event.time) == ("payment.on_hold", at(hours=1))
    assert (event.data["remote_id"], event.data["notify_customer"]) == ("91", False)


def test_simplified_model_notes_what_must_be_followed_and_announces_nothing():
    def simplified(order, *rows):
        return reconciliation.apply_listed(order, rows, NOW, model="simplified")

    assert after(said("PENDING"), said("FAILURE", "92"), model="simplified") == link()
    following = simplified(link(), said("PENDING"))
    assert states(following) == {"91": State.OPEN}
    ended = after(said("FAILURE", details="BAD_PIN"), order=following, model="simplified")
    assert (attempts.of(ended), ended.events) == ([Attempt("91", State.FAILED, NOW, "BAD_PIN")], ())


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (said(amount=102), "higher_amount"),
        (said(payment_date="20250101120000"), "older_than_order"),
        (said(amount=102, currency="EUR"), "currency_mismatch"),
    ],
)
def test_listed_payment_that_cannot_be_judged_is_reviewed_once_with_its_reason(row, reason):
    order = listed(link(), row, row)
    assert [(entry.reason, entry.received_at) for entry in order.history] == [(reason, NOW)]
    assert states(order) == {"91": State.UNDER_REVIEW}


def test_listed_payment_for_a_free_trial_is_reviewed_with_all_of_its_amount():
    order = listed(link(0), said(amount=1))
    (attempt,) = attempts.of(order)
    assert (attempt.state, attempt.brought) == (State.UNDER_REVIEW, 1)


@pytest.mark.parametrize(
    ("channel", "year", "returned"),
    [("106", 2025, False), ("1503", 2025, True), ("106", 2026, True)],
)
def test_old_sale_is_not_taken_for_a_card_check_that_the_gateway_returns(channel, year, returned):
    card_check = link(params={"RecurringAction": "INIT_WITH_REFUND"})
    order = listed(card_check, said(gateway_id=channel, payment_date=f"{year}0620115900"))
    assert payments.is_auto_refunded(order, order.history[0]) is returned


def test_listed_payment_with_an_unreadable_date_is_the_orders_own():
    assert listed(link(), said(payment_date="00000000000000")).is_paid


def test_listed_attempt_with_a_higher_amount_is_followed_to_its_end():
    pending = listed(link(), said("PENDING", amount=102))
    assert (states(pending), pending.history) == ({"91": State.OPEN}, ())
    assert states(listed(pending, said("FAILURE", amount=102))) == {"91": State.FAILED}


@pytest.mark.parametrize("odd", [{"amount": 102}, {"payment_date": "20250101120000"}])
def test_listed_cancellation_blocks_the_id_though_it_cannot_be_judged(odd):
    assert listed(link(), said("FAILURE", details="CANCELLED", **odd)).id_is_dead


def test_listed_end_of_a_hold_with_another_commission_blocks_the_id():
    assert listed(after(said("ON_HOLD")), said("FAILURE", amount=102)).id_is_dead


@pytest.mark.parametrize(
    ("row", "paid"),
    [(said(amount=102), True), (said(amount=103), False), (said("SUCCESS", "92", 102), False)],
)
def test_commission_is_known_only_from_the_same_attempt_and_total(row, paid):
    order = after(said("PENDING", amount=102, start_amount=Decimal(100)))
    assert listed(order, row).is_paid is paid


def test_order_is_not_expired_while_the_list_shows_any_hold():
    held = [said("ON_HOLD", amount=102)]
    assert reconciliation.reconcile(link(), held, at(days=7), model="full").status is Status.NEW


def test_order_that_is_listed_again_is_no_longer_unlisted():
    assert reconciliation.reconcile(link(unlisted=True), [], NOW, model="full").unlisted is False


@pytest.mark.parametrize("conclude", [reconciliation.reconcile, reconciliation.give_up])
def test_list_is_read_under_the_services_model(conclude):
    order = conclude(link(), [said("FAILURE", "90"), said()], NOW, model="simplified")
    assert [(event.type, event.time) for event in order.events] == [("payment.succeeded", NOW)]


@pytest.mark.parametrize(
    ("reported", "payer"),
    [
        (said(payer={"city": "Sopot"}), {"city": "Sopot"}),
        (said(), {"city": "Gdynia"}),
        (said("PENDING", payer={"city": "Sopot"}), {"city": "Gdynia"}),
        (said(amount=1, payer={"city": "Sopot"}), {"city": "Gdynia"}),
        (said("SUCCESS", "92", payer={"city": "Sopot"}), {"city": "Gdynia"}),
    ],
)
def test_payer_is_whoever_the_paying_success_names(reported, payer):
    order = replace(after(said()), payer={"city": "Gdynia"})
    decision = payments.apply_payment(order, reported, NOW, model="simplified")
    assert payments.with_payer(decision, reported).record.payer == payer


def test_rejected_payment_waits_for_review_before_and_after_the_order_is_paid():
    order = after(said("SUCCESS", "90", 1), said(), said("PENDING", "92"), said("SUCCESS", "93", 1))
    assert [states(order)[stray] for stray in ("90", "93")] == [State.UNDER_REVIEW] * 2


def test_late_notification_of_another_kind_does_not_change_what_a_payment_brought():
    order = after(said(), said("PENDING", start_amount=Decimal(1)))
    assert attempts.paying(order).brought == 100


def test_listed_payment_of_an_attempt_that_we_know_is_ours_whatever_its_date():
    assert listed(after(said("PENDING")), said(payment_date="20250101120000")).is_paid


@pytest.mark.parametrize(("order", "flags"), [(after(said()), 0), (after(said("PENDING")), 1)])
def test_higher_amount_in_the_list_is_flagged_unless_its_attempt_has_paid(order, flags):
    outcomes = [entry.outcome for entry in listed(order, said(amount=102)).history]
    assert outcomes.count(Outcome.FLAGGED) == flags


@pytest.mark.parametrize("order_id", ["11-a", "11-b"])
def test_listed_payment_is_weighed_against_the_amount_of_its_own_id(order_id):
    order = replaced(replaced(link(50), 100), 100, alias="11-b")
    assert listed(order, said(order_id=order_id)).is_paid
    assert not listed(order, said()).is_paid


def test_simplified_model_keeps_a_hold_only_under_the_terms_that_asked_for_one():
    order = replaced(link(), 100, params={"Hold": "true"})
    reported = said("ON_HOLD", "90"), said("ON_HOLD", order_id="11-a")
    assert states(after(*reported, order=order, model="simplified")) == {"91": State.HELD}


@pytest.mark.parametrize(("order_id", "auto_refunded"), [("11", None), ("11-a", True)])
def test_payment_is_auto_refunded_by_the_terms_that_it_was_made_under(order_id, auto_refunded):
    order = replaced(link(), 100, params={"RecurringAction": "INIT_WITH_REFUND"})
    order = after(said("PENDING", "90", order_id="11-a"), said(order_id=order_id), order=order)
    assert [event.data.get("auto_refunded") for event in order.events] == [None, auto_refunded]


def test_list_that_repeats_an_itn_adds_nothing():
    order = after(said("PENDING"))
    assert listed(order, said("PENDING")) == order


@pytest.mark.parametrize(("total", "assumed", "asked"), [(130, 100, 120), (90, 90, 89)])
def test_itn_shows_the_commission_in_a_total_that_the_status_query_gave(total, assumed, asked):
    queried = listed(link(), said(amount=total))
    order = after(said(amount=total, start_amount=Decimal(asked)), order=queried)
    assert [attempts.find(known, "91").brought for known in (queried, order)] == [assumed, asked]


def test_review_ends_once_all_that_came_is_refunded_though_more_was_asked():
    short = after(said(amount=90, start_amount=Decimal(100)))
    refunded = replace(short, refunds=(refund(90, phase=Phase.SUCCEEDED),))
    assert [attempts.needs_review(order) for order in (short, refunded)] == [True, False]
