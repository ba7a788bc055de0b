"""A pytest plugin that tries mutants in place of the usual run of the tests."""

import gc
import json
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from tests.mutation import trials
from tests.mutation.mutants import Mutant
from tests.mutation.suite import Suite, is_quick

# Which test killed each mutant last time. It is tried first; no verdict is taken from here.
KILLERS = Path(".mutation.json")


class Campaign:
    def __init__(self, mutants, workers, most_tests):
        self.mutants, self.workers, self.verdicts = mutants, workers, {}
        self._most_tests, self._killers = most_tests, last_killers()
        self._kills = defaultdict(Counter)

    def pytest_collection_modifyitems(self, items):
        items[:] = filter(is_quick, items)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        if session.testsfailed:
            pytest.exit("The tests could not be collected")
        started = time.monotonic()
        suite = Suite(session.items, {mutant.file for mutant in self.mutants})
        gc.freeze()
        _require_none(suite.failed)
        for function in {m.function for m in self.mutants if isinstance(m, Mutant)}:
            function.install()
        print(f"\nMeasured the tests in {time.monotonic() - started:.0f} s.", file=sys.stderr)
        started = time.monotonic()
        planned = ((m, m.install, self._likeliest_first(m, suite)) for m in self.mutants)
        try:
            for mutant, verdict in trials.run(planned, suite.seconds, self.workers):
                self._record(mutant, verdict)
        finally:
            KILLERS.write_text(json.dumps(self._killers))
        _require_none(self._killers_failing_alone(suite))
        print(f"Tried the mutants in {time.monotonic() - started:.0f} s.", file=sys.stderr)
        return True

    def _killers_failing_alone(self, suite):
        """A test that fails alone, or on a recompiled function, would seem to kill any mutant."""
        tests = {verdict.killer for verdict in self.verdicts.values() if verdict.killer}
        alone = ((test, lambda: None, [test]) for test in tests)
        return [test for test, got in trials.run(alone, suite.seconds, self.workers) if got.killer]

    def _likeliest_first(self, mutant, suite):
        last = self._killers.get(mutant.id)
        line, function, file = (self._kills[place] for place in _places(mutant))
        tests = suite.covering(mutant)
        tests.sort(key=lambda t: (t.nodeid != last, -line[t], -function[t], -file[t]))
        return tests[: self._most_tests]

    def _record(self, mutant, verdict):
        self.verdicts[mutant] = verdict
        self._killers[mutant.id] = verdict.killer and verdict.killer.nodeid
        for place in _places(mutant):
            self._kills[place][verdict.killer] += 1
        if verdict.result is not trials.Result.KILLED:
            print(f"{verdict.result.capitalize()}: {mutant}", flush=True)
        if len(self.verdicts) % 250 == 0:
            print(f"{len(self.verdicts)} of {len(self.mutants)}...", file=sys.stderr)


def _require_none(failed):
    if failed:
        pytest.exit(f"Fails with no mutant: {', '.join(test.nodeid for test in failed)}")


def _places(mutant):
    return (mutant.file, mutant.line), mutant.place, mutant.file


def last_killers():
    return json.loads(KILLERS.read_text()) if KILLERS.exists() else {}
