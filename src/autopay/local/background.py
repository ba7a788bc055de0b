"""The work that no request starts: streams, queues, schedules and the sandbox's own jobs.

Threads do it as time passes. When the clock is advanced they pause, and the advance does the same
work itself, jumping from each due time to the next.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from threading import Condition, Event, Thread
from typing import NamedTuple

from autopay.adapters import aws, telemetry
from autopay.adapters.clock import read_duration
from autopay.local import emulator, template
from autopay.local.offset_clock import OffsetClock
from autopay.local.stream import Stream
from autopay.local.webhooks import LocalWebhooks
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier

_LONGEST_ADVANCE_YEARS = 10
_LARGEST_OFFSET_YEARS = 100
_YEAR = timedelta(days=365)
# How often a deployed schedule runs.
_SCHEDULE = timedelta(minutes=1)


class AdvanceRefusedError(Exception):
    """The text says why, and `status` is the HTTP status that goes with it."""

    def __init__(self, why: str, status: int = 422) -> None:
        super().__init__(why)
        self.status = status


class _SharedLock:
    """A readers-writer lock. A writer that waits keeps new readers out, so it cannot starve."""

    def __init__(self) -> None:
        self._changed = Condition()
        self._readers = 0
        self._has_writer = False

    @contextmanager
    def shared(self) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._has_writer)
            self._readers += 1
        try:
            yield
        finally:
            with self._changed:
                self._readers -= 1
                self._changed.notify_all()

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._has_writer)
            self._has_writer = True
            self._changed.wait_for(lambda: not self._readers)
        try:
            yield
        finally:
            with self._changed:
                self._has_writer = False
                self._changed.notify_all()


class _Job(NamedTuple):
    run: Callable[[], object]
    # When it next has something to do, or None if nothing waits for it.
    next_due: Callable[[], datetime | None]


class _Entry(NamedTuple):
    at: datetime
    shard: str
    key: str


class _DueIndex:
    """A table's index "due", and the work that takes the shards in which something is due."""

    def __init__(self, table: str, work: Callable[[set[str]], object], clock: OffsetClock) -> None:
        self._table, self._work, self._clock = emulator.table_names()[table], work, clock
        # The entries as `next_due` last read them, and those that were due at the last run.
        self._entries: set[_Entry] = set()
        self._was_due: set[_Entry] = set()
        self._ran_at, self._wait = clock.now(), _SCHEDULE

    def run(self) -> None:
        now = self._clock.now()
        due = {entry for entry in self._entries if entry.at <= now}
        self._wait = self._wait * 2 if due == self._was_due else _SCHEDULE
        self._ran_at, self._was_due = now, due
        self._work({entry.shard for entry in due})

    def next_due(self) -> datetime | None:
        """An entry that a run has left as it was, as for a paused endpoint, waits for the next run.

        That wait doubles while runs change nothing, so a stuck entry does not cost a run a minute.
        """
        scan = aws.client("dynamodb").get_paginator("scan")
        pages = scan.paginate(TableName=self._table, IndexName="due")
        self._entries = {_entry(item) for page in pages for item in page["Items"]}
        times = [entry.at for entry in self._entries - self._was_due]
        if self._entries & self._was_due:
            times.append(self._ran_at + self._wait)
        return min(times, default=None)


def _entry(item: Mapping[str, Mapping[str, str]]) -> _Entry:
    # A webhook's sort key has a sequence number after the time.
    at = datetime.fromisoformat(item["due_at"]["S"].partition("#")[0])
    return _Entry(at, item["due_shard"]["S"], item["pk"]["S"])


