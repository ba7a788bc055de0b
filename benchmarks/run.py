"""`make bench`. The contenders take turns, so drift on the machine touches all alike."""

import json
import sys
from contextlib import ExitStack
from functools import partial
from statistics import median

from benchmarks import events, journeys, read_model, sheets, tables, webhooks
from benchmarks.events import CONFIRMED, itn_event, new_status, request
from benchmarks.harness import built, contenders, seed

# Each figure's meaning, and the most that it may be. For the webhooks it is the least.
TARGETS = {
    "cold_vs_lean": ("ITN, cold", 1.0),
    "cpu_vs_lean": ("ITN, warm, own CPU", 1.25),
    "pay_cold_vs_lean": ("The plain pay page, cold", 1.1),
    "checkout_cold_vs_lean": ("The hosted page with its channels and texts, cold", 1.3),
    "links_cold_vs_lean": ("`POST /links`, cold", 1.3),
    "cold_vs_floor": ("ITN, cold", 1.3),
    "warm_vs_floor": ("ITN, warm", 1.3),
    "cold_vs_plain_stock": ("ITN, cold", 0.8),
    "cold_vs_stock": ("ITN, cold, against the full stock", 0.8),
    "calls_new": ("AWS calls for a new status, warm", 2),
    "calls_repeat": ("The same for a repeat", 1),
    "calls_forged": ("The same for a forgery", 0),
    "peak_mb": ("ITN, peak memory", 100),
    "abandoned_queries": ("Status queries for a six-day link that nobody opens", 5),
    "open_attempt_queries": ("Status queries for an attempt that is left open", 12),
    "large_vs_small": ("One ITN at 100,000 stored orders against 1,000", 1.2),
    **read_model.TARGETS,
    **sheets.TARGETS,
    **webhooks.TARGETS,
}
HEADINGS = {
    "ours": "Ours",
    "lean": "Lean floor",
    "floor": "Floor",
    "stock": "Plain stock",
    "full_stock": "Full stock",
    "no_sdk": "No SDK",
}


def cold(start, make_event, expected=CONFIRMED):
    event = make_event()
    with start() as function:
        return function(event, expected)


def in_turns(measures, rounds):
    """The results by name. The first round warms the disk cache or the process, and is dropped."""
    names, results = list(measures), {name: [] for name in measures}
    for number in range(rounds + 1):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            results[name].append(measures[name]())
    return {name: measured[1:] for name, measured in results.items()}


def ratio(results, one, other, field):
    """Taken within each round, because the machine's speed drifts between rounds."""
    return median(a[field] / b[field] for a, b in zip(results[one], results[other], strict=True))


def middle(measured, field):
    return median(result[field] for result in measured)


def serve_new_status(function, table=None):
    return function(new_status(table), CONFIRMED)


def cold_starts(starters, rounds):
    pay, links = partial(built, "PayFunction"), partial(built, "LinksFunction")
    measures = {name: partial(cold, start, new_status) for name, start in starters.items()}
    measures |= {
        "pay": partial(cold, pay, events.pay_page, "<form"),
        # The page has a field for a BLIK code only if it got both the channels and the texts.
        "checkout": partial(cold, pay, events.hosted_page, 'name="blik_code"'),
        # The page writes nothing, so neither does its floor.
        "lean_page": partial(cold, starters["lean"], events.pay_page, "<form"),
        "links": partial(cold, links, events.new_link, "'statusCode': 201"),
    }
    return in_turns(measures, rounds)


