"""Refunds that failed, and that nobody has dealt with: the payer is still owed that money.

A failure stays open until it is repaid, or a person closes it. It is repaid by a later refund of
the same amount, by the next refunds if they add up to it, or when the whole payment has gone back.
Any other refund leaves it open, since it may be for something else. If a repayment fails too, that
failure takes the place of the first, so the same debt is never listed twice.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from autopay.orders.money import operations, refund_totals
from autopay.orders.money.errors import RefundNotFailedError
from autopay.orders.money.events import RefundFailed
from autopay.orders.money.records import Closure, OutsideRefund, Refund
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace

_PANEL_STATUSES = {Status.SUCCESS.value: "SUCCEEDED", Status.FAILURE.value: "FAILED"}


class FailedRefund(NamedTuple):
    # The shop's id for it. One that was made in Autopay's panel has an id that begins "panel-".
    refund_id: str
    remote_id: str
    amount: Decimal
    currency: str
    failed_at: datetime
    # The refunds that repay it are still in progress.
    is_being_repaid: bool


class _Transfer(NamedTuple):
    """A refund of ours or from the panel, as far as the rule needs it."""

    id: str
    amount: Decimal
    status: str
    requested_at: datetime
    # When it last failed, and the number of that failure among the order's `refund.failed` events.
    failed_at: datetime
    failure_number: int | None
    failures_before: int
    is_closed: bool

    def comes_after(self, failure: "_Transfer") -> bool:
        """Times are in whole seconds, so within one second the count of failures decides."""
        if self.requested_at != failure.failed_at:
            return self.requested_at > failure.failed_at
        return failure.failure_number is not None and failure.failure_number <= self.failures_before


def of(order: Order) -> list[FailedRefund]:
    """The open ones, the oldest failure first."""
    by_payment = _by_payment(order) if order.refunds or order.outside_refunds else {}
    found = (f for remote_id, made in by_payment.items() for f in _open(order, remote_id, made))
    return sorted(found, key=lambda failed: failed.failed_at)


def count(order: Order) -> int:
    """How often a refund of ours has failed so far."""
    return sum(event.type == RefundFailed.event_type for event in order.events)


def close(order: Order, refund_id: str, now: datetime, by: str) -> Order:
    """No money moves. A repeat, or a failure that has been repaid since, changes nothing."""
    if not any(failed.refund_id == refund_id for failed in of(order)):
        known = (made for transfers in _by_payment(order).values() for made in transfers)
        if any((made.id, made.status) == (refund_id, "FAILED") for made in known):
            return order
        raise RefundNotFailedError("The order has no failed refund with this id.")

    def closure(refund: Refund | OutsideRefund) -> Closure:
        return Closure(closed_at=now, closed_by=by, statuses=_final_statuses(refund))

    ours = (
        replace(r, closure=closure(r)) if r.refund_id == refund_id else r for r in order.refunds
    )
    others = (
        replace(r, closure=closure(r)) if panel_id(r) == refund_id else r
        for r in order.outside_refunds
    )
    return replace(order, refunds=tuple(ours), outside_refunds=tuple(others))


def panel_id(refund: OutsideRefund) -> str:
    return f"panel-{refund.digest[:16]}"


def _open(order: Order, remote_id: str, transfers: list[_Transfer]) -> Iterator[FailedRefund]:
    failures = sorted((t for t in transfers if t.status == "FAILED"), key=lambda t: t.failed_at)
    payment = attempts.find(order, remote_id) if failures else None
    if payment is None or payment.entry is None:
        return
    if refund_totals.confirmed(order, remote_id) >= payment.brought:
        return
    is_all_returning = refund_totals.reserved(order, remote_id) >= payment.brought
    unused = sorted(transfers, key=lambda transfer: transfer.requested_at)
    for failure in failures:
        repaying = _repaying(failure, [t for t in unused if t.comes_after(failure)])
        # A refund repays one failure. One that follows a closure repays nothing else either.
        unused = [transfer for transfer in unused if transfer not in repaying]
        is_pending = any(transfer.status == "PENDING" for transfer in repaying or transfers)
        if failure.is_closed or (repaying and not is_pending):
            continue
        yield FailedRefund(
            refund_id=failure.id,
            remote_id=remote_id,
            amount=failure.amount,
            currency=payment.entry.currency,
            failed_at=failure.failed_at,
            is_being_repaid=is_pending and (bool(repaying) or is_all_returning),
        )


def _repaying(failure: _Transfer, later: list[_Transfer]) -> list[_Transfer]:
    if same := [transfer for transfer in later if transfer.amount == failure.amount]:
        return same[:1]
    sums = list(accumulate(transfer.amount for transfer in later))
    return later[: sums.index(failure.amount) + 1] if failure.amount in sums else []


def _by_payment(order: Order) -> dict[str, list[_Transfer]]:
    events = (event for event in order.events if event.type == RefundFailed.event_type)
    failures = {e.data["refund_id"]: (e.time, number) for number, e in enumerate(events, 1)}
    found: dict[str, list[_Transfer]] = defaultdict(list)
    for refund in order.refunds:
        operation = refund.operation
        failed_at, number = failures.get(refund.refund_id, (operation.created_at, None))
        made = _Transfer(
            id=refund.refund_id,
            amount=refund.amount,
            status=operations.status_of(operation),
            requested_at=operation.created_at,
            failed_at=failed_at,
            failure_number=number,
            failures_before=refund.failures_before,
            is_closed=_is_closed(refund),
        )
        found[refund.remote_id].append(made)
    for payment in attempts.of(order) if order.outside_refunds else ():
        for other in refund_totals.outside(order, payment.remote_id):
            times = [status.recorded_at for status in other.statuses] or [payment.learned_at]
            made = _Transfer(
                id=panel_id(other),
                amount=other.amount,
                status=_PANEL_STATUSES.get(other.status, "PENDING"),
                requested_at=times[0],
                failed_at=times[-1],
                failure_number=None,
                failures_before=0,
                is_closed=_is_closed(other),
            )
            found[payment.remote_id].append(made)
    return found


def _is_closed(refund: Refund | OutsideRefund) -> bool:
    return refund.closure is not None and refund.closure.statuses == _final_statuses(refund)


def _final_statuses(refund: Refund | OutsideRefund) -> int:
    return refund.operation.reversals + 1 if isinstance(refund, Refund) else len(refund.statuses)
