"""A failed refund stays open until it is repaid or closed."""

from decimal import Decimal

import pytest

from tests.support.scripts import REFUND, error


@pytest.fixture(params=[0, 1], ids=["in one second", "over time"])
def refunds(request, world):
    """Makes refunds of a payment of 100. "40" succeeds, "40!" is refused, and "40?" is pending."""
    world.paid(amount="100")

    def make(*steps):
        for step in steps:
            world.clock.advance(seconds=request.param)
            if step.endswith("!"):
                world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
            refund_id = f"r{len(world.order()['refunds'])}"
            world.act("refunds", refund_id=refund_id, amount=step.strip("!?"), force=True)
            if not step.endswith("?"):
                world.deliver()

    return make


def still_open(world):
    failed = world.order()["failed_refunds"]
    return [f["refund_id"] + ("?" if f["is_being_repaid"] else "") for f in failed]


def return_by_bank(world, number, **how):
    balances = world.gateway.ledger.balances
    balances.reverse(balances.transfers[number], **how)
    world.deliver()


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("80!", "r0"),
        ("80! 5", "r0"),
        ("5! 80", "r0"),
        ("40 40!", "r1"),
        ("80! 80", ""),
        ("80! 5 80", ""),
        ("80! 40 40", ""),
        ("80! 40 30", "r0"),
        ("40! 100", ""),
        ("80! 80?", "r0?"),
        ("80! 5?", "r0"),
        ("40! 100?", "r0?"),
        ("80! 80!", "r1"),
        ("80! 80! 80", ""),
        ("80! 40 40!", "r2"),
        ("30! 20!", "r0 r1"),
        ("30! 20! 30", "r1"),
    ],
)
def test_only_a_repayment_clears_a_failure(world, refunds, steps, expected):
    refunds(*steps.split())
    assert still_open(world) == expected.split()


def test_refund_that_was_requested_before_the_failure_does_not_repay_it(world, refunds):
    refunds("40", "40")
    return_by_bank(world, 0)
    assert still_open(world) == ["r0"]


def test_one_refund_repays_one_failure(world, refunds):
    refunds("20", "20")
    return_by_bank(world, 0), return_by_bank(world, 1)
    refunds("20")
    assert still_open(world) == ["r1"]


def test_refund_in_the_panel_repays_too(world, refunds):
    refunds("80!")
    world.clock.advance(seconds=1)
    ledger = world.gateway.ledger
    ledger.balances.refund_in_panel(ledger.attempts[world.order()["remote_id"]], Decimal("80.00"))
    world.deliver()
    assert still_open(world) == []


def test_failed_refund_from_the_panel_is_open_until_it_is_closed(world):
    ledger = world.gateway.ledger
    ledger.balances.refund_in_panel(ledger.attempts[world.paid()], Decimal("3.00"))
    world.deliver(), return_by_bank(world, 0)
    (failed,) = world.order()["failed_refunds"]
    assert (failed["amount"], failed["refund_id"][:6]) == ("3.00", "panel-")
    assert world.act("close-refund", refund_id=failed["refund_id"]).json["failed_refunds"] == []


def test_closing_records_who_and_when_and_moves_no_money(world, refunds):
    refunds("30!", "20!")
    calls, events, now = len(world.gateway.calls), world.events(), world.clock()
    closed = world.act("close-refund", refund_id="r0").json
    assert [refund["closure"] for refund in closed["refunds"]] == [
        {"closed_by": "iam:unknown", "closed_at": now.isoformat().replace("+00:00", "Z")},
        None,
    ]
    world.clock.advance(hours=1)
    assert world.act("close-refund", refund_id="r0").json == closed
    assert (still_open(world), len(world.gateway.calls), world.events()) == (["r1"], calls, events)


@pytest.mark.parametrize("refund_id", ["r0", "other"])
def test_only_a_failed_refund_can_be_closed(world, refunds, refund_id):
    refunds("30", "20!")
    assert world.act("close-refund", refund_id=refund_id).json["code"] == "refund_not_failed"


def test_closure_does_not_cover_a_later_failure(world, refunds):
    refunds("40")
    return_by_bank(world, 0, final=False)
    world.act("close-refund", refund_id="r0")
    balances = world.gateway.ledger.balances
    balances.complete(balances.transfers[0]), world.deliver()
    world.clock.advance(seconds=1)
    return_by_bank(world, 0)
    assert still_open(world) == ["r0"]
