"""The base classes by which the core, or a package built on it, declares records and events.

Subclassing is the whole declaration. `autopay.packages` lists the modules that do so.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, ClassVar, NamedTuple, Self

from autopay.orders.structs import Struct


class Payload(Struct, frozen=True):
    """What an event adds to the data that all events have. A field left UNSET is not sent.

    A subclass that sets `event_type` is a type of event. The event schema is generated from it.
    """

    event_type: ClassVar[str]


class Event(Struct, frozen=True):
    """An event in a record's outbox. Its place in the record's list is its sequence number."""

    type: str
    time: datetime
    data: Mapping[str, Any]


class Subject(NamedTuple):
    """What an event is about, such as "orders/11", and what the record adds to its data."""

    path: str
    data: Mapping[str, Any]

    @classmethod
    def without_order(cls, path: str) -> "Subject":
        return cls(path, {"order_id": None, "remote_id": None, "metadata": {}})


class Record(Struct, frozen=True, kw_only=True):
    """An item of the orders table. A subclass sets `key_prefix`, and implements `key`.

    One with a field `events` has an outbox, and implements `subject`. One with a field `check_at`
    is in the index "due" until that time is cleared.
    """

    key_prefix: ClassVar[str]
    # The core's reconciler takes what is due in its queue. Any other kind has a queue to itself,
    # so that it can never delay the check of a payment.
    is_reconciled: ClassVar[bool] = False

    service_id: str

    def __init_subclass__(cls) -> None:
        if taken := _KINDS.get(cls.key_prefix):
            raise TypeError(f"The key prefix {cls.key_prefix} belongs to {taken.__name__}.")
        _KINDS[cls.key_prefix] = cls

    @classmethod
    def key_for(cls, service_id: str, *names: str) -> str:
        return "#".join((cls.key_prefix, service_id, *names))

    @property
    def key(self) -> str:
        """Made with `key_for`."""
        raise NotImplementedError

    @property
    def outbox(self) -> tuple[Event, ...]:
        return getattr(self, "events", ())

    @property
    def due_at(self) -> datetime | None:
        return getattr(self, "check_at", None)

    def subject(self, sequence: int) -> Subject:
        """For the event of this number. A replay calls it again, and must get the same result."""
        raise NotImplementedError

    def as_restored(self) -> Self:
        """The record as it is read after a copy from a backup, until its next write."""
        return self


_KINDS: dict[str, type[Record]] = {}


def kind_of(key: str) -> type[Record]:
    """Raises KeyError if no module that has been imported declares the key's prefix."""
    return _KINDS[key.partition("#")[0]]
