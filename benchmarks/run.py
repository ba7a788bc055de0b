"""`make bench`. The contenders take turns, so drift on the machine touches all alike."""

import json
import os
import sys
from contextlib import ExitStack
from itertools import count
from statistics import median

from benchmarks.harness import ROOT, built, contenders, itn_event, request, seed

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


def medians(title, results, field):
    found = {name: median(r[field] for r in measured) for name, measured in results.items()}
    print(f"{title}: " + ", ".join(f"{name} {value:.1f}" for name, value in found.items()))
    return found


def compare(starters, cold_rounds, warm_rounds):
    started = in_turns(starters, cold_rounds, lambda name: cold(starters[name], new_status()))
    cold_ms = medians(f"Cold start, ms, median of {cold_rounds}", started, "age_ms")
    with ExitStack() as processes:
        warm = {name: processes.enter_context(start()) for name, start in starters.items()}
        served = in_turns(warm, warm_rounds, lambda name: warm[name](new_status(), CONFIRMED))
        event = new_status()
        new, repeat = (warm["ours"](event, CONFIRMED) for _ in range(2))
        forged = warm["ours"](itn_event("bench-0", hash="0" * 64), ">NOTCONFIRMED<")
    warm_ms = medians(f"Warm, ms, median of {warm_rounds}", served, "ms")
    medians("  of which the function's own CPU", served, "cpu")
    peak = medians("Peak memory, MB", {n: r[-1:] for n, r in served.items()}, "megabytes")
    return {
        "cold_vs_floor": cold_ms["ours"] / cold_ms["floor"],
        "cold_vs_stock": cold_ms["ours"] / cold_ms["stock"],
        "warm_vs_floor": warm_ms["ours"] / warm_ms["floor"],
        "calls_new": new["calls"],
        "calls_repeat": repeat["calls"],
        "calls_forged": forged["calls"],
        "peak_mb": peak["ours"],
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

    medians(
        f"Other cold starts, ms, median of {rounds}", in_turns(OTHERS, rounds, measure), "age_ms"
    )


def scale(rounds):
    sizes = {"orders-1000": 1000, "orders-100000": 100_000}
    with ExitStack() as processes:
        for table, size in sizes.items():
            seed(table, map(str, range(size)))
        warm = {t: processes.enter_context(built("ItnFunction", TABLE_NAME=t)) for t in sizes}
        served = in_turns(sizes, rounds, lambda table: warm[table](new_status(table), CONFIRMED))
    small, large = medians(f"By table size, ms, median of {rounds}", served, "ms").values()
    return {"large_vs_small": large / small}


def main(quick):
    with contenders() as starters:
        if not quick:
            other_cold_starts(7)
        figures = compare(starters, *((7, 100) if quick else (25, 500)))
        figures |= {} if quick else scale(300)
    figures = {name: round(value, 3) for name, value in figures.items()}
    for name, value in figures.items():
        verdict = "met" if value <= TARGETS[name] else "MISSED"
        print(f"{name:<15} {value:>7}  at most {TARGETS[name]:<4} {verdict}")
    print(json.dumps(figures))


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
