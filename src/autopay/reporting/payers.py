"""Finds all of one payer's orders, and erases the payer's data from them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.table import queries
from autopay.flows import erasure as erasure_flows
from autopay.orders import erasure
from autopay.orders.erasure import OrderNotErasableError
from autopay.orders.records import Order
from autopay.reporting import rows, search_terms
from autopay.reporting.table import ReadModel


class Erasure(NamedTuple):
    order: Order
    # Why the order was left as it is. None if it was erased.
    obstacle: str | None


def with_email(model: ReadModel, address: str, service_id: str | None = None) -> list[Order]:
    wanted = search_terms.email_hash(address)
    found = _listed_under(model, rows.by_email(wanted), service_id)
    return [order for order in found if wanted in search_terms.email_hashes(order)]


def with_charges(model: ReadModel, orders: Iterable[Order]) -> list[Order]:
    """The orders, each after the charges under its mandate, which have the same payer.

    While a mandate can still be charged, its charges are not included.
    """
    found: dict[str, Order] = {}
    for order in orders:
        with suppress(OrderNotErasableError):
            erasure.require_erasable(order, clock.now())
            if order.mandates:
                partition = rows.charges_of(order.service_id, order.order_id)
                found |= {c.key: c for c in _listed_under(model, partition, None) if c.charge}
        found[order.key] = order
    return list(found.values())


def erase(model: ReadModel, orders: Iterable[Order], *, dry_run: bool = False) -> Iterator[Erasure]:
    for order in orders:
        try:
            if dry_run:
                erasure.require_erasable(order, clock.now())
            else:
                erasure_flows.erase(model.store, order)
        except OrderNotErasableError as error:
            yield Erasure(order, str(error))
        else:
            yield Erasure(order, None)


def _listed_under(model: ReadModel, partition: str, service_id: str | None) -> Iterator[Order]:
    listed = model.positions([partition])
    found = queries.resolve(model.store, Order, listed, lambda _order: True, service_id)
    return (order for _, order in found if order)
