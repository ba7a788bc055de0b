"""Limits how many senders work for one endpoint at a time.

Otherwise an endpoint that hangs could use up the account's Lambda concurrency, which the
functions that take payments need.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from autopay.adapters import clock
from autopay.adapters.versioned import Item
from autopay.webhooks.table import WebhookTable

# Longer than the sender's function may run.
DURATION = timedelta(seconds=80)

_FREE_OR_OURS = "attribute_not_exists(pk) OR expires <= :now OR holder = :holder"


@contextmanager
def one_of(table: WebhookTable, names: Iterable[str]) -> Iterator[bool]:
    """Holds the first of these leases that is free. Yields False if none is."""
    now, holder = int(clock.now().timestamp()), {"S": uuid.uuid4().hex}

    def item(name: str, expires: float) -> Item:
        return {"pk": {"S": f"LEASE#{name}"}, "holder": holder, "expires": {"N": f"{expires:.0f}"}}

    for name in names:
        taken = item(name, now + DURATION.total_seconds())
        if table.put_if(taken, _FREE_OR_OURS, now={"N": str(now)}, holder=holder):
            try:
                yield True
            finally:
                table.put_if(item(name, now), "holder = :holder", holder=holder)
            return
    yield False
