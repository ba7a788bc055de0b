"""What a nearly full record still takes, and what it only counts."""

import pytest

from autopay.orders import encoding, replacements
from autopay.orders.encoding import ROOM_FOR_MONEY, ROOM_FOR_REQUESTS, ROOM_FOR_STATUSES
from autopay.orders.money import refunds, settlements
from autopay.orders.payments import history
from autopay.orders.states import Outcome, Phase, Source
from autopay.orders.structs import replace
from tests.orders.making import (
    NOW,
    after,
    conflict,
    filled_to,
    link,
    operation,
    refund,
    said,
    transfer,
    types,
)

# With a paid, a held and an open attempt, and so many entries that the next is weighed.
BUSY = after(
    said("ON_HOLD", "held"), said("SUCCESS", "paid"), *(said("PENDING", str(n)) for n in range(8))
)


def kept(order, status, remote_id="new", source=Source.ITN, **fields):
    entry = replace(history.entry_for(said(status, remote_id), source, NOW), **fields)
    return history.record(order, order, entry).outcome is not Outcome.SKIPPED


@pytest.mark.parametrize(
    ("reported", "moves_money"),
    [
        (("PENDING",), False),
        (("FAILURE", "0"), False),
        (("SUCCESS", "paid"), False),
        (("ON_HOLD", "held"), False),
        (("SUCCESS", "new", Source.IPN), False),
        (("SUCCESS",), True),
        (("SUCCESS", "0"), True),
        (("ON_HOLD",), True),
        (("SUCCESS", "held"), True),
        (("FAILURE", "held"), True),
        (("SUCCESS", "paid", Source.RPAN), True),
    ],
)
def test_last_room_is_for_what_moves_money(reported, moves_money):
    assert kept(filled_to(ROOM_FOR_STATUSES - 1, BUSY), *reported)
    assert kept(filled_to(ROOM_FOR_STATUSES, BUSY), *reported) is moves_money
    assert not kept(filled_to(ROOM_FOR_MONEY, BUSY), *reported)


def test_payment_and_the_first_ten_entries_are_never_turned_away():
    full = filled_to(ROOM_FOR_MONEY, BUSY)
    assert kept(full, "SUCCESS", outcome=Outcome.PAID)
    assert kept(replace(full, history=full.history[:9], description="x" * 2**19), "PENDING")


def test_history_takes_five_hundred_entries_that_move_no_money():
    counts = [kept(link(history=BUSY.history[-1:] * n), "PENDING") for n in (499, 500)]
    assert counts == [True, False]


@pytest.mark.parametrize("confirmed", [True, False])
def test_what_is_only_counted_changes_nothing_else_and_keeps_its_answer(confirmed):
    full = filled_to(ROOM_FOR_STATUSES, replace(BUSY, omitted=2))
    entry = replace(history.entry_for(said("PENDING"), Source.ITN, NOW), confirmed=confirmed)
    decision = history.record(full, link(), entry)
    assert decision == (replace(full, omitted=3), Outcome.SKIPPED, confirmed)


@pytest.mark.parametrize(("phase", "fits"), [(Phase.SENT, False), (Phase.FAILED, True)])
def test_room_is_set_aside_for_each_refund_under_way(phase, fits):
    order = filled_to(10_000, link(refunds=(refund(phase=phase),) * 2))
    assert encoding.fits(order, 10_000 + 2 * 2560) is fits
    assert encoding.fits(order, 10_001 + 2 * 2560)


def test_full_record_takes_no_request_and_no_new_id():
    full = filled_to(ROOM_FOR_REQUESTS, link(id_is_dead=True))
    with conflict("order_record_full", "The order's record is full."):
        encoding.require_room(full)
    assert not replacements.wants_new_id(full)


@pytest.mark.parametrize(("reversals", "announced"), [(0, ["refund.failed"]), (1, [])])
def test_full_record_announces_a_first_end_and_no_reversal(reversals, announced):
    full = filled_to(ROOM_FOR_MONEY + 100, link(refunds=(refund(),)))
    ended = operation(phase=Phase.FAILED, reversals=reversals)
    assert types(refunds.put(full, "r1", ended, NOW)) == announced


def test_full_record_follows_the_panel_refunds_that_it_has_and_takes_no_other():
    order = settlements.settle_refund(BUSY, transfer("PENDING", remote_out_id="A"), NOW)
    order = filled_to(ROOM_FOR_MONEY, order)
    for out_id in "AB":
        order = settlements.settle_refund(order, transfer(remote_out_id=out_id), NOW)
    assert [(o.remote_out_id, o.status) for o in order.outside_refunds] == [("A", "SUCCESS")]
