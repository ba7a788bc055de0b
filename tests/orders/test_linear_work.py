"""Work on one order grows with its size, and no faster. Work is counted in lines that run."""

import sys
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

import autopay
from autopay.adapters.table.items import from_item, to_item
from autopay.api.orders import OrderView
from autopay.orders import encoding, lifecycle, memo
from autopay.orders.errors import ConflictError
from autopay.orders.events import cloud_events
from autopay.orders.money import refund_totals, refunds, settlements
from autopay.orders.money.refunds import RefundRequest
from autopay.orders.payments import attempts, review
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.structs import replace
from autopay.reporting import rows
from tests.orders import large
from tests.orders.making import NOW, after, link, operation, said, transfer

SOURCE = str(Path(autopay.__file__).parent)
SMALL, LARGE = 20, 100


def lines_run(work):
    count = 0

    def trace(frame, _event, _argument):
        nonlocal count
        count += 1
        return trace if frame.f_code.co_filename.startswith(SOURCE) else None

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(earlier)
    return count


@cache
def stored(shape, size):
    return to_item(shape(size))


def sync(order, listed):
    return reconciliation.reconcile(order, listed, NOW, model="full")


def as_listed(order):
    newest = {entry.remote_id: entry for entry in order.history}.values()
    return [said(e.status, e.remote_id, e.amount, details=e.details) for e in newest]


def as_many_new(order, status, amount=100):
    return [said(status, f"N{number}", amount) for number in range(len(order.history))]


def ask_of_each(order):
    for remote_id in [attempt.remote_id for attempt in attempts.of(order)]:
        refunds.refundable(order, attempts.find(order, remote_id))
        review.may_accept(order, remote_id)
        review.may_dismiss(order, remote_id)
    for refund in order.refunds:
        refunds.currency_of(order, refund.remote_id)


def refund(order):
    if attempts.find(order, "R0").brought:
        refunds.reserve(order, RefundRequest("new", Decimal(1), "R0"), {}, operation())


WORK = {
    "ITN": lambda order: to_item(after(said(remote_id="new"), order=order)),
    "repeated ITN": lambda order: after(as_listed(order)[-1], order=order),
    "ISTN": lambda order: settlements.settle_refund(order, transfer(remote_out_id="new"), NOW),
    "sync that finds nothing": lambda order: sync(order, as_listed(order)),
    "sync that finds payments": lambda order: sync(order, as_many_new(order, "SUCCESS")),
    "sync that finds wrong amounts": lambda order: sync(order, as_many_new(order, "SUCCESS", 1)),
    "sync that finds attempts": lambda order: sync(order, as_many_new(order, "PENDING")),
    "view": lambda order: OrderView.of(order, ""),
    "rows": rows.of,
    "events": cloud_events,
    "questions about each attempt": ask_of_each,
    "panel refunds": refund_totals.panel_refunds,
    "refund": refund,
}


@pytest.mark.parametrize("shape", large.SHAPES)
@pytest.mark.parametrize("name", WORK)
def test_work_is_linear_in_the_orders_size(name, shape):
    def cost(size):
        order = from_item(stored(shape, size))
        return lines_run(lambda: WORK[name](order))

    cost(SMALL)  # the first call builds validators and the like
    assert cost(LARGE) < 1.2 * LARGE / SMALL * cost(SMALL)


def test_ending_a_cancelled_orders_attempts_does_not_read_the_history_for_each():
    def cost(size):
        order = from_item(stored(large.tried_many_times, size))
        ended = [f"R{number}" for number in range(0, 20, 2)]
        attempts.of(order)
        return lines_run(lambda: lifecycle.end_attempts(order, ended, NOW))

    assert cost(LARGE) == cost(SMALL)


@pytest.mark.parametrize("shape", large.SHAPES)
def test_indexes_give_what_a_fresh_copy_gives(shape):
    order = shape(SMALL)
    found = [attempts.find(order, attempt.remote_id) for attempt in attempts.of(order)]
    assert found == attempts.of(from_item(to_item(order)))
    assert encoding.size(order) == len(encoding.encode(order))


@pytest.mark.parametrize("shape", large.SHAPES)
@pytest.mark.parametrize(
    ("may", "decide"), [(review.may_accept, review.accept), (review.may_dismiss, review.dismiss)]
)
def test_a_decision_is_offered_exactly_where_it_would_change_the_order(shape, may, decide):
    def changes(remote_id):
        try:
            return decide(order, remote_id, NOW) != order
        except ConflictError:
            return False

    order = after(said(remote_id="more", amount=500), order=from_item(stored(shape, SMALL)))
    remote_ids = [attempt.remote_id for attempt in attempts.of(order)] + ["unknown"]
    assert [may(order, r) for r in remote_ids] == [changes(r) for r in remote_ids]


def test_an_equal_order_does_not_get_anothers_result():
    first, second = (after(said(amount=text), order=link(text)) for text in ("100", "100.00"))
    assert first == second
    brought = [str(attempts.paying(order).brought) for order in (first, second, first)]
    assert brought == ["100", "100.00", "100"]


def test_a_changed_order_does_not_get_its_earlier_result():
    order = after(said(), said(remote_id="92"))
    versions = (order, replace(order, dismissed=("92",)), order, replace(order, history=()))
    assert [attempts.needs_review(version) for version in versions] == [True, False, True, False]


def test_a_fold_reads_only_what_was_appended_and_starts_again_otherwise():
    read = []

    def extend(total, numbers):
        read.append(numbers)
        return total + sum(numbers)

    total = memo.fold(extend, 0)
    assert [total(n) for n in ((1, 2), (1, 2, 3), (1, 5, 3), (1,))] == [3, 6, 9, 1]
    assert read == [(1, 2), (3,), (1, 5, 3), (1,)]
