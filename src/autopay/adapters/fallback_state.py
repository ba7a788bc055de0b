"""What the functions share about passing notifications on: a pause, limits and counts.

It is one item in the table of refused notifications, so restoring the orders cannot undo a pause.
"""

import hashlib
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import TypeVar

import msgspec

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.adapters.versioned import Item, VersionedTable
from autopay.protocol.messages import Deactivation

T = TypeVar("T")

# For the whole stack. A new AWS account can run only ten functions at once.
MAX_IN_FLIGHT = 3
# The ITN function's timeout, so a function that dies gives its place back.
LEASE = timedelta(seconds=15)
# After this many timeouts in a row, the old system gets one try in each COOL_DOWN.
MAX_TIMEOUTS = 3
COOL_DOWN = timedelta(seconds=30)
COUNTED_DAYS = 30

_KEY = "FALLBACK"
# The gateway retries an RPAN for eight days.
_RPDN_KEPT_FOR = timedelta(days=10)


class Count(msgspec.Struct):
    by_day: dict[date, int] = {}
    last_at: datetime | None = None

    def add(self, now: datetime) -> None:
        self.by_day = self._lately(now)
        self.by_day[now.date()] = self.by_day.get(now.date(), 0) + 1
        self.last_at = now

    def total(self, now: datetime) -> int:
        """Of the last COUNTED_DAYS days."""
        return sum(self._lately(now).values())

    def _lately(self, now: datetime) -> dict[date, int]:
        return {day: n for day, n in self.by_day.items() if (now.date() - day).days < COUNTED_DAYS}


class OldSystem(msgspec.Struct):
    """How one service's old system has been doing."""

    # What it answered about its own orders and mandates.
    own: Count = msgspec.field(default_factory=Count)
    # ISTNs for the whole service, which keep coming when it has no orders left.
    shared: Count = msgspec.field(default_factory=Count)
    timeouts: int = 0
    next_try_at: datetime | None = None
    # Whether the last request had a problem, and the latest problem that any had.
    is_failing: bool = False
    problem: str | None = None
    problem_at: datetime | None = None


class State(msgspec.Struct):
    paused_at: datetime | None = None
    # When the lease of each request in flight ends.
    leases: dict[str, datetime] = {}
    old_systems: dict[str, OldSystem] = {}

    def old_system(self, service_id: str) -> OldSystem:
        return self.old_systems.setdefault(service_id, OldSystem())


class FallbackTable(VersionedTable):
    @classmethod
    def from_environment(cls) -> "FallbackTable":
        return cls(aws.client("dynamodb"), Settings.current().captures_table)

    def state(self) -> State:
        return _decode(self.read_item(_KEY))

    def set_paused(self, paused: bool) -> None:
        def rule(state: State) -> None:
            state.paused_at = (state.paused_at or clock.now()) if paused else None

        self._change(rule)

    def begin(self, service_id: str, lease: str) -> str | None:
        """Takes a place for one request, or says why there is none. A refusal writes nothing."""

        def rule(state: State) -> str | None:
            now = clock.now()
            if lease in state.leases:
                return None
            if state.paused_at:
                return "paused"
            in_flight = {name: until for name, until in state.leases.items() if now < until}
            if len(in_flight) >= MAX_IN_FLIGHT:
                return "busy"
            old = state.old_system(service_id)
            if old.next_try_at:
                if now < old.next_try_at:
                    return "cooling_down"
                old.next_try_at = now + COOL_DOWN
            state.leases = in_flight | {lease: now + LEASE}
            return None

        return self._change(rule)

    def end(
        self, service_id: str, lease: str, problem: str | None, *, timed_out: bool, shared: bool
    ) -> None:
        """Gives the place back, and records how the request went.

        Only timeouts lead to a cool-down. A quick error holds up nothing, and may concern just one
        of the old system's orders.
        """

        def rule(state: State) -> None:
            if state.leases.pop(lease, None) is None:
                return
            now, old = clock.now(), state.old_system(service_id)
            old.timeouts = old.timeouts + 1 if timed_out else 0
            old.next_try_at = now + COOL_DOWN if old.timeouts >= MAX_TIMEOUTS else None
            old.is_failing = problem is not None
            if problem:
                old.problem, old.problem_at = problem, now
            else:
                (old.shared if shared else old.own).add(now)

        self._change(rule)

    def keep_rpdn(self, message: Deactivation) -> None:
        """Remembers an RPDN that is passed on, since it may have overtaken an RPAN of ours."""
        expires = int((clock.now() + _RPDN_KEPT_FOR).timestamp())
        item = {
            "pk": {"S": _rpdn_key(message.service_id, message.client_hash)},
            "source": {"S": message.source},
            "expires": {"N": str(expires)},
        }
        self.put_if(item, "attribute_not_exists(pk)")

    def rpdn_source(self, service_id: str, client_hash: str) -> str | None:
        """Who ended this mandate, if its RPDN was passed on lately."""
        item = self.read_item(_rpdn_key(service_id, client_hash))
        return item["source"]["S"] if item else None

    def _change(self, rule: Callable[[State], T]) -> T:
        """The rule changes the state in place. It may run again: see `change_item`."""

        def change(item: Item | None) -> tuple[T, Item | None]:
            result = rule(state := _decode(item))
            changed = {"pk": {"S": _KEY}, "data": {"S": msgspec.json.encode(state).decode()}}
            return result, None if state == _decode(item) else changed

        return self.change_item(_KEY, change)


def _decode(item: Item | None) -> State:
    return msgspec.json.decode(item["data"]["S"], type=State) if item else State()


def _rpdn_key(service_id: str, client_hash: str) -> str:
    return f"RPDN#{service_id}#{hashlib.sha256(client_hash.encode()).hexdigest()}"
