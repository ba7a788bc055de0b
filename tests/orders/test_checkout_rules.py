"""What the hosted page offers and accepts, and when it suspects a payment in progress."""

from decimal import Decimal

import pytest

from autopay.orders.errors import ConflictError
from autopay.orders.mandates.records import MandateTerms
from autopay.orders.payments import attempts, checkout, checkout_channels, standing
from autopay.orders.payments.records import PageStart
from autopay.protocol.channels import Channel
from tests.orders.making import INIT, NOW, after, at, link, replaced, said


def subscription(amount=29, params=INIT):
    plan = MandateTerms(name="Gym", amount=Decimal(amount), interval="month")
    return link(mandate_terms=plan, params=params)


@pytest.mark.parametrize(("amount", "offered"), [("2000.00", ["522", "524"]), ("2000.01", ["522"])])
def test_blik_without_approval_is_offered_only_within_its_limit(amount, offered):
    plain = {"name": "BLIK", "group": None, "bank_name": None, "icon_url": None, "state": "OK"}
    listed = [Channel(gateway_id=gateway_id, **plain) for gateway_id in ("522", "524")]
    suitable = checkout_channels.suitable(subscription(amount), listed, NOW)
    assert [channel.gateway_id for channel in suitable] == offered


def test_mandate_is_not_accepted_under_another_action_than_was_shown():
    shown = subscription(params={"RecurringAction": "INIT_WITH_REFUND"})
    with pytest.raises(ConflictError):
        checkout.accept_mandate(subscription(), shown, NOW)


@pytest.mark.parametrize(("seconds", "accepted_at"), [(59, NOW), (60, at(seconds=60))])
def test_acceptance_is_stored_again_only_after_a_minute(seconds, accepted_at):
    order = checkout.accept_mandate(subscription(), subscription(), NOW)
    repeated = checkout.accept_mandate(order, order, at(seconds=seconds))
    assert repeated.mandate_accepted_at == accepted_at


def test_return_is_no_sign_once_the_terms_are_replaced():
    returned = link(returns=1, returned_at=NOW)
    assert [len(standing.of(order, NOW).signs) for order in (returned, replaced(returned))] == [
        1,
        0,
    ]


def test_refused_start_on_the_page_does_not_hide_the_shops_unanswered_one():
    refused = PageStart(at=NOW, nonce="n", sender="s", reason="WRONG_TICKET")
    order = link(page_starts=(refused,), unanswered=1, started_at=NOW)
    assert len(standing.of(order, NOW).signs) == 1


def test_start_that_never_left_does_not_hide_the_shops_unanswered_one():
    unsent = PageStart(at=NOW, nonce="n", sender="s", reason=checkout.NOT_STARTED)
    order = link(page_starts=(unsent,), unanswered=1, started_at=NOW)
    assert len(standing.of(order, NOW).signs) == 1


@pytest.mark.parametrize(("days", "signs"), [(31, 1), (32, 0)])
def test_attempt_that_the_gateway_never_ends_stops_being_a_sign(days, signs):
    assert len(standing.of(after(said("PENDING")), at(days=days)).signs) == signs


@pytest.mark.parametrize("status", ["PENDING", "ON_HOLD", "FAILURE", "SUCCESS"])
def test_standing_derives_the_attempts_once(monkeypatch, status):
    order = after(said(status), said(status, "92"), order=subscription())
    real, calls = attempts.of, []
    monkeypatch.setattr(attempts, "of", lambda order: calls.append(order) or real(order))
    standing.of(order, NOW, has_returned=True)
    assert calls == [order]
