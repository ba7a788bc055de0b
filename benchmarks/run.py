"""`make bench`. The contenders take turns, so drift on the machine touches all alike."""

import json
import os
import sys
from contextlib import ExitStack
from itertools import count
from statistics import median

from benchmarks.harness import ROOT, built, contenders, itn_event, request, seed
from tests.support.messages import form

CONFIRMED = ">CONFIRMED<"
TARGETS = {
    "cold_vs_floor": 1.3,
    "cold_vs_stock": 0.8,
    "warm_vs_floor": 1.3,
    "calls_new": 2,
    "calls_repeat": 1,
    "calls_forged": 0,
    "peak_mb": 100,
    "large_vs_small": 1.2,
}
# Each other function, its sample event, and a part of the reply.
OTHERS = {
    "Links": ("link", "'statusCode': 20"),
    "Orders": ("order", "'statusCode': 200"),
    "Pay": (None, "<form"),
    "Returns": ("return", "'statusCode': 200"),
    "Channels": ("channels", "BLIK"),
    "Actions": ("refund", "PENDING"),
    "Mandates": ("mandate", "ACTIVE"),
    "Publisher": ("stream", "[]"),
    "Reconciler": ("schedule", "{}"),
}
# Too large, all escapes, too deep and too wide.
HOSTILE = [
    b"x" * 2**20,
    b"transactions=" + b"%2B" * 80_000,
    form("<a>" * 50_000),
    form("<a>" + "<b/>" * 35_000 + "</a>"),
]
_numbers = count()


def new_status(table=None):
    """A SUCCESS for an order that has had no notification."""
    order_id = f"bench-{next(_numbers)}"
    seed(table or os.environ["TABLE_NAME"], [order_id])
    return itn_event(order_id)


def cold(start, event, expected=CONFIRMED):
    with start() as function:
        return function(event, expected)


def in_turns(names, rounds, measure):
    """The results by name. The first round warms the disk cache or the process, and is dropped."""
    names, results = list(names), {name: [] for name in names}
    for number in range(rounds + 1):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            results[name].append(measure(name))
    return {name: measured[1:] for name, measured in results.items()}


def ratio(results, one, other, field):
    """Taken within each round, because the machine's speed drifts between rounds."""
    return median(a[field] / b[field] for a, b in zip(results[one], results[other], strict=True))


def show(title, results, field):
    found = {name: median(r[field] for r in measured) for name, measured in results.items()}
    print(f"{title}: " + ", ".join(f"{name} {value:.1f}" for name, value in found.items()))


def compare(starters, cold_rounds, warm_rounds):
    started = in_turns(starters, cold_rounds, lambda name: cold(starters[name], new_status()))
    show(f"Cold start, ms, median of {cold_rounds}", started, "age_ms")
    with ExitStack() as processes:
        warm = {name: processes.enter_context(start()) for name, start in starters.items()}
        served = in_turns(warm, warm_rounds, lambda name: warm[name](new_status(), CONFIRMED))
        event = new_status()
        new, repeat = (warm["ours"](event, CONFIRMED) for _ in range(2))
        forged = warm["ours"](itn_event("bench-0", hash="0" * 64), ">NOTCONFIRMED<")
        hostile = [warm["ours"](request("POST", "/itn", body), "Refused") for body in HOSTILE]
    show(f"Warm, ms, median of {warm_rounds}", served, "ms")
    show("  of which the function's own CPU", served, "cpu")
    show("Peak memory, MB", {n: r[-1:] for n, r in served.items()}, "megabytes")
    slowest, after = max(r["ms"] for r in hostile), hostile[-1]["megabytes"]
    print(f"Hostile bodies: the slowest refused in {slowest:.0f} ms; peak memory {after:.1f} MB")
    return {
        "cold_vs_floor": ratio(started, "ours", "floor", "age_ms"),
        "cold_vs_stock": ratio(started, "ours", "stock", "age_ms"),
        "warm_vs_floor": ratio(served, "ours", "floor", "ms"),
        "calls_new": new["calls"],
        "calls_repeat": repeat["calls"],
        "calls_forged": forged["calls"],
        "peak_mb": served["ours"][-1]["megabytes"],
    }


def other_cold_starts(rounds):
    def sample(name):
        return json.loads((ROOT / f"events/{name}.json").read_text())

    seed(os.environ["TABLE_NAME"], ["unpaid"])
    cold(lambda: built("LinksFunction"), sample("link"), "201")
    for name in ("itn-success", "rpan"):
        cold(lambda: built("ItnFunction"), sample(name))

    def measure(name):
        file, expected = OTHERS[name]
        event = sample(file) if file else request("GET", "/pay/1/unpaid/" + "t" * 22)
        return cold(lambda: built(f"{name}Function"), event, expected)

    show(f"Other cold starts, ms, median of {rounds}", in_turns(OTHERS, rounds, measure), "age_ms")


def scale(rounds):
    sizes = {"orders-1000": 1000, "orders-100000": 100_000}
    with ExitStack() as processes:
        for table, size in sizes.items():
            seed(table, map(str, range(size)))
        warm = {t: processes.enter_context(built("ItnFunction", TABLE_NAME=t)) for t in sizes}
        served = in_turns(sizes, rounds, lambda table: warm[table](new_status(table), CONFIRMED))
    show(f"By table size, ms, median of {rounds}", served, "ms")
    return {"large_vs_small": ratio(served, "orders-100000", "orders-1000", "ms")}


def main(quick):
    with contenders() as starters:
        if not quick:
            other_cold_starts(7)
        figures = compare(starters, *((9, 100) if quick else (25, 500)))
        figures |= {} if quick else scale(300)
    figures = {name: round(value, 3) for name, value in figures.items()}
    for name, value in figures.items():
        verdict = "met" if value <= TARGETS[name] else "MISSED"
        print(f"{name:<15} {value:>7}  at most {TARGETS[name]:<4} {verdict}")
    print(json.dumps(figures))


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
