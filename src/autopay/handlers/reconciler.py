"""Runs every minute, and asks the gateway about the orders and payouts whose check is due."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from autopay.adapters import aws, clock, telemetry
from autopay.adapters.table import queries
from autopay.adapters.table.store import Store
from autopay.flows.reconcile import checks

aws.prepare("secretsmanager", "dynamodb")

_WORKERS = 8
_MAX_CHECKS = 2000
# No check begins after this, so the last one ends within the function's timeout.
_WORK_SECONDS = 45


@telemetry.with_context
def handler(_event: object) -> dict[str, int]:
    store, deadline = Store.from_environment(), time.monotonic() + _WORK_SECONDS
    keys = list(islice(queries.due_keys(store, clock.now()), _MAX_CHECKS))
    with ThreadPoolExecutor(_WORKERS) as pool:
        results = Counter(
            pool.map(
                lambda key: checks.check(store, key) if time.monotonic() < deadline else "left",
                keys,
            )
        )
    telemetry.report("ReconcilerRan", **results)
    return dict(results)
