"""Runs tests against a change in a forked process, where all is already imported and collected."""

import os
import signal
import traceback
from dataclasses import dataclass
from enum import StrEnum
from multiprocessing.sharedctypes import RawValue

from tests.mutation.suite import passes

_FAILED = 10
_STALL_SECONDS = 20


class Result(StrEnum):
    KILLED = "killed"
    TIMED_OUT = "timed out"
    SURVIVED = "survived"


_RESULTS = {
    0: Result.SURVIVED,
    _FAILED: Result.KILLED,
    **dict.fromkeys((-signal.SIGPROF, -signal.SIGALRM), Result.TIMED_OUT),
}


@dataclass(frozen=True)
class Verdict:
    result: Result
    killer: object = None  # the test that failed or never ended


def run(trials, seconds, workers):
    """Takes (subject, change, tests), and yields (subject, verdict) as each one ends."""
    running = {}

    def finished():
        pid, status = os.wait()
        subject, tests, at = running.pop(pid)
        code = os.waitstatus_to_exitcode(status)
        if code not in _RESULTS:
            raise RuntimeError(f"No verdict (exit {code}) on {subject}")
        return subject, Verdict(_RESULTS[code], tests[at.value] if code else None)

    try:
        for subject, change, tests in trials:
            at = RawValue("i")
            running[os.fork() or _try(change, tests, seconds, at)] = (subject, tests, at)
            if len(running) == workers:
                yield finished()
        while running:
            yield finished()
    finally:
        for pid in running:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _try(change, tests, seconds, at):
    code = 1
    try:
        change()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        for at.value, test in enumerate(tests):
            # An endless loop is found by its CPU time, and an endless wait by the clock.
            signal.setitimer(signal.ITIMER_PROF, 3 + 10 * seconds[test])
            signal.alarm(_STALL_SECONDS)
            if not passes(test):
                os._exit(_FAILED)
        code = 0
    except Exception:  # noqa: BLE001
        traceback.print_exc()
    finally:
        os._exit(code)
