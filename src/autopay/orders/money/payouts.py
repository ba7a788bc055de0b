"""Payouts from the balance at the gateway to the merchant's own account."""

from datetime import datetime, timedelta

from msgspec import UNSET

from autopay.orders import encoding
from autopay.orders.events import new_event
from autopay.orders.money import operations
from autopay.orders.money.errors import PayoutExistsError
from autopay.orders.money.events import PayoutFailed, PayoutSucceeded
from autopay.orders.money.records import Operation, Payout, PayoutErrors
from autopay.orders.reconcile import backoff
from autopay.orders.states import Phase
from autopay.orders.structs import replace
from autopay.protocol.messages import Transfer

# The gateway blocks the caller's address for this long after three errors in a row.
BLOCK = timedelta(minutes=10)
_SAFE_ERRORS = 2


def reserve(stored: Payout, draft: Payout) -> Payout:
    """`stored` is the draft itself if there is no such payout yet."""
    if stored is draft:
        return backoff.restart(draft, draft.operation.created_at)
    if stored.amount != draft.amount:
        raise PayoutExistsError(f"Payout {draft.payout_id} exists with another amount.")
    return replace(
        stored, operation=operations.resume(stored.operation, draft.operation.created_at)
    )


def put(
    payout: Payout, operation: Operation, now: datetime, istn: Transfer | None = None
) -> Payout:
    """Stores a payout's progress. Each final status has an event, so the newest one is current."""
    before, payout = payout.operation, replace(payout, operation=operation)
    if encoding.may_announce(payout, before, operation):
        failed = operation.phase is Phase.FAILED
        payload = (PayoutFailed if failed else PayoutSucceeded)(
            payout_id=payout.payout_id,
            amount=payout.amount,
            currency=payout.currency,
            status=operation.phase,
            reason=operation.reason if failed else UNSET,
        )
        payout = replace(
            payout,
            events=(*payout.events, new_event(payload, now)),
            statuses=(*payout.statuses, operations.transfer_status(not failed, now, istn)),
        )
    if not operations.is_open(operation):
        return backoff.stop(payout)
    return payout if payout.check_at else backoff.restart(payout, now)


def claim_call(errors: PayoutErrors, sender: str, now: datetime) -> PayoutErrors:
    """After an error, calls go one at a time, and each counts as an error until it succeeds."""
    paused = errors.count >= _SAFE_ERRORS and errors.at is not None and now <= errors.at + BLOCK
    if errors.count == 0 or paused:
        return errors
    return replace(errors, count=errors.count + 1, at=now, sender=sender)


def may_call(errors: PayoutErrors, sender: str) -> bool:
    return errors.count == 0 or errors.sender == sender


def after_call(errors: PayoutErrors, sender: str, now: datetime, *, failed: bool) -> PayoutErrors:
    if not failed:
        return PayoutErrors(service_id=errors.service_id)
    if errors.sender == sender:
        return errors
    return replace(errors, count=errors.count + 1, at=now, sender=sender)
