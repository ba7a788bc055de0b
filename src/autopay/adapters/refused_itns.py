"""Keeps refused notifications for `autopay itn explain`. Loaded only while capturing is on.

Anyone can cause a write here. So the table has a fixed number of slots, and writes are limited.
"""

import hashlib
import time
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Self

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.adapters.versioned import VersionedTable

SLOTS = 50
KEPT_FOR = timedelta(hours=24)
# The limit for each instance of the function. Filling every slot takes about 250 writes.
WRITES_A_MINUTE = 300
# The search for a slot must not hold up the answer.
_SEARCH_SECONDS = 1


@dataclass(frozen=True)
class RefusedItn:
    received_at: datetime
    source_ip: str
    cause: str
    body: bytes = field(repr=False)

    @property
    def id(self) -> str:
        return hashlib.sha256(self.body).hexdigest()[:12]

    @property
    def expires_at(self) -> datetime:
        return self.received_at + KEPT_FOR

    def to_item(self, slot: int) -> dict[str, Any]:
        return {
            "pk": {"S": f"SLOT#{slot % SLOTS}"},
            "id": {"S": self.id},
            "received_at": {"S": self.received_at.isoformat()},
            "expires": _epoch(self.expires_at),
            "source_ip": {"S": self.source_ip},
            "cause": {"S": self.cause},
            "body": {"B": self.body},
        }

    @classmethod
    def from_item(cls, item: dict[str, Any]) -> Self:
        received_at = datetime.fromisoformat(item["received_at"]["S"])
        return cls(received_at, item["source_ip"]["S"], item["cause"]["S"], item["body"]["B"])


@dataclass
class _Budget:
    minute: datetime | None = None
    left: int = 0

    def take(self, now: datetime) -> bool:
        if self.minute != (minute := now.replace(second=0)):
            self.minute, self.left = minute, WRITES_A_MINUTE
        self.left -= 1
        return self.left >= 0


_budget = _Budget()


def keep(body: bytes, source_ip: str, cause: str) -> None:
    """Stores the body in a free slot, if there is one.

    The search starts at a slot derived from the body, so a repeated notification is stored only
    once.
    """
    refused = RefusedItn(clock.now(), source_ip, cause, body)
    first, deadline = int(refused.id, 16), time.monotonic() + _SEARCH_SECONDS
    for slot in range(first, first + SLOTS):
        if time.monotonic() > deadline or not _budget.take(refused.received_at):
            return
        if _put(refused, slot):
            return


def _put(refused: RefusedItn, slot: int) -> bool:
    table = VersionedTable(aws.client("dynamodb"), Settings.current().captures_table)
    # An expired item counts as a free slot, because DynamoDB can take days to delete it.
    is_free = "attribute_not_exists(pk) OR id = :id OR expires <= :now"
    now = _epoch(refused.received_at)
    return table.put_if(refused.to_item(slot), is_free, id={"S": refused.id}, now=now)


def _epoch(moment: datetime) -> dict[str, str]:
    return {"N": str(int(moment.timestamp()))}
