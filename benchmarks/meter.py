"""AWS in memory, counting the units that each call would be billed."""

import math

from autopay.local.emulator import DEFAULT_SERVICES
from tests.support.memory import MemoryAws, item_bytes

# What DynamoDB adds to the size of a stored item.
ITEM_OVERHEAD = 100


class MeteredAws(MemoryAws):
    def __init__(self, used):
        super().__init__(DEFAULT_SERVICES)
        self.used = used

    def get_item(self, **request):
        reply = super().get_item(**request)
        self._read(request, [_units(item_bytes(reply.get("Item", {})), 4096)])
        return reply

    def batch_get_item(self, **request):
        reply = super().batch_get_item(**request)
        ((wanted,), (items,)) = request["RequestItems"].values(), reply["Responses"].values()
        self._read(wanted, [_units(item_bytes(item), 4096) for item in items])
        return reply

    def query(self, **request):
        return self._page(request, super().query(**request))

    def scan(self, **request):
        return self._page(request, super().scan(**request))

    def put_item(self, **request):
        self.used.update(aws_calls=1)
        self._write(request["TableName"], request["Item"], request["Item"])
        return super().put_item(**request)

    def batch_write_item(self, **request):
        self.used.update(aws_calls=1)
        ((name, writes),) = request["RequestItems"].items()
        for write in writes:
            item = write.get("PutRequest", {}).get("Item", {})
            self._write(name, item or write["DeleteRequest"]["Key"], item)
        return super().batch_write_item(**request)

    def publish(self, **request):
        self.used.update(aws_calls=1, publishes=1)
        return super().publish(**request)

    def _page(self, request, reply):
        self._read(request, [_units(sum(map(item_bytes, reply.get("Items", ()))), 4096)])
        return reply

    def _read(self, request, units):
        self.used.update(
            aws_calls=1, reads=sum(units) / (1 if request.get("ConsistentRead") else 2)
        )

    def _write(self, name, key, new):
        table = self.tables[name]
        old = table.items.get(table.key_of(key), {})
        units = _units(max(item_bytes(old), item_bytes(new)), 1024)
        growth = _stored_bytes(new) - _stored_bytes(old)
        # Only the orders table has backups.
        writes, stored = ("writes", "stored") if table is self.orders else ("other_writes", "other")
        self.used.update({writes: units, f"{stored}_bytes": growth})
        # An entry of a keys-only index is written when it appears, and when it goes.
        self.used.update(index_writes=len(_index_entries(table, old) ^ _index_entries(table, new)))


def _units(size, unit):
    return max(1, math.ceil(size / unit))


def _stored_bytes(item):
    """An item with a time to live is counted as if it stayed for the whole month."""
    return item_bytes(item) + ITEM_OVERHEAD if item else 0


def _index_entries(table, item):
    entries = set()
    for name, index in table.indexes.items():
        assert index["Projection"]["ProjectionType"] == "KEYS_ONLY", name
        keys = [item.get(key["AttributeName"]) for key in index["KeySchema"]]
        if all(keys):
            entries.add((name, str(keys)))
    return entries
