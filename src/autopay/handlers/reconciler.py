"""Runs every minute, and asks the gateway about the orders and payouts whose check is due.

Afterwards it keeps the alarms raised for failed refunds and damaged items that are still open.
"""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from autopay import packages
from autopay.adapters import aws, clock, telemetry
from autopay.adapters.table import queries
from autopay.adapters.table.store import Store
from autopay.flows.reconcile import checks
from autopay.reporting import damage, overview
from autopay.reporting.table import ReadModel

packages.load()
aws.prepare("secretsmanager", "dynamodb")

_WORKERS = 8
_MAX_CHECKS = 2000
# No check begins after this, so the last one ends within the function's timeout.
_WORK_SECONDS = 45
# How many damaged items one run reads again, to see whether they have been repaired.
_MAX_REVIEWED = 50


@telemetry.with_context
def handler(_event: object) -> dict[str, int]:
    store, deadline = Store.from_environment(), time.monotonic() + _WORK_SECONDS
    keys = list(islice(queries.due_keys(store, clock.now()), _MAX_CHECKS))
    crashes: dict[str, Exception] = {}

    def check(key: str) -> str:
        is_in_time = time.monotonic() < deadline
        return checks.check(store, key, crashes.__setitem__) if is_in_time else "left"

    with ThreadPoolExecutor(_WORKERS) as pool:
        results = Counter(pool.map(check, keys))
    telemetry.report("ReconcilerRan", **results)
    # This comes last, so that it can neither delay a check nor break one.
    closed = _keep_alarms_raised(crashes)
    for key, error in crashes.items():
        if key not in closed:
            checks.report_crash(key, error)
    return dict(results)


def _keep_alarms_raised(crashed: Iterable[str]) -> set[str]:
    """Reports an open problem of each kind again, since an alarm clears once its metric is silent.

    Returns the keys of the damaged items among `crashed` that a person has closed.
    """
    try:
        model = ReadModel.from_environment()
        if order := overview.any_failed_refund(model):
            telemetry.report_order("RefundFailed", order, still_open=True)
        listed = (found.key for found in damage.listed(model))
        keys = [*islice(listed, _MAX_REVIEWED), *islice(crashed, _MAX_REVIEWED), *model.unreadable]
        reviewed = damage.review(model, keys)
        if reviewed.open:
            telemetry.report("RecordNotIndexed", key=min(reviewed.open), still_open=True)
        return reviewed.closed
    except Exception as error:  # noqa: BLE001 - the checks are done, and Lambda must not repeat them
        telemetry.report_crash("ReconcileFailed", error, reason="OPEN_PROBLEMS_UNKNOWN")
        return set()
