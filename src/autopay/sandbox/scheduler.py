"""The gateway's clock, and the jobs that it has scheduled."""

import heapq
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

WARSAW = ZoneInfo("Europe/Warsaw")


def timestamp(time: datetime) -> str:
    return time.astimezone(WARSAW).strftime("%Y%m%d%H%M%S")


class Scheduler:
    def __init__(self, clock: Callable[[], datetime]) -> None:
        self._clock = clock
        self._jobs: list[tuple[datetime, int, Callable[[], object]]] = []
        self._numbers = count()
        self._job_time: datetime | None = None

    def now(self) -> datetime:
        """Inside a job this is its due time, so moving the clock by days changes no outcome."""
        return self._job_time or self._clock()

    def timestamp(self) -> str:
        return timestamp(self.now())

    def after(self, delay: timedelta, job: Callable[[], object]) -> None:
        """With no delay, the job is done at once."""
        if delay:
            heapq.heappush(self._jobs, (self.now() + delay, next(self._numbers), job))
        else:
            job()

    def next_due(self) -> datetime | None:
        return self._jobs[0][0] if self._jobs else None

    def run_due(self) -> None:
        while self._jobs and self._jobs[0][0] <= self._clock():
            self._job_time, _, job = heapq.heappop(self._jobs)
            try:
                job()
            finally:
                self._job_time = None
