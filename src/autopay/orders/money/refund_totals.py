"""How much of a payment has gone back to the payer, including refunds made in Autopay's panel.

A transfer in another currency than the payment's is in none of its sums.
"""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from autopay.orders import memo
from autopay.orders.money import operations
from autopay.orders.money.records import OutsideRefund, Refund
from autopay.orders.payments import attempt_states, review_reasons
from autopay.orders.records import Order
from autopay.orders.states import Phase, Status
from autopay.protocol.money import ZERO


class PanelRefund(NamedTuple):
    """A refund that we did not request, and know only from an ISTN."""

    # The payment that it returns, if that is known.
    remote_id: str | None
    remote_out_id: str | None
    product_id: str | None
    amount: Decimal
    currency: str
    # PENDING, SUCCESS or FAILURE.
    status: str
    # Whether it lowers what is left to refund of its payment. It does not if it failed, if it is
    # in another currency, or if the order has no such payment.
    counted: bool


class _Sums(NamedTuple):
    confirmed: Decimal = ZERO
    reserved: Decimal = ZERO


class _Key(NamedTuple):
    remote_id: str | None
    # None stands for the payment's own currency, which is that of every refund that we request.
    currency: str | None
    # None stands for the whole payment.
    product_id: str | None


class _Index(NamedTuple):
    sums: Mapping[_Key, _Sums]
    # By remote id, the refunds whose failure only an ISTN has reported.
    unconfirmed_failures: Mapping[str, Decimal]
    outside: Mapping[str | None, list[OutsideRefund]]


def confirmed(order: Order, remote_id: str | None) -> Decimal:
    return _sums(order, remote_id, None).confirmed


def reserved(order: Order, remote_id: str | None, product_id: str | None = None) -> Decimal:
    """What has gone back or still may, of the payment or of one line of its basket."""
    return _sums(order, remote_id, product_id).reserved


def possibly_refunded(order: Order, remote_id: str) -> Decimal:
    """What is reserved, plus the refunds whose failure only an ISTN has reported."""
    return reserved(order, remote_id) + _index_of(order).unconfirmed_failures.get(remote_id, ZERO)


def outside(order: Order, remote_id: str | None) -> list[OutsideRefund]:
    """The payment's refunds that we did not request, in its own currency."""
    own = (None, attempt_states.currency_of(order, remote_id))
    return [other for other in _index_of(order).outside.get(remote_id, ()) if other.currency in own]


def panel_refunds(order: Order) -> list[PanelRefund]:
    """All of the order's refunds that we did not request, counted or not."""
    ours = {
        (refund.operation.remote_out_id, attempt_states.currency_of(order, refund.remote_id))
        for refund in order.refunds
        if refund.operation.remote_out_id
    }
    listed = (_panel_refund(order, other) for other in order.outside_refunds)
    return [made for made in listed if (made.remote_out_id, made.currency) not in ours]


def predates_import(order: Order, other: OutsideRefund) -> bool:
    """Whether it is known to have been made before the order was imported."""
    if order.imported is None:
        return False
    made_at = (
        review_reasons.gateway_time(other.statuses[0].transfer_date) if other.statuses else None
    )
    is_older = made_at is not None and made_at < order.imported.imported_at
    return is_older or other.digest in order.imported.earlier_refunds


def _panel_refund(order: Order, other: OutsideRefund) -> PanelRefund:
    remote_id = other.remote_id or _paying(order)
    payment = attempt_states.in_history(order).get(remote_id or "")
    own = attempt_states.currency_of(order, remote_id)
    currency = other.currency or own
    fits_payment = payment is not None and payment.brought > 0 and currency == own
    is_ours = other.remote_out_id in _transfer_ids(order.refunds)
    return PanelRefund(
        remote_id=remote_id,
        remote_out_id=other.remote_out_id,
        product_id=other.product_id,
        amount=other.amount,
        currency=currency,
        status=other.status,
        counted=fits_payment and not is_ours and other.status != Status.FAILURE,
    )


def _sums(order: Order, remote_id: str | None, product_id: str | None) -> _Sums:
    old = _refunded_before_import(order, remote_id) if product_id is None else ZERO
    if not (order.refunds or order.outside_refunds):
        return _Sums(old, old)
    sums, currency = _index_of(order).sums, attempt_states.currency_of(order, remote_id)
    implied = sums.get(_Key(remote_id, None, product_id), _Sums())
    stated = sums.get(_Key(remote_id, currency, product_id), _Sums())
    return _Sums(
        old + implied.confirmed + stated.confirmed, old + implied.reserved + stated.reserved
    )


def _refunded_before_import(order: Order, remote_id: str | None) -> Decimal:
    """What the import stated as refunded, less the part of it that ISTNs have reported too."""
    if order.imported is None or remote_id != order.remote_id:
        return ZERO
    reported = (
        other.amount
        for other in outside(order, remote_id)
        if other.status != Status.FAILURE and predates_import(order, other)
    )
    return max(order.imported.refunded - sum(reported), ZERO)


def _paying(order: Order) -> str | None:
    return order.remote_id if order.is_paid else None


def _index_of(order: Order) -> _Index:
    return _index(order.refunds, order.outside_refunds, _paying(order))


@memo.last_call
def _index(
    refunds: tuple[Refund, ...], others: tuple[OutsideRefund, ...], paying: str | None
) -> _Index:
    sums: dict[_Key, _Sums] = {}
    failures: dict[str, Decimal] = defaultdict(Decimal)
    outside_by_id: dict[str | None, list[OutsideRefund]] = defaultdict(list)

    def add(line: _Key, amount: Decimal, *, is_confirmed: bool) -> None:
        for key in {line, line._replace(product_id=None)}:
            done, held = sums.get(key, _Sums())
            sums[key] = _Sums(done + amount if is_confirmed else done, held + amount)

    for refund in refunds:
        operation = refund.operation
        if operation.phase is not Phase.FAILED or operation.doubted:
            line = _Key(refund.remote_id, None, refund.product_id)
            add(line, refund.amount, is_confirmed=operation.phase is Phase.SUCCEEDED)
        if operations.has_unconfirmed_failure(operation) and not operation.doubted:
            failures[refund.remote_id] += refund.amount
    for other in others:
        # An ISTN can come before we know that its transfer is one of ours.
        if other.remote_out_id in _transfer_ids(refunds):
            continue
        remote_id = other.remote_id or paying
        outside_by_id[remote_id].append(other)
        if other.status != Status.FAILURE:
            line = _Key(remote_id, other.currency, other.product_id)
            add(line, other.amount, is_confirmed=other.status == Status.SUCCESS)
    return _Index(sums, failures, outside_by_id)


@memo.last_call
def _transfer_ids(refunds: tuple[Refund, ...]) -> set[str]:
    return {out_id for refund in refunds if (out_id := refund.operation.remote_out_id)}
