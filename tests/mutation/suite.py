"""The quick tests: collected and run once, with a note of the lines that each one reaches."""

import sys
import threading
import time
from collections import Counter, defaultdict
from pathlib import Path

from _pytest.runner import runtestprotocol

from tests.mutation import scope

# They take seconds, which every survivor would pay again.
SLOW_FILES = {"test_history_bound.py", "test_in_browser.py", "test_against_dev.py"}
SLOW_FIXTURES = {"browser", "dev", "moto_url"}


def is_quick(test):
    return not (
        test.get_closest_marker("moto")
        or test.path.name in SLOW_FILES
        or SLOW_FIXTURES.intersection(test.fixturenames)
    )


def passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


def _trace(function):
    sys.settrace(function)
    threading.settrace(function)  # the reconciler checks in threads


class Suite:
    def __init__(self, tests, files):
        self.seconds, self.failed = {}, []
        self._lines = defaultdict(lambda: defaultdict(set))  # by file, then by test
        for test in tests:
            self._measure(test, files)
        self._ranked = {file: self._varied(self._lines[file]) for file in files}

    def _measure(self, test, files):
        def note(frame, _event, _argument):
            self._lines[frame.f_code.co_filename][test].add(frame.f_lineno)
            return note

        # A module's own tests may read its tables without running any of its lines.
        for file in files:
            if test.path.name == f"test_{Path(file).name}":
                self._lines[file][test].add(1)
        start = time.process_time()
        _trace(lambda frame, *_: note if frame.f_code.co_filename in files else None)
        try:
            if not passes(test):
                self.failed.append(test)
        finally:
            _trace(None)
        self.seconds[test] = time.process_time() - start

    def _varied(self, lines_by_test):
        """Quickest first. A test that runs the same lines as an earlier one goes to the back."""
        paths, rank = Counter(), {}
        for test in sorted(lines_by_test, key=self.seconds.get):
            path = frozenset(lines_by_test[test])
            rank[test] = paths[path]
            paths[path] += 1
        return sorted(rank, key=rank.get)

    def covering(self, mutant):
        """Only its own area's tests, so that its verdict is the same in a run of any size."""
        lines, area = self._lines[mutant.file], scope.area_of(mutant.module)
        reaching = (
            t for t in self._ranked[mutant.file] if not lines[t].isdisjoint(mutant.statement)
        )
        return list(filter(area.is_covered_by, reaching))
