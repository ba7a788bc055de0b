"""Whether search, the ledger and a report stay as cheap when the table grows.

`python -m benchmarks.read_model [--quick]` prints the figures that `make bench` includes.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, patch
from urllib.parse import urlencode

from autopay.adapters import clock
from autopay.adapters.table import items
from autopay.adapters.table.store import Store
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order, Outcome, Status
from autopay.orders.references import order_id_for
from autopay.protocol.times import WARSAW
from autopay.reporting import ledger, periods, report, rows
from autopay.reporting.table import ReadModel
from tests.support.memory import MemoryAws
from tests.support.world import Clock, Gateway, World

# Each figure's meaning, and the most that it may be.
TARGETS = {
    "search_calls_large_vs_small": ("AWS calls of five searches, many orders against 1,000", 1),
    "ledger_calls_large_vs_small": ("The same for a day's ledger", 1),
    "list_queries": ("Queries for the first page of an unfiltered `GET /orders`", 20),
    "report_peak_mb": ("Peak memory of a .xlsx report with as many entries", 300),
}
SMALL, LARGE, QUICK = 1000, 100_000, 3000
ORDERS_A_DAY = 80
FIRST_DAY = periods.month(2023, 1).since
READS = ("get_item", "batch_get_item", "query", "scan")


def figures(quick=False):
    size = QUICK if quick else LARGE
    with ThreadPoolExecutor(1) as beside:
        peak = beside.submit(report_peak_mb, size)
        small, large = calls(SMALL), calls(size)
    print(f"AWS calls at {SMALL:,} orders: {small}. At {size:,}: {large}.\n")
    return {
        "search_calls_large_vs_small": large["search"] / small["search"],
        "ledger_calls_large_vs_small": large["ledger"] / small["ledger"],
        "list_queries": max(small["list_queries"], large["list_queries"]),
        "report_peak_mb": peak.result(),
    }


def calls(size):
    """The AWS calls that the real handlers make on a table of that many paid orders."""
    aws = MemoryAws(DEFAULT_SERVICES)
    world = World(Clock(), Gateway(), aws)
    with aws.installed(), patch.object(clock, "now", world.clock):
        _seed(world, size)

        def count(path, name, expected, **query):
            spies = {call: Mock(wraps=getattr(aws, call)) for call in READS}
            with patch.multiple(aws, **spies):
                reply = world.request("GET", f"{path}?{urlencode(query)}")
            assert len(reply.json[name]) == expected, (query, reply.body)
            return Counter({call: len(spy.call_args_list) for call, spy in spies.items()})

        one = paid_order(500)
        searches = (
            *({"q": text} for text in (one.params["CustomerEmail"], one.reference.lower())),
            *({"q": text} for text in (one.order_id, f"{one.remote_id} - {one.description}")),
            {"amount": str(one.amount)},
        )
        day = count("/ledger", "entries", ORDERS_A_DAY, since="2023-01-05", until="2023-01-06")
        return {
            "search": sum(count("/orders", "orders", 1, **query).total() for query in searches),
            "ledger": day.total(),
            "list_queries": count("/orders", "orders", 50)["query"],
        }


def report_peak_mb(size):
    """In a process of its own, which holds neither table."""
    command = [sys.executable, "-m", "benchmarks.read_model", "--report", str(size)]
    return float(subprocess.check_output(command, cwd=Path(__file__).parents[1]))


def paid_order(number):
    at = FIRST_DAY + timedelta(days=number / ORDERS_A_DAY)
    reference, remote_id, amount = f"FV {number:06}", f"R{number:09}", Decimal(1000 + number) / 100
    payment = Entry(
        remote_id=remote_id,
        status="SUCCESS",
        amount=amount.quantize(Decimal("0.01")),
        payment_date=f"{at.astimezone(WARSAW):%Y%m%d%H%M%S}",
        received_at=at,
        outcome=Outcome.PAID,
        gateway_id="509",
    )
    return Order(
        service_id="1",
        order_id=order_id_for(reference),
        reference=reference,
        created_at=at,
        status=Status.SUCCESS,
        amount=payment.amount,
        description=f"Zamówienie {number:06}",
        params={"CustomerEmail": f"payer{number}@example.com"},
        remote_id=remote_id,
        history=(payment,),
    )


def _seed(world, size):
    """The first order goes through the stream, as on a new stack. The rest are written in bulk."""
    model, store = ReadModel.from_environment(), world.store
    store.create(paid_order(0))
    world.pump()
    for order in map(paid_order, range(1, size)):
        store.create(order)
        model.write(rows.of(order))


def _write_report(size):
    # Imported here, as the command does.
    from autopay.reporting import workbook

    model = ReadModel(Store(_GeneratedTables(size), "orders"), "read-model")
    period = periods.Period(FIRST_DAY, FIRST_DAY + timedelta(days=size))
    with tempfile.TemporaryDirectory() as folder:
        lines = report.lines(model, ledger.entries(model, *period))
        assert workbook.write(Path(folder, "report.xlsx"), lines, period) == size
    # Linux only. getrusage would report the larger parent's peak, which survives exec.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) / 1024 if peak else float("nan")


class _GeneratedTables:
    """Makes each page when it is asked for, so that the tables take none of the measured memory."""

    def __init__(self, size):
        self.size = size

    def get_paginator(self, _query):
        return SimpleNamespace(paginate=self._pages)

    def batch_get_item(self, RequestItems):  # noqa: N803 - boto3's name
        numbers = (int(key["pk"]["S"].split("-")[1]) for key in RequestItems["orders"]["Keys"])
        return {"Responses": {"orders": [items.to_item(paid_order(n), 1) for n in numbers]}}

    def _pages(self, **request):
        shard = rows.shards(rows.LEDGER).index(request["ExpressionAttributeValues"][":pk"]["S"])
        numbers, page = (
            range(shard, self.size, rows.SHARDS),
            request["PaginationConfig"]["PageSize"],
        )
        for start in range(0, len(numbers), page):
            found = (r for n in numbers[start : start + page] for r in rows.of(paid_order(n)))
            yield {
                "Items": [{k: {"S": v} for k, v in r._asdict().items()} for r in found if r.data]
            }


if __name__ == "__main__":
    if "--report" in sys.argv:
        print(_write_report(int(sys.argv[-1])))
    else:
        print(json.dumps(figures(quick="--quick" in sys.argv)))