def compare(starters, cold_rounds, warm_rounds):
    started = cold_starts(starters, cold_rounds)
    with ExitStack() as processes:
        warm = {name: processes.enter_context(start()) for name, start in starters.items()}
        served = in_turns({n: partial(serve_new_status, f) for n, f in warm.items()}, warm_rounds)
        event = new_status()
        new, repeat = (warm["ours"](event, CONFIRMED) for _ in range(2))
        forged = warm["ours"](itn_event("bench-0", hash="0" * 64), ">NOTCONFIRMED<")
        hostile = [warm["ours"](request("POST", "/itn", b), "Refused") for b in events.HOSTILE]

    def row(label, results, field, digits):
        return label, *(f"{middle(results[name], field):.{digits}f}" for name in starters)

    tables.show(
        ("Median", *map(HEADINGS.get, starters)),
        row(f"Cold, ms ({cold_rounds} rounds)", started, "age_ms", 0),
        row(f"Warm, ms ({warm_rounds} rounds)", served, "ms", 1),
        row("of which its own CPU", served, "cpu", 1),
        row("Peak memory, MB", {name: r[-1:] for name, r in served.items()}, "megabytes", 0),
    )
    slowest, after = max(result["ms"] for result in hostile), hostile[-1]["megabytes"]
    print(f"Hostile bodies are refused within {slowest:.0f} ms, at a peak of {after:.0f} MB.\n")
    return {
        "cold_vs_lean": ratio(started, "ours", "lean", "age_ms"),
        "cpu_vs_lean": ratio(served, "ours", "lean", "cpu"),
        "pay_cold_vs_lean": ratio(started, "pay", "lean_page", "age_ms"),
        "checkout_cold_vs_lean": ratio(started, "checkout", "lean_page", "age_ms"),
        "links_cold_vs_lean": ratio(started, "links", "lean", "age_ms"),
        "cold_vs_floor": ratio(started, "ours", "floor", "age_ms"),
        "warm_vs_floor": ratio(served, "ours", "floor", "ms"),
        "cold_vs_plain_stock": ratio(started, "ours", "stock", "age_ms"),
        "cold_vs_stock": ratio(started, "ours", "full_stock", "age_ms"),
        "calls_new": new["calls"],
        "calls_repeat": repeat["calls"],
        "calls_forged": forged["calls"],
        "peak_mb": served["ours"][-1]["megabytes"],
    }


def other_cold_starts(rounds):
    """The head and the row of their table."""
    for function, make_event, expected in events.BEFORE_OTHERS:
        cold(partial(built, f"{function}Function"), make_event, expected)
    measures = {
        name: partial(cold, partial(built, f"{name}Function"), *call)
        for name, call in events.OTHERS.items()
    }
    started = in_turns(measures, rounds)
    times = (f"{middle(measured, 'age_ms'):.0f}" for measured in started.values())
    return ("Median", *started), (f"Cold, ms ({rounds} rounds)", *times)


def scale(rounds):
    sizes = {"orders-1000": 1000, "orders-100000": 100_000}
    with ExitStack() as processes:
        measures = {}
        for table, size in sizes.items():
            seed(table, map(str, range(size)))
            function = processes.enter_context(built("ItnFunction", TABLE_NAME=table))
            measures[table] = partial(serve_new_status, function, table)
        served = in_turns(measures, rounds)
    return {"large_vs_small": ratio(served, "orders-100000", "orders-1000", "ms")}


def main(quick):
    counted = {"abandoned_queries": journeys.unopened, "open_attempt_queries": journeys.left_open}
    figures = {name: journeys.measure(one)[0]["gateway_calls"] for name, one in counted.items()}
    with contenders() as starters:
        if quick:
            del starters["no_sdk"]
            figures |= compare(starters, 7, 80)
        else:
            # First, while the reconciler and the listing have few orders to find.
            others = other_cold_starts(7)
            figures |= compare(starters, 25, 500)
            tables.show(*others)
            figures |= scale(300)
    figures |= read_model.figures(quick)
    figures |= sheets.figures()
    figures |= webhooks.figures()
    figures = {name: round(figures[name], 3) for name in TARGETS if name in figures}
    tables.show(("Figure", "What", "Result", "Target"), *(verdict(*f) for f in figures.items()))
    print(json.dumps(figures))


def verdict(name, value):
    meaning, target = TARGETS[name]
    bound, missed = (
        ("least", value < target) if name in webhooks.TARGETS else ("most", value > target)
    )
    return f"`{name}`", meaning, f"{value:.3g}" + ", missed" * missed, f"at {bound} {target}"


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
