"""Which of an endpoint's due deliveries goes next, how soon, and when to stop. It does no I/O.

A reply such as 502 can mean that the endpoint is down, or that it fails on some events only. So
after a failure another group of deliveries goes next, and only several failures in a row, in every
group, count as an outage. An endpoint that is down gets one request a run, from each group in turn.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable

from autopay.orders.structs import replace
from autopay.webhooks.records import DeliveryAttempt, Endpoint
from autopay.webhooks.table import DueRow

DOWN_AFTER_FAILURES = 5

_MAX_FAILING_GROUPS = 50
# A delivery that is told to slow down more often than this in one run is failing by itself.
_MAX_PUT_BACK = 2

# The wait after each "slow down" in a row, unless Retry-After asks for more. The last one repeats.
_PAUSE_SECONDS = (1, 1, 2, 4, 8)
# The share of a measured rate limit that is used at first, and the time in which the rate doubles.
# It rises slowly at first, so that it stays near the limit for long.
_SHARE_OF_LIMIT, _DOUBLING_SECONDS = 0.95, 60
# A little over the second for which limits are set, since requests do not all travel equally fast.
_MEASURED_SECONDS = 1.1
# In requests a second. A limit that allows no burst cannot be measured from the first refusal.
_LEAST_FIRST_RATE = 10.0


class Backlog:
    """One run's view of the deliveries that are due, given the longest overdue first."""

    def __init__(self, endpoint: Endpoint, rows: Iterable[DueRow]) -> None:
        # By group, and then by how often they have failed.
        self._waiting: defaultdict[str, dict[int, deque[DueRow]]] = defaultdict(dict)
        for row in rows:
            self._add(row)
        self._put_back = Counter[str]()
        self._failing = list(endpoint.failing_groups)
        self._was_up = endpoint.failures == 0
        self._was_down = endpoint.failures >= DOWN_AFTER_FAILURES
        # Whether a reply in this run has shown that the endpoint is up.
        self._answered = False
        # Groups that were failing while the endpoint was up. Their failures do not end this run,
        # so their deliveries keep their schedule, but they do count in the next.
        self._excused = set(self._failing if self._was_up else ())
        self._failures = self._unexcused_failures = endpoint.failures
        self._failed_since_answer = set[str]()
        # Failing groups that get one try ahead of the others, to see if they have recovered.
        self._on_trial = set[str]()

    @property
    def is_trusted(self) -> bool:
        """Whether the endpoint may get several requests at a time."""
        return self._answered or (self._failures > 0 and self._unexcused_failures == 0)

    @property
    def is_worth_waiting_for(self) -> bool:
        """No run sleeps for an endpoint that the last one could not reach."""
        return self._answered or self._was_up

    @property
    def found_down(self) -> bool:
        return bool(self._failed_since_answer) and self._unexcused_failures >= DOWN_AFTER_FAILURES

    @property
    def has_next(self) -> bool:
        return bool(self._open_groups())

    def take(self) -> DueRow:
        group = min(self._open_groups(), key=self._rank)
        self._on_trial.discard(group)
        queues = self._waiting[group]
        if group in self._failing:
            # The events that fail may be the oldest, or those that have failed most.
            failures = min(queues)
            from_end = self._failures // len(self._waiting) % 2
        else:
            failures, from_end = min(queues, key=lambda count: queues[count][0]), False
        row = queues[failures].pop() if from_end else queues[failures].popleft()
        if not queues[failures]:
            del queues[failures]
        if not queues:
            del self._waiting[group]
        return row

    def may_put_back(self, row: DueRow) -> bool:
        return self.is_worth_waiting_for and self._put_back[row.delivery_id] < _MAX_PUT_BACK

    def put_back(self, row: DueRow) -> None:
        self._put_back[row.delivery_id] += 1
        self._add(row)

    def note(self, group: str, attempt: DeliveryAttempt, *, slow_down: bool) -> None:
        self._failing = [other for other in self._failing if other != group]
        if not attempt.succeeded:
            self._failing.append(group)
        if not attempt.endpoint_unavailable:
            if not self._answered:
                self._on_trial = set(self._failing) - {group}
            self._answered, self._excused = True, set(self._failing)
            self._failures = self._unexcused_failures = 0
            self._failed_since_answer.clear()
        elif not (slow_down and self._answered):
            self._failures += 1
            self._unexcused_failures += slow_down or group not in self._excused
            self._failed_since_answer.add(group)

    def remember_in(self, endpoint: Endpoint) -> Endpoint:
        """What the next run starts from."""
        failing = tuple(self._failing[-_MAX_FAILING_GROUPS:])
        return replace(endpoint, failures=self._failures, failing_groups=failing)

    def _add(self, row: DueRow) -> None:
        self._waiting[row.group].setdefault(row.failures, deque()).append(row)

    def _open_groups(self) -> list[str]:
        if not self.found_down:
            return list(self._waiting)
        if self._was_down and not self._answered:
            return []
        return [group for group in self._waiting if group not in self._failed_since_answer]

    def _rank(self, group: str) -> tuple[bool, int, DueRow]:
        failed = self._failing.index(group) if group in self._failing else -1
        return group not in self._on_trial, failed, min(q[0] for q in self._waiting[group].values())


class Pace:
    """Spaces requests to stay just under a rate limit, once the endpoint has shown that it has one.

    Pausing alone would not do, since each refusal costs a second or more. Times are in seconds.
    """

    def __init__(self, not_before: float) -> None:
        self.next_at = not_before
        # In requests a second: the rate after the last pause, and the one that caused that pause.
        self._rate = self._refused_rate = math.inf
        # When that pause ended, and when the first request that was refused for it began.
        self._resumed_at = self._window_end = -math.inf
        self._refusals = 0
        # When each request began that has not been refused.
        self._taken: list[float] = []

    def note_start(self, now: float) -> None:
        self._taken.append(now)
        self.next_at = now + 1 / self._rate_at(now)

    def note_answer(self, started_at: float) -> None:
        if started_at >= self._resumed_at:
            self._refusals = 0

    def note_refusal(self, started_at: float, now: float, retry_after: float) -> None:
        self._taken.remove(started_at)
        # Requests that were already under way at the last refusal belong to that one.
        if started_at >= self._resumed_at:
            self._refusals += 1
            if self._refusals == 1:
                self._refused_rate, self._window_end = self._rate_at(started_at), started_at
        measured = sum(0 <= self._window_end - at < _MEASURED_SECONDS for at in self._taken)
        least = _LEAST_FIRST_RATE if math.isinf(self._refused_rate) else self._refused_rate / 2
        self._rate = _SHARE_OF_LIMIT * min(max(measured, least), self._refused_rate)
        pause = _PAUSE_SECONDS[: self._refusals or 1][-1]
        self.next_at = self._resumed_at = max(self._resumed_at, now + max(retry_after, pause))

    def _rate_at(self, now: float) -> float:
        return self._rate * (1 + ((now - self._resumed_at) / _DOUBLING_SECONDS) ** 3)
