"""The partition keys of the index "list".

One key takes 1,000 writes a second, and listing orders takes one query for each key. So a status
has only as many keys as its writes need.
"""

import zlib
from collections.abc import Iterable

from autopay.orders.states import Status

# Every order enters and leaves NEW, and most enter and leave PENDING. Other statuses have one key.
_KEYS = {Status.NEW: 4, Status.PENDING: 4, Status.SUCCESS: 2, Status.FAILURE: 2, Status.ON_HOLD: 2}
# Before stored format 3, each status had this many. They include today's keys.
_EARLIER_KEYS = 16


def for_order(status: Status, key: str) -> str:
    return f"{status}#{zlib.crc32(key.encode()) % _KEYS.get(status, 1)}"


def of_statuses(statuses: Iterable[Status], *, earlier_formats: bool) -> list[str]:
    return [
        f"{status}#{number}"
        for status in statuses
        for number in range(_EARLIER_KEYS if earlier_formats else _KEYS.get(status, 1))
    ]
