"""The list of stored items that cannot be read, which is kept in the read model's table.

Whoever meets such an item records it, and goes on with the others. It stays on the list until it
can be read again or a person closes it. Deleting the item does not take it off.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import Literal, NamedTuple

import msgspec

from autopay.adapters import clock
from autopay.adapters.table import items, queries
from autopay.adapters.table.items import Item
from autopay.adapters.table.store import OUTAGES
from autopay.api.mandates import MandateView
from autopay.api.orders import OrderView
from autopay.api.payouts import PayoutView
from autopay.orders.declarations import Record
from autopay.orders.events import cloud_events
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money.records import Payout
from autopay.orders.records import Order
from autopay.protocol import formats
from autopay.reporting import rows
from autopay.reporting.rows import Row
from autopay.reporting.table import AFTER_SPACE, ReadModel

# A reply or a warning names at most this many keys, out of this many that are read from the list.
MAX_NAMED = 100
MAX_READ = 1000
# Stands for the service of an item whose key names none. It sorts before every service id.
_NO_SERVICE = "-"


class Damage(msgspec.Struct, frozen=True, kw_only=True):
    key: str
    # `newer_format` means that the stack was rolled back after a later release wrote the item.
    reason: Literal["damaged", "newer_format"]
    found_at: datetime
    closed_by: str | None = None
    closed_at: datetime | None = None
    # A hash of the item as it was closed. Other damage to the same item is listed again.
    content: str | None = None


class Reviewed(NamedTuple):
    """The keys of the items that still cannot be read."""

    open: set[str]
    closed: set[str]


def is_sound(item: Item) -> bool:
    return rows.of_item(item) is not None and is_usable(item)


def is_usable(item: Item) -> bool:
    """Whether the API can show the record, its events can be made, and its check can be found."""
    try:
        record = items.from_item(item)
        require_viewable(record)
        cloud_events(record)
    except Exception:  # noqa: BLE001 - whatever is wrong with one item, the others go on
        return False
    return record.due_at is None or {"due_shard", "due_at"} <= item.keys()


def require_viewable(record: Record) -> None:
    """Raises whatever one of the API's views of the record would raise."""
    if isinstance(record, Payout):
        PayoutView.of(record)
    if isinstance(record, Order) and not record.alias_of:
        OrderView.of(record, "")
        if mandate := mandate_state.current(record):
            MandateView.of(record, mandate, clock.now())


def listed(
    model: ReadModel, service_id: str | None = None, *, closed: bool = False
) -> Iterator[Damage]:
    """The open items, or the closed ones. They are read as they are used."""
    low, high = (service_id, service_id + AFTER_SPACE) if service_id else (_NO_SERVICE, "~")
    found = model.rows([rows.CLOSED_DAMAGE if closed else rows.OPEN_DAMAGE], low, high)
    return map(_from_row, found)


def find(model: ReadModel, key: str) -> Damage | None:
    """The item's entry, if it is open."""
    row = model.find(Row(rows.OPEN_DAMAGE, _sort_key(key)))
    return _from_row(row) if row else None


def missing_from(
    model: ReadModel, kinds: Iterable[type[Record]], service_id: str | None = None
) -> list[str]:
    """The keys of the open items that a list of these kinds may lack. Call it after reading."""
    prefixes = tuple(f"{kind.key_prefix}#" for kind in kinds)
    known = {damage.key for damage in islice(listed(model, service_id), MAX_READ)}
    met = (model.unreadable & known) | record_met(model, known)
    others = (key for key in known - met if key.startswith(prefixes))
    return sorted([*sorted(met), *sorted(others)][:MAX_NAMED])


def record_met(model: ReadModel, known: Iterable[str] = ()) -> set[str]:
    """Records the items that `model` has passed over. Returns those that nobody has closed."""
    met = set(sorted(model.unreadable.difference(known))[:MAX_NAMED])
    # If the caller may not write, or AWS fails, they are still named, and the next reader records.
    with suppress(*OUTAGES):
        for key, item in queries.load_items(model.store, met).items():
            if not _record(model, key, item):
                met.remove(key)
    return met


