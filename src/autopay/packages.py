"""Puts together the records and events of the core and of the packages built on it.

Whatever reads the whole table or its stream calls `load` first: the publisher, the indexer, the
reconciler and the command line. A function that knows which records it wants only imports their
module.
"""

from importlib import import_module
from types import ModuleType

from autopay.orders.declarations import Payload

# Each module with a subclass of `Record` or of `Payload`. The event schema follows this order.
MODULES = (
    "autopay.orders.records",
    "autopay.orders.money.records",
    "autopay.orders.mandates.records",
    "autopay.orders.payments.events",
    "autopay.orders.money.events",
    "autopay.orders.mandates.events",
)


def load() -> list[ModuleType]:
    """Importing a module declares its kinds of record."""
    return [import_module(name) for name in MODULES]


def payloads() -> dict[str, type[Payload]]:
    """The payload class of each type of event, by that type."""
    found: dict[str, type[Payload]] = {}
    for module in load():
        for payload in vars(module).values():
            is_payload = isinstance(payload, type) and issubclass(payload, Payload)
            if is_payload and (name := vars(payload).get("event_type")):
                first = found.setdefault(name, payload)
                if first is not payload:
                    raise TypeError(f"{payload.__name__} and {first.__name__} are both {name}.")
    return found
