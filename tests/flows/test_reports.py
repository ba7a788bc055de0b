"""The lines that the runbook sends a person to: each names its record, and its cause."""

import pytest

from autopay.adapters.table.store import Store
from autopay.adapters.versioned import ContentionError
from autopay.flows.reconcile import checks, sync
from tests.support.messages import ipn, itn, rpan
from tests.support.scripts import (
    CLEAR,
    DETAILS,
    STATUS,
    TOO_MANY_ATTEMPTS,
    error,
    later,
    listing,
    row,
)

ORDER, KEY = {"service_id": "1", "order_id": "11"}, "ORDER#1#11"
PAYOUT_IDS = {"service_id": "1", "payout_id": "p1"}


def reported(logs, outcome):
    """The fields of each line with this outcome, less those that every line has."""
    usual = {
        "level",
        "message",
        "timestamp",
        "cold_start",
        "correlation_id",
        "trace",
        "_aws",
        "Stack",
        outcome,
    }
    lines = (line for line in logs.lines if line["message"] == outcome)
    return [{name: line[name] for name in line.keys() - usual} for line in lines]


def fail_with(monkeypatch, holder, name, failure):
    def fail(*_arguments):
        raise failure

    monkeypatch.setattr(holder, name, fail)


@pytest.mark.parametrize(("kind", "xml"), [("ITN", itn()), ("IPN", ipn()), ("RPAN", rpan())])
def test_notification_names_its_order_attempt_and_status(world, logs, kind, xml):
    world.notify(xml)
    ids = {"kind": kind, "remote_id": "91", "status": "SUCCESS"}
    assert reported(logs, "NotificationRejected") == [ORDER | ids]
    assert reported(logs, "PaymentFlagged") == []


def test_start_names_its_attempt(world, logs):
    remote_id = world.paid()
    assert reported(logs, "PaymentStarted") == [ORDER | {"remote_id": remote_id}]


def test_check_that_finds_a_payment_names_it_and_the_new_status(world, logs):
    world.link()
    world.gateway.script(STATUS, listing(row()))
    assert later(world, minutes=16) == {"checked": 1}
    assert reported(logs, "PaymentRecovered") == [ORDER | {"remote_id": "91"}]
    assert reported(logs, "OrderReconciled") == [ORDER | {"remote_id": "91", "status": "SUCCESS"}]


def test_payment_under_review_is_named_once_and_recalled_by_each_later_check(world, logs):
    world.link()
    world.gateway.script(STATUS, listing(row(amount="1.00")))
    world.act("sync")
    world.act("sync")
    assert reported(logs, "PaymentFlagged") == [ORDER | {"remote_id": "91"}, ORDER]


def test_failed_capture_gives_the_gateways_reason(world, logs):
    world.paid(hold="card")
    world.gateway.script(CLEAR, error("INCORRECT_PAYMENT_STATUS"))
    world.act("capture")
    assert reported(logs, "CaptureFailed") == [ORDER | {"reason": "INCORRECT_PAYMENT_STATUS"}]


def test_order_that_cannot_be_listed_is_abandoned_once(world, logs):
    world.link()
    world.gateway.script(STATUS, TOO_MANY_ATTEMPTS, TOO_MANY_ATTEMPTS)
    for _ in range(2):
        world.act("sync")
        assert reported(logs, "ReconcileAbandoned") == [ORDER | {"reason": "TOO_MANY_ATTEMPTS"}]


def test_attempt_that_never_ends_is_abandoned_as_that(world, logs):
    world.link()
    world.notify(itn("PENDING"))
    later(world, days=32)
    assert reported(logs, "ReconcileAbandoned") == [ORDER | {"reason": "ATTEMPT_NEVER_ENDED"}]


def test_refund_and_payout_that_never_end_are_reported_as_that(world, logs):
    world.paid()
    world.gateway.script(DETAILS, TimeoutError(), TimeoutError())
    world.act("refunds", refund_id="r1")
    world.request("POST", "/payouts", PAYOUT_IDS | {"amount": "1.00"})
    later(world, days=8)
    reason = {"reason": "TRANSFER_NEVER_ENDED"}
    found = sorted(reported(logs, "ReconcileAbandoned"), key=sorted)
    assert found == [ORDER | reason, PAYOUT_IDS | reason]


def test_check_of_a_payout_names_it(world, logs):
    world.request("POST", "/payouts", PAYOUT_IDS | {"amount": "1.00"})
    later(world, minutes=2)
    assert reported(logs, "PayoutChecked") == [PAYOUT_IDS]


def test_check_that_the_gateway_fails_gives_the_reason(world, logs):
    world.link()
    world.gateway.script(STATUS, TimeoutError())
    assert later(world, minutes=16) == {"failed": 1}
    assert reported(logs, "ReconcileFailed") == [ORDER | {"reason": "TIMEOUT"}]


def test_order_of_a_removed_service_is_reported_and_waits(world, logs, monkeypatch):
    world.link()
    monkeypatch.setattr(checks.secret, "services", dict)
    runs = [later(world, minutes=minutes) for minutes in (16, 1, 1)]
    assert runs == [{"failed": 1}, {}, {"failed": 1}]
    assert reported(logs, "ReconcileFailed") == [ORDER | {"reason": "SERVICE_REMOVED"}] * 2


@pytest.mark.parametrize(
    ("failure", "outcome"), [(ContentionError, "ReconcileFailed"), (KeyError, "ReconcileCrashed")]
)
def test_outage_is_distinguished_from_a_crash_and_either_may_stop_the_deferral_too(
    world, logs, monkeypatch, failure, outcome
):
    world.link()
    fail_with(monkeypatch, sync, "sync", failure)
    fail_with(monkeypatch, Store, "defer", ContentionError)
    assert later(world, minutes=16) == {"failed": 1}
    assert reported(logs, outcome) == [{"key": KEY, "error": failure.__name__}]


def test_key_from_a_lagging_index_is_skipped(world):
    world.link()
    world.paid("12")
    keys = (KEY, "ORDER#1#12", "ORDER#1#gone")
    assert [checks.check(world.store, key) for key in keys] == ["skipped"] * 3
    assert world.gateway.sent(STATUS) == []
