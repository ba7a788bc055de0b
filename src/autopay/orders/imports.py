"""Orders that another system sold on the same service, and that were brought in afterwards.

That system has fulfilled and booked them. So an import makes an order paid without any event, and
whatever the gateway says again about those attempts is a repeat.
"""

import dataclasses
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from autopay.orders import aliases, replacements, terms
from autopay.orders.decisions import Decision
from autopay.orders.errors import (
    ConflictError,
    OrderExistsError,
    OrderIdInUseError,
    PaymentInOtherCurrencyError,
)
from autopay.orders.mandates.records import Mandate
from autopay.orders.money.errors import OrderNotPaidError, RefundExceedsPaymentError
from autopay.orders.payments import attempt_states, attempts, history, review_reasons
from autopay.orders.payments.records import Entry
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.reconcile import schedule
from autopay.orders.records import Import, Order
from autopay.orders.states import Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.messages import Payment
from autopay.protocol.money import ZERO


class ImportDiffersError(ConflictError):
    """The order was already imported, with other values."""

    code = "import_differs"


class PaymentAmbiguousError(ConflictError):
    """The id seems to have been used for several sales. Name one payment by `remote_id`."""

    code = "payment_ambiguous"


class MandateOfAnotherOrderError(ConflictError):
    """The client hash is that of another order's mandate."""

    code = "mandate_of_another_order"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImportRequest:
    """What only the other system knows of its order."""

    reference: str | None = None
    customer_email: str | None = dataclasses.field(default=None, repr=False)
    refunded: Decimal = ZERO
    remote_id: str | None = None
    client_hash: str | None = dataclasses.field(default=None, repr=False)
    gateway_id: str | None = None
    requested_by: str | None = None


def is_repeat(stored: Order, request: ImportRequest) -> bool:
    """Whether the order has been imported so already. Raises if its id is taken in another way."""
    if owner := stored.alias_of or _owner_by_derivation(stored):
        raise OrderIdInUseError(f"The id {stored.order_id} is an OrderID of our order {owner}.")
    if stored.imported is None:
        if stored.exists:
            raise OrderExistsError(f"Order {stored.order_id} was created here, and is not old.")
        return False
    if differing := _differences(stored, stored.imported, request):
        raise ImportDiffersError(
            f"Order {stored.order_id} was imported with other values ({', '.join(differing)})."
        )
    return True


def bring_in(
    stored: Order, request: ImportRequest, listed: Sequence[Payment], currency: str, now: datetime
) -> Order:
    """Makes a paid order of the gateway's list. `currency` is the service's.

    `stored` may be the record of an unknown order, whose history, refunds and events are kept.
    """
    paid = [_entry(stored, payment, now) for payment in listed if payment.status == Status.SUCCESS]
    if not paid:
        raise OrderNotPaidError(_why_unpaid(listed))
    paying = _paying(sorted(paid, key=review_reasons.happened_at), request.remote_id)
    if paying.currency != currency:
        raise PaymentInOtherCurrencyError(
            f"The payment is in {paying.currency}, the service in {currency}."
        )
    amount = min(paying.amount, paying.asked)
    if request.refunded > amount:
        raise RefundExceedsPaymentError(
            f"The payment is only {amount} {currency}, so {request.refunded} was not refunded."
        )
    # The other system may have returned or fulfilled these, so a person decides on each.
    others = (
        replace(entry, outcome=Outcome.FLAGGED, reason=ReviewReason.OLDER_THAN_ORDER.value)
        for entry in paid
        if entry is not paying
    )
    imported = Import(
        imported_at=now,
        imported_by=request.requested_by,
        refunded=request.refunded,
        paid=tuple(entry.remote_id for entry in paid),
        unpaid=tuple(payment.remote_id for payment in listed if payment.status != Status.SUCCESS),
        earlier_refunds=(
            *(refund.refund_id for refund in stored.refunds),
            *(refund.digest for refund in stored.outside_refunds),
        ),
    )
    order = replace(
        stored,
        imported=imported,
        created_at=review_reasons.happened_at(paying),
        reference=request.reference,
        params={"CustomerEmail": request.customer_email} if request.customer_email else {},
        amount=amount,
        currency=currency,
        status=Status.SUCCESS,
        remote_id=paying.remote_id,
        history=(*stored.history, replace(paying, outcome=Outcome.PAID), *others),
    )
    # An unknown order's record can show an attempt as open that has failed since.
    for payment in listed:
        if payment.status == Status.FAILURE and attempts.find(order, payment.remote_id):
            order = attempts.note(order, payment.remote_id, Status.FAILURE, now, payment.details)
    return schedule.plan(order, now)


