"""The version of an order's money, and the precondition that it has not changed.

A person decides on what a page showed them. With the version from that page, their request changes
the order only if no money has arrived, been held, released, refunded or decided on since.
"""

import hashlib
from collections.abc import Callable

from autopay.orders.errors import ConflictError, StaleVersionError
from autopay.orders.money.records import Operation
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status

Rule = Callable[[Order], Order]


def of(order: Order) -> str:
    """Derived from the record, so that a restored backup has the version that it had then.

    An attempt that is open or has failed moves no money, and neither does a check. A refund counts
    from when it is requested, so its success is no further change, but its failure is.
    """
    had_money = {e.remote_id for e in order.history if e.status in (Status.ON_HOLD, Status.SUCCESS)}
    parts = [
        (order.replacements, order.amount, order.currency, order.is_paid),
        *(
            (a.remote_id, a.state, a.brought)
            for a in attempts.of(order)
            if a.remote_id in had_money
        ),
        *((review.remote_id, review.decision) for review in order.reviews),
        *((*_progress(r.operation), r.closure and r.closure.closed_at) for r in order.refunds),
        *((r.digest, r.status, r.closure and r.closure.closed_at) for r in order.outside_refunds),
        _progress(order.capture.operation) if order.capture else (),
        (len(order.mandates), bool(order.stop_requested_at)),
    ]
    text = "\n".join(" ".join(map(str, part)) for part in parts)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def require(order: Order, expected: str | None) -> None:
    """None expects nothing."""
    if expected is not None and expected != of(order):
        raise _changed()


def guarded(rule: Rule, expected: str | None) -> Rule:
    """The rule, refused on another version. A repeat changes no money, and so is let through."""

    def checked(order: Order) -> Order:
        if expected is None or expected == (current := of(order)):
            return rule(order)
        try:
            result = rule(order)
        except ConflictError:
            # The change is the cause, and is what the caller has to look at.
            raise _changed() from None
        if of(result) != current:
            raise _changed()
        return result

    return checked


def _changed() -> StaleVersionError:
    return StaleVersionError(
        "The order's money has changed since that version, so nothing was done. Read it again."
    )


def _progress(operation: Operation) -> tuple[object, ...]:
    return operation.message_id, operation.phase is Phase.FAILED, operation.reversals
