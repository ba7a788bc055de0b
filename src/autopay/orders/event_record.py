"""An event as a record stores it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from autopay.orders.structs import Struct


class Event(Struct, frozen=True):
    """An event that a record owes. Its place in the record's list is its sequence number."""

    type: str
    time: datetime
    data: Mapping[str, Any]