def review(model: ReadModel, keys: Iterable[str]) -> Reviewed:
    """Reads each item as it is now, and records it or takes it off the list."""
    result, left = Reviewed(set(), set()), iter(set(keys))
    while chunk := list(islice(left, MAX_NAMED)):
        stored = queries.load_items(model.store, chunk)
        repaired = {key: item for key, item in stored.items() if is_sound(item)}
        for key, item in repaired.items():
            _clear(model, key, item)
        # One that was damaged again meanwhile may have been recorded just before it was cleared.
        stored |= queries.load_items(model.store, repaired)
        for key in chunk:
            if key not in stored or not is_sound(stored[key]):
                (result.open if _record(model, key, stored.get(key)) else result.closed).add(key)
    return result


def close(model: ReadModel, key: str, by: str) -> Damage | None:
    """Takes an item off the list in a person's name, and leaves the item as it is.

    Returns the stored closure, also on a repeat, or None if the item is not listed.
    """
    row = model.find(Row(rows.OPEN_DAMAGE, _sort_key(key)))
    if row is None:
        return _closure(model, key)
    content = _content(model.store.read_item(key))
    closed = msgspec.structs.replace(
        _from_row(row), closed_by=by, closed_at=clock.now(), content=content
    )
    # Two writes in this order, so that a crash between them leaves the item listed.
    model.write([_to_row(rows.CLOSED_DAMAGE, closed)])
    model.write(delete=[row])
    return closed


def keeping(key: str, last_good: Iterable[Row]) -> set[Row]:
    """Rows that remember a damaged item's last rows, so that a repair can remove those it lacks."""
    named = (json.dumps([row.pk, row.sk]) for row in last_good)
    return {Row(_kept_partition(key), f"{_hash(name)} {key}", name) for name in named}


def _record(model: ReadModel, key: str, item: Item | None) -> bool:
    """Returns False if a person has closed this damage."""
    if model.find(Row(rows.OPEN_DAMAGE, _sort_key(key))):
        return True
    closure = _closure(model, key)
    if closure and (item is None or closure.content == _content(item)):
        return False
    is_newer = item is not None and items.is_of_later_release(item)
    damage = Damage(key=key, reason="newer_format" if is_newer else "damaged", found_at=clock.now())
    model.add(_to_row(rows.OPEN_DAMAGE, damage))
    return True


def _clear(model: ReadModel, key: str, item: Item) -> None:
    """The rows come first, so that the item is named for as long as the ledger may be wrong."""
    wanted = rows.of_item(item) or set()
    kept = list(model.rows([_kept_partition(key)], high="~", consistent=True))
    model.write(wanted)
    model.correct([*(Row(*json.loads(row.data or "")) for row in kept), *wanted])
    lists = (rows.OPEN_DAMAGE, rows.CLOSED_DAMAGE)
    model.write(delete=[*kept, *(Row(partition, _sort_key(key)) for partition in lists)])


def _closure(model: ReadModel, key: str) -> Damage | None:
    row = model.find(Row(rows.CLOSED_DAMAGE, _sort_key(key)))
    return _from_row(row) if row else None


def _to_row(partition: str, damage: Damage) -> Row:
    return Row(partition, _sort_key(damage.key), msgspec.json.encode(damage).decode())


def _from_row(row: Row) -> Damage:
    return msgspec.json.decode(row.data or "", type=Damage)


def _sort_key(key: str) -> str:
    """A hash, since a key that was written by hand can be longer than a sort key."""
    service_id = queries.service_of(key)
    return f"{service_id if formats.SERVICE_ID.accepts(service_id) else _NO_SERVICE} {_hash(key)}"


def _kept_partition(key: str) -> str:
    return f"{rows.KEPT}#{_hash(key)}"


def _content(item: Item | None) -> str:
    """Leaves out the version and the time of the next check, which the reconciler changes."""
    return _hash(repr([(item or {}).get(name) for name in ("format", "data")]))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
