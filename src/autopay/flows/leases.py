"""A lease lets one of several concurrent invocations make a call that must be made only once.

The invocation writes its own random name into a record, and calls only if the stored record then
has that name. This holds also for a write that succeeded and timed out.
"""

import secrets
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders.money.records import Payout, PayoutErrors
from autopay.orders.records import Order

R = TypeVar("R", Order, Payout, PayoutErrors)


class Lease(NamedTuple, Generic[R]):
    # The record as it is stored now.
    record: R
    # This invocation's name, to store the call's result under.
    sender: str
    granted: bool


def request(
    store: Store, record: R, claim: Callable[[R, str], R], holds: Callable[[R, str], bool]
) -> Lease[R]:
    """`claim` adds the sender to the record if the lease is free. `holds` says whether it did."""
    sender = secrets.token_hex(8)
    stored = update(store, record, lambda current: claim(current, sender))
    return Lease(stored, sender, holds(stored, sender))


def update(store: Store, record: R, rule: Callable[[R], R]) -> R:
    """Changes a record that can hold a lease. An order goes through `flows.orders`."""
    apply: Callable[..., Any] = store.update
    if isinstance(record, Order):
        apply = partial(order_flows.update, store)
    updated: R = apply(record, rule)
    return updated
