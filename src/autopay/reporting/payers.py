"""Finds all of one payer's orders, and erases the payer's data from them."""

from collections.abc import Iterable
from typing import NamedTuple

from autopay.adapters import clock
from autopay.flows import erasure as erasure_flows
from autopay.orders import erasure
from autopay.orders.erasure import OrderNotErasableError
from autopay.orders.records import Order
from autopay.reporting import rows, search_terms
from autopay.reporting.table import ReadModel

_MANDATE_KEPT = "It is erased with its mandate's order, which is kept."
_CHARGE_KEPT = "A charge under its mandate is kept. Settle that first."


class Erasure(NamedTuple):
    order: Order
    # Why the order was left as it is. None if it was erased.
    obstacle: str | None


def with_email(model: ReadModel, address: str, service_id: str | None = None) -> list[Order]:
    wanted = search_terms.email_hash(address)
    listed = model.positions([rows.by_email(wanted)])
    found = model.resolve(
        Order, listed, lambda order: wanted in search_terms.email_hashes(order), service_id
    )
    return [examined.record for examined in found if examined.record]


def erase(model: ReadModel, orders: Iterable[Order], *, dry_run: bool = False) -> list[Erasure]:
    """Erases each order after the charges under its mandate, which have the same payer.

    Only the mandate's order may have the e-mail address. So it is kept while any charge is, or the
    next run could not find that charge.
    """
    results: dict[str, Erasure] = {}
    for order in orders:
        (charges, has_all), obstacle = _charges_under(model, order), _obstacle_to(order)
        for charge in charges:
            if obstacle is None:
                results[charge.key] = _erase_one(model, charge, dry_run=dry_run)
            elif not charge.erased_at:
                results.setdefault(charge.key, Erasure(charge, _MANDATE_KEPT))
        if obstacle is None and (not has_all or any(results[c.key].obstacle for c in charges)):
            results[order.key] = Erasure(order, _CHARGE_KEPT)
        else:
            results[order.key] = _erase_one(model, order, dry_run=dry_run)
    return list(results.values())


def _erase_one(model: ReadModel, order: Order, *, dry_run: bool) -> Erasure:
    if dry_run:
        return Erasure(order, _obstacle_to(order))
    try:
        erasure_flows.erase(model.store, order)
    except OrderNotErasableError as error:
        return Erasure(order, str(error))
    return Erasure(order, None)


def _obstacle_to(order: Order) -> str | None:
    try:
        erasure.require_erasable(order, clock.now())
    except OrderNotErasableError as error:
        return str(error)
    return None


def _charges_under(model: ReadModel, order: Order) -> tuple[list[Order], bool]:
    """The charges, and whether all of them could be read."""
    if not order.mandates:
        return [], True
    partition = rows.charges_of(order.service_id, order.order_id)
    keys = [position.key for position in model.positions([partition])]
    loaded = model.load(keys)
    charges = [o for key in keys if isinstance(o := loaded.get(key), Order) and o.charge]
    return charges, model.unreadable.isdisjoint(keys)
