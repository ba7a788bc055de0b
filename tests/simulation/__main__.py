"""`make soak`: the simulation at length. The result does not depend on the number of workers."""

import argparse
import os
import sys
from collections import Counter, deque
from concurrent.futures import ProcessPoolExecutor
from itertools import count

from tests.simulation import situations
from tests.simulation.run import simulate

# A run of this length must reach every situation.
FULL_SOAK = 100_000


def episodes(first_seed, workers, trace):
    """Yields each episode's violations and counts, in the order of the seeds."""
    if workers == 1:
        yield from (simulate([seed], trace=trace) for seed in count(first_seed))
    pool, running = ProcessPoolExecutor(workers), deque()
    try:
        for seed in count(first_seed):
            running.append(pool.submit(simulate, [seed]))
            if len(running) == 4 * workers:
                yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notifications", type=int, default=FULL_SOAK)
    parser.add_argument("--seed", type=int, default=0, help="the first episode's")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--trace", metavar="TEXT", help="print each step that contains it")
    arguments = parser.parse_args()
    if arguments.workers < 1:
        parser.error("--workers must be 1 or more")
    workers = arguments.workers if arguments.trace is None else 1

    violations, totals = [], Counter()
    for found, counts in episodes(arguments.seed, workers, arguments.trace):
        violations, totals = violations + found, totals + counts + Counter(episodes=1)
        for violation in found:
            print(violation, file=sys.stderr)
        if totals["episodes"] % 50 == 0:
            print(f"{totals['notifications']} notifications...", file=sys.stderr)
        if totals["notifications"] >= arguments.notifications:
            break

    for name in sorted(totals.keys() - set(situations.REQUIRED)):
        print(f"{totals[name]:>9}  {name}")
    print("\nSituations that a full soak must reach:")
    for name in situations.REQUIRED:
        print(f"{totals[name]:>9}  {name}")
    missed = [name for name in situations.REQUIRED if not totals[name]]
    summary = f"{len(violations)} violations, {len(missed)} situations not reached"
    print("", *violations, f"{totals['episodes']} episodes, {summary}", sep="\n")
    return bool(violations or (missed and totals["notifications"] >= FULL_SOAK))


if __name__ == "__main__":
    sys.exit(main())