class Background:
    """`refusal` is the reason, if there is one, why this stack's clock cannot be advanced."""

    def __init__(
        self,
        clock: OffsetClock,
        ledger: Ledger,
        notifier: Notifier,
        stream: Stream,
        webhooks: LocalWebhooks,
        refusal: str | None,
    ) -> None:
        self.clock, self.refusal = clock, refusal
        self._ledger, self._notifier = ledger, notifier
        self._stream, self._webhooks = stream, webhooks
        checks = _DueIndex("Table", lambda _: _run_scheduled_functions(), clock)
        retries = _DueIndex("WebhooksTable", self._retry_webhooks, clock)
        # Of jobs that are due at the same time, the gateway's go first.
        self._jobs = (
            _Job(ledger.tick, ledger.next_due),
            _Job(notifier.deliver, notifier.next_due),
            _Job(checks.run, checks.next_due),
            _Job(retries.run, retries.next_due),
        )
        self._pollers, self._requests = _SharedLock(), _SharedLock()
        self._started, self._stopped = Event(), Event()

    @contextmanager
    def running(self, moto: emulator.Emulator) -> Iterator[None]:
        with ExitStack() as threads:
            for work, seconds, wake in (
                (self._ledger.tick, 1, Event()),
                (self._notifier.deliver, 1, self._notifier.waiting),
                (self._stream.pump, 5, moto.written),
                (_run_scheduled_functions, 15, Event()),
                (self._webhooks.poll_queue, 5, moto.queued),
                (self._webhooks.run_schedule, 3, Event()),
            ):
                thread = Thread(target=self._repeat, args=(work, seconds, wake), daemon=True)
                thread.start()
                threads.callback(thread.join)
                threads.callback(wake.set)
            self._started.set()
            try:
                yield
            finally:
                self._stopped.set()
                # Waits for an advance to end. After the stack, the environment holds the
                # developer's own AWS settings again.
                with self._pollers.exclusive():
                    pass

    @contextmanager
    def without_jumps(self) -> Iterator[None]:
        """For a function's invocation. Its leases assume that it takes seconds, and not days.

        Requests are served between the jumps of an advance, since the sandbox's notifications are
        requests, and a shop may call the API when it gets a webhook.
        """
        with self._requests.shared():
            yield

    def advance(self, typed: str) -> datetime:
        """Moves the clock by a length such as 31d, does what falls due, and returns the time."""
        if self.refusal:
            raise AdvanceRefusedError(self.refusal, 409)
        length = _read_length(typed)
        self._started.wait()
        with self._pollers.exclusive():
            final = OffsetClock(self.clock.offset + length)
            if final.offset > _LARGEST_OFFSET_YEARS * _YEAR:
                raise AdvanceRefusedError(
                    f"The clock can be at most {_LARGEST_OFFSET_YEARS}y ahead of the real time."
                )
            while True:
                self._deliver_events()
                end = final.now()
                due = [(at, job) for job in self._jobs if (at := job.next_due()) and at <= end]
                if not due:
                    break
                at, job = min(due, key=lambda pair: pair[0])
                with self._requests.exclusive():
                    self.clock.move_to(at)
                _run_as_on_lambda(job.run)
            with self._requests.exclusive():
                self.clock.offset = final.offset
            return end

    def _deliver_events(self) -> None:
        """Repeats after a webhook, since the shop that got it may have changed an order."""
        while True:
            if self._stopped.is_set():
                raise AdvanceRefusedError("The stack has stopped.", 503)
            _run_as_on_lambda(self._stream.pump)
            _run_as_on_lambda(self._webhooks.poll_queue)
            if not self._webhooks.wait_for_senders(self._stopped):
                return

    def _retry_webhooks(self, endpoint_ids: set[str]) -> None:
        self._webhooks.start_retries(endpoint_ids)
        self._webhooks.wait_for_senders(self._stopped)

    def _repeat(self, work: Callable[[], object], seconds: float, wake: Event) -> None:
        """Does the work every so often, and whenever `wake` is set."""
        while not self._stopped.is_set():
            wake.wait(seconds)
            wake.clear()
            with self._pollers.shared():
                if not self._stopped.is_set():
                    _run_as_on_lambda(work)


def _read_length(typed: str) -> timedelta:
    length = read_duration(typed)
    if typed.lstrip().startswith("-") or length == timedelta():
        raise AdvanceRefusedError("The clock only moves forward, by at least 1s.")
    if length is None:
        raise AdvanceRefusedError(
            "Give whole numbers with the units y, w, d, h, m (minutes) or s, as in 31d or 1d 12h."
        )
    if length > _LONGEST_ADVANCE_YEARS * _YEAR:
        raise AdvanceRefusedError(f"One advance can be at most {_LONGEST_ADVANCE_YEARS}y.")
    return length


def _run_as_on_lambda(work: Callable[[], object]) -> None:
    try:
        work()
    except Exception as error:  # noqa: BLE001 - it is logged, and the next run tries again
        telemetry.report_crash("BackgroundFailed", error)


def _run_scheduled_functions() -> None:
    """The reconciler, and any other function with a schedule that works on the orders table."""
    for name, function in template.resources("AWS::Serverless::Function").items():
        triggers = {event["Type"] for event in function.get("Events", {}).values()}
        if "Schedule" in triggers and name != "WebhooksFunction":
            template.handler(name)({}, None)
