"""`make mutate`: lists the mutants that no quick test kills, and fails under 95% killed."""

import argparse
import os
import sys
from collections import Counter

import pytest

from autopay.adapters import telemetry
from tests.mutation import scope
from tests.mutation.campaign import Campaign, last_killers
from tests.mutation.suite import FOLDERS
from tests.mutation.trials import Result

LEAST_PERCENT = 95
# Without a limit, each survivor would cost a run of nearly all the tests.
TESTS_PER_MUTANT = 150

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help="such as flows, orders.money or orders.money.refunds")
parser.add_argument("--workers", type=int, default=os.cpu_count())
parser.add_argument(
    "--survivors", action="store_true", help="skip what an earlier run killed, and try every test"
)
parser.add_argument(
    "--tests", type=int, help=f"the most to try on one mutant (default: {TESTS_PER_MUTANT})"
)
arguments = parser.parse_args()

if unknown := [name for name in arguments.names if not scope.modules([name])]:
    parser.error(f"not in {', '.join(scope.AREAS)}: {', '.join(unknown)}")
if arguments.workers < 1:
    parser.error("--workers must be 1 or more")
mutants = scope.mutants(scope.modules(arguments.names or scope.AREAS))
if arguments.survivors:
    killers = last_killers()
    mutants = [mutant for mutant in mutants if not killers.get(mutant.id)]

most_tests = arguments.tests or (None if arguments.survivors else TESTS_PER_MUTANT)
campaign = Campaign(mutants, arguments.workers, most_tests)
options = ["-qq", "--tb=no", "--capture=no", "--assert=plain", "-p", "no:cacheprovider"]
with open(os.devnull, "w") as nowhere:
    telemetry.output.setStream(nowhere)
    if pytest.main([*options, *(f"tests/{folder}" for folder in FOLDERS)], [campaign]):
        sys.exit(2)


def report(name):
    """Prints one line, and says whether the tests killed enough. A timeout is not a kill."""
    verdicts = campaign.verdicts.items()
    counts = Counter(v.result for m, v in verdicts if name == "all" or scope.is_in(m.module, name))
    if total := counts.total():
        results = ", ".join(f"{counts[result]} {result}" for result in Result)
        print(f"{name}: {total} mutants, {results}: {counts[Result.KILLED] / total:.1%} killed")
    return 100 * counts[Result.KILLED] >= LEAST_PERCENT * total


for area in scope.AREAS:
    report(area)
sys.exit(not (report("all") or arguments.survivors))
