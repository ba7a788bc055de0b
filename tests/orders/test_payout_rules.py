"""A payout's events, and the count of errors that keeps the gateway from blocking us."""

from decimal import Decimal

import pytest

from autopay.orders import encoding
from autopay.orders.money import operations, payouts
from autopay.orders.money.records import Payout, PayoutErrors
from autopay.orders.states import Phase
from autopay.orders.structs import replace
from tests.orders.making import NOW, at, conflict, operation

PAYOUT = Payout(service_id="1", payout_id="p1", amount=Decimal(10), operation=operation())


def errors(count, **fields):
    return PayoutErrors(service_id="1", count=count, **fields)


def test_payout_id_is_for_one_amount():
    with conflict("payout_exists", "Payout p1 exists with another amount."):
        payouts.reserve(PAYOUT, replace(PAYOUT, amount=Decimal(11)))


@pytest.mark.parametrize(
    ("phase", "more"), [(Phase.SUCCEEDED, {}), (Phase.FAILED, {"reason": "NO"})]
)
def test_event_gives_a_reason_only_for_a_failure(phase, more):
    (event,) = payouts.put(PAYOUT, operation(phase=phase, reason="NO"), NOW).events
    assert (
        event.data == {"payout_id": "p1", "amount": "10", "currency": "PLN", "status": phase} | more
    )


def test_doubted_reversal_schedules_a_check_of_a_finished_payout():
    reversed_ = operation(phase=Phase.SUCCEEDED, reversals=1, doubted=True)
    assert payouts.put(PAYOUT, reversed_, NOW).check_at == at(minutes=2)


def test_pause_lasts_the_whole_ten_minutes():
    paused, over = errors(2, at=NOW), at(minutes=10, seconds=1)
    assert payouts.claim_call(paused, "me", at(minutes=10)) == paused
    assert payouts.claim_call(paused, "me", over) == errors(3, at=over, sender="me")


def test_each_failed_call_is_counted_once():
    counted = payouts.after_call(errors(0), "me", NOW, failed=True)
    assert counted == errors(1, at=NOW, sender="me")
    assert payouts.after_call(counted, "me", at(seconds=5), failed=True) == counted


def test_full_payout_announces_no_more_reversals():
    full = replace(PAYOUT, payout_id="p" * encoding.ROOM_FOR_MONEY)
    assert payouts.put(full, operation(phase=Phase.FAILED, reversals=1), NOW).events == ()


def test_repeat_resumes_a_paused_payout_whose_earlier_try_may_have_arrived():
    paused = replace(PAYOUT, operation=operations.pause(PAYOUT.operation))
    repeat = replace(PAYOUT, operation=operation(created_at=at(days=1)))
    resumed = operation(phase=Phase.SENT, unknown_at=at(days=1))
    assert payouts.reserve(paused, repeat).operation == resumed
