"""`make mutate`: lists the mutants that no quick test kills. Fails if an area is under 95%."""

import argparse
import os
import sys
from collections import Counter

import pytest

from autopay.adapters import telemetry
from tests.mutation import scope
from tests.mutation.campaign import Campaign, last_killers
from tests.mutation.trials import Result

LEAST_PERCENT = 95
# Without a limit, each survivor would cost a run of nearly all the tests.
TESTS_PER_MUTANT = 150

areas = [area.name for area in scope.AREAS]
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "names",
    nargs="*",
    help=f"areas ({', '.join(areas)}), or packages and modules in them, such as orders.money",
)
parser.add_argument("--workers", type=int, default=os.cpu_count())
parser.add_argument(
    "--survivors", action="store_true", help="skip what an earlier run killed, and try every test"
)
parser.add_argument(
    "--tests", type=int, help=f"the most to try on one mutant (default: {TESTS_PER_MUTANT})"
)
arguments = parser.parse_args()

if missing := scope.missing_parts():
    sys.exit(f"tests/mutation/scope.py names modules that do not exist: {', '.join(missing)}")
if unknown := [name for name in arguments.names if not scope.modules([name])]:
    parser.error(f"not in {', '.join(areas)}: {', '.join(unknown)}")
if arguments.workers < 1:
    parser.error("--workers must be 1 or more")
modules = scope.modules(arguments.names or areas)
mutants = scope.mutants(modules)
if arguments.survivors:
    killers = last_killers()
    mutants = [mutant for mutant in mutants if not killers.get(mutant.id)]

most_tests = arguments.tests or (None if arguments.survivors else TESTS_PER_MUTANT)
campaign = Campaign(mutants, arguments.workers, most_tests)
options = ["-qq", "--tb=no", "--capture=no", "--assert=plain", "-p", "no:cacheprovider"]
with open(os.devnull, "w") as nowhere:
    telemetry.output.setStream(nowhere)
    if pytest.main([*options, *scope.test_paths(modules)], [campaign]):
        sys.exit(2)


def report(name):
    """Prints one line, and says whether the tests killed enough. A timeout is not a kill."""
    verdicts = campaign.verdicts.items()
    counts = Counter(v.result for m, v in verdicts if name in ("all", scope.area_of(m.module).name))
    if total := counts.total():
        results = ", ".join(f"{counts[result]} {result}" for result in Result)
        print(f"{name}: {total} mutants, {results}: {counts[Result.KILLED] / total:.1%} killed")
    return 100 * counts[Result.KILLED] >= LEAST_PERCENT * total


failing = [name for name in areas if not report(name)]
report("all")
if failing and not arguments.survivors:
    sys.exit(f"Under {LEAST_PERCENT}% killed: {', '.join(failing)}")
