"""`make soak`: the simulation at length. Every tenth episode drops all notifications."""

import argparse
import sys
from collections import Counter

from tests.simulation.run import simulate

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--notifications", type=int, default=100_000)
parser.add_argument("--seed", type=int, default=0, help="the first episode's")
arguments = parser.parse_args()

violations, totals, seed = [], Counter(), arguments.seed
while totals["notifications"] < arguments.notifications:
    found, counts = simulate([seed], notified=seed % 10 != 9)
    violations, totals, seed = violations + found, totals + counts, seed + 1
    if seed % 50 == 0:
        print(f"{totals['notifications']} notifications...", file=sys.stderr)

for name, count in sorted(totals.items()):
    print(f"{count:>9}  {name}")
print(*violations, f"{seed - arguments.seed} episodes, {len(violations)} violations", sep="\n")
sys.exit(bool(violations))
