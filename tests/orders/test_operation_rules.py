"""The life cycle of a request that moves money, step by step."""

import pytest

from autopay.orders.money import operations
from autopay.orders.money.records import FailureCheck
from autopay.orders.states import Phase
from autopay.orders.structs import replace
from autopay.protocol.refusals import Effect
from tests.orders.making import NOW, at, operation

SENT = operation(phase=Phase.SENT, sender="me", sent_at=NOW)
HALTED = operation(phase=Phase.SENT, unknown_at=NOW, halted=True, reason="BALANCE_ERROR")


@pytest.mark.parametrize(("seconds", "sender"), [(59, "me"), (60, "next")])
def test_sender_keeps_its_lease_for_a_minute(seconds, sender):
    assert operations.claim(SENT, "next", at(seconds=seconds), repeatable=True).sender == sender


def test_try_of_a_dead_sender_counts_as_unknown():
    claimed = operations.claim(SENT, "next", at(minutes=5), repeatable=True)
    assert (claimed.unknown_at, claimed.sent_at) == (NOW, at(minutes=5))


def test_answer_to_a_try_that_lost_its_lease_counts_only_if_it_was_taken():
    assert operations.conclude(SENT, "other", Effect.REFUSED, "NO", NOW) == SENT
    accepted = operations.conclude(SENT, "other", Effect.TAKEN, None, NOW)
    assert accepted == operation(phase=Phase.ACCEPTED)


@pytest.mark.parametrize(
    ("effect", "now", "progress"),
    [
        (Effect.REFUSED, NOW, {"phase": Phase.FAILED}),
        (Effect.TRY_LATER, at(days=3, seconds=-1), {"phase": Phase.STORED}),
        (Effect.TRY_LATER, at(days=3), {"phase": Phase.FAILED}),
        (Effect.UNKNOWN, NOW, {"phase": Phase.SENT, "unknown_at": NOW}),
        (
            Effect.UNKNOWN,
            at(days=3),
            {"phase": Phase.SENT, "unknown_at": at(days=3), "halted": True},
        ),
    ],
)
def test_it_is_sent_again_for_three_days(effect, now, progress):
    concluded = operations.conclude(SENT, "me", effect, "WHY", now)
    assert concluded == operation(reason="WHY", **progress)


def test_not_found_is_evidence_a_day_after_the_last_unknown_try():
    assert operations.apply_not_found(HALTED, at(days=1, seconds=-1)) == HALTED
    failed = operation(phase=Phase.FAILED, reason="BALANCE_ERROR")
    assert operations.apply_not_found(HALTED, at(days=1)) == failed


def test_not_found_is_no_evidence_while_it_is_still_being_sent():
    unknown = operation(phase=Phase.SENT, unknown_at=NOW)
    assert operations.apply_not_found(unknown, at(days=2)) == unknown


def test_it_is_overdue_after_a_week_unless_it_has_ended():
    overdue = [operations.is_overdue(SENT, at(days=7, seconds=past)) for past in (0, 1)]
    assert overdue == [False, True]
    assert not operations.is_overdue(operation(phase=Phase.FAILED), at(days=8))


@pytest.mark.parametrize(
    ("phase", "worth"), [(Phase.STORED, False), (Phase.SENT, True), (Phase.SUCCEEDED, False)]
)
def test_only_what_the_gateway_may_have_and_has_not_ended_is_asked_about(phase, worth):
    assert operations.is_worth_asking(operation(phase=phase)) is worth


@pytest.mark.parametrize(
    ("status", "phase", "reason"),
    [("DONE", Phase.SUCCEEDED, None), ("CANCELED_MANUALLY", Phase.FAILED, "CANCELED_MANUALLY")],
)
def test_final_status_ends_it_and_names_its_transfer(status, phase, reason):
    ended = operation(phase=phase, reason=reason, remote_out_id="OUT1")
    assert operations.apply_status(HALTED, status, "OUT1") == ended


@pytest.mark.parametrize(("details", "reason"), [("CLOSED", "CLOSED"), (None, "FAILURE")])
def test_failed_transfer_always_has_a_reason(details, reason):
    assert operations.apply_transfer(SENT, "FAILURE", details, None).reason == reason


def test_each_reversal_is_counted_and_all_but_the_first_return_are_doubted():
    moving, seen = SENT, []
    for status in ("SUCCESS", "FAILURE", "SUCCESS", "FAILURE"):
        moving = operations.apply_transfer(moving, status, None, None)
        seen.append((moving.reversals, moving.doubted))
    assert seen == [(0, False), (1, False), (2, True), (3, True)]
    assert operations.apply_status(moving, "CANCELED_MANUALLY", None).doubted is False


@pytest.mark.parametrize(
    ("stored", "unconfirmed"),
    [
        ({"phase": Phase.FAILED, "reason": "ANOTHER_ERROR", "remote_out_id": "OUT1"}, True),
        ({"phase": Phase.FAILED, "reason": "CANCELED_MANUALLY", "remote_out_id": "OUT1"}, False),
        ({"phase": Phase.FAILED, "reason": "BALANCE_ERROR"}, False),
        ({"phase": Phase.SUCCEEDED, "remote_out_id": "OUT1"}, False),
    ],
)
def test_failure_that_a_release_stored_is_judged_by_its_reason(stored, unconfirmed):
    assert operations.has_unconfirmed_failure(operation(**stored)) is unconfirmed


def test_not_found_ends_the_checks_of_a_reversal_and_confirms_nothing():
    failed = operation(phase=Phase.FAILED, doubted=True, failure_check=FailureCheck.PENDING)
    asked = operations.apply_not_found(failed, NOW)
    assert (operations.is_open(asked), operations.has_unconfirmed_failure(asked)) == (False, True)


@pytest.mark.parametrize("progress", [HALTED, operation(phase=Phase.ACCEPTED)])
def test_operation_that_is_no_longer_sent_is_not_paused_resumed_or_withdrawn(progress):
    assert operations.pause(progress) == progress
    assert operations.resume(progress, NOW) == progress
    assert operations.withdraw(progress, "WHY") == progress


def test_withdrawn_operation_fails_at_once_only_if_it_was_never_sent():
    assert operations.withdraw(operation(), "WHY") == operation(phase=Phase.FAILED, reason="WHY")
    assert operations.withdraw(SENT, "WHY") == replace(SENT, halted=True, reason="WHY")