def claim(mandate: Mandate, order: Order, request: ImportRequest) -> Mandate:
    """Gives the imported order its mandate. One that an RPDN has already ended stays ended."""
    require_unclaimed(mandate, order)
    if mandate.order_id:
        return mandate
    return replace(
        mandate,
        order_id=order.order_id,
        remote_id=order.remote_id,
        gateway_id=request.gateway_id,
        activated_at=order.created_at,
    )


def require_unclaimed(mandate: Mandate, order: Order) -> None:
    if mandate.order_id not in (None, order.order_id):
        raise MandateOfAnotherOrderError(f"The mandate belongs to order {mandate.order_id}.")


def screen(order: Order, entry: Entry) -> Decision[Order] | None:
    """Confirms a report on one of the other system's attempts. None if it says something new."""
    if order.imported is None:
        return None
    attempt, repeated = attempts.find(order, entry.remote_id), Decision(order, Outcome.REPEATED)
    if entry.remote_id in order.imported.unpaid:
        # It is neither followed nor cancelled. If it succeeds after all, that is a double payment.
        return repeated if attempt is None and entry.status != Status.SUCCESS else None
    known = attempt.entry if attempt and entry.remote_id in order.imported.paid else None
    if known is None or not _is_same_money(known, entry):
        return None
    if entry.status == Status.SUCCESS and entry.asked < known.asked == known.amount == entry.amount:
        # Only an ITN tells the price from the payer's commission, which is not ours to refund.
        is_first = entry.source is Source.ITN and known.start_amount is None
        return history.record(order, order, entry) if is_first else repeated
    return repeated


def _is_same_money(known: Entry, entry: Entry) -> bool:
    """Either of them may include a commission."""
    same_sum = {known.amount, known.asked} & {entry.amount, entry.asked}
    return known.currency == entry.currency and bool(same_sum)


def _entry(stored: Order, payment: Payment, now: datetime) -> Entry:
    """The list has no startAmount, but an ITN that was refused before the import may have had."""
    earlier = attempt_states.entries_of(stored, payment.remote_id)
    prices = (e.start_amount for e in earlier if e.start_amount and e.amount == payment.amount)
    return replace(history.entry_for(payment, Source.IMPORT, now), start_amount=next(prices, None))


def _paying(oldest_first: Sequence[Entry], remote_id: str | None) -> Entry:
    """The first payment pays the order, provided that the rest look like double payments of it."""
    first, last = oldest_first[0], oldest_first[-1]
    if remote_id:
        for entry in oldest_first:
            if entry.remote_id == remote_id:
                return entry
        raise InvalidValuesError({"remote_id": "is not a payment that the gateway lists for it"})
    apart = review_reasons.happened_at(last) - review_reasons.happened_at(first)
    sums = {(entry.asked, entry.currency) for entry in oldest_first}
    if len(sums) == 1 and apart <= terms.LONGEST_VALIDITY:
        return first
    payments = ", ".join(
        f"{e.remote_id} ({e.amount} {e.currency}, {e.payment_date})" for e in oldest_first
    )
    raise PaymentAmbiguousError(
        f"The id seems to have been used for several sales: {payments}. Give the order's own "
        "payment as remote_id. The others then go under review."
    )


def _why_unpaid(listed: Sequence[Payment]) -> str:
    if not listed:
        return "The gateway lists no attempt under this id. It may be wrong, or too old."
    statuses = ", ".join(sorted({payment.status for payment in listed}))
    return f"The gateway does not show the order as paid, but as {statuses}."


def _differences(order: Order, imported: Import, request: ImportRequest) -> list[str]:
    """A mandate may be added to an order that has none, which also completes a crashed import."""
    mandates = {(mandate.client_hash, mandate.gateway_id) for mandate in order.mandates}
    asked = request.client_hash, request.gateway_id
    same = {
        "reference": request.reference == order.reference,
        "customer_email": order.erased_at
        or request.customer_email == order.params.get("CustomerEmail"),
        "refunded": request.refunded == imported.refunded,
        "remote_id": request.remote_id in (None, order.remote_id),
        "client_hash or gateway_id": not (request.client_hash and mandates) or asked in mandates,
    }
    return [name for name, is_same in same.items() if not is_same]


def _owner_by_derivation(stored: Order) -> str | None:
    """The order that this id is an alias of, in case a restore has lost the alias's placeholder.

    An alias holds only the beginning of a long id, so those are not recognised.
    """
    owner, numbers = stored.order_id.rpartition("-")[0], range(replacements.MAX_EARLIER_IDS)
    derived = (aliases.derive(stored.service_id, owner, number + 1) for number in numbers)
    return owner if stored.order_id in derived else None
