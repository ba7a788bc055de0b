"""Sends one endpoint's deliveries, and records each attempt."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Generic, NamedTuple, TypeVar

from autopay.adapters import clock, telemetry
from autopay.adapters.addresses import parse_url
from autopay.protocol.times import to_iso
from autopay.webhooks import retries, signing
from autopay.webhooks.backlog import Backlog, Pace
from autopay.webhooks.credentials import Credentials, CredentialsTable
from autopay.webhooks.records import (
    TEST_EVENT,
    Delivery,
    DeliveryAttempt,
    DeliveryStatus,
    Endpoint,
    Job,
)
from autopay.webhooks.table import DueRow, WebhookTable, just_after

T = TypeVar("T")

# How many senders may make first attempts to one endpoint at a time. If all are busy, a new
# delivery waits for the schedule's next run. Without a limit, an endpoint that hangs could use up
# the account's Lambda concurrency, which the functions that take payments need.
MAX_SENDERS = 4
# How many requests one sender makes at a time.
THREADS = 8
# No first attempt begins after this, so the last one ends before the schedule would repeat it.
FIRST_ATTEMPT_SECONDS = 40
# Retries aim to end by this, so that the lease is free for the schedule's next run.
RETRY_SECONDS = 57

# How many rows of a list one run reads.
_MAX_ROWS = 5000


def run(table: WebhookTable, secrets: CredentialsTable, job: Job, *, allow_loopback: bool) -> None:
    seconds = FIRST_ATTEMPT_SECONDS if job.delivery_ids else RETRY_SECONDS
    deadline = time.monotonic() + seconds
    endpoint = next((e for e in table.endpoints() if e.id == job.endpoint_id), None)
    credentials = secrets.get(job.endpoint_id)
    if endpoint is None or credentials is None:
        return  # it was removed in the meantime
    sender = _Sender(table, endpoint, credentials, allow_loopback, deadline)
    # Retries have a single lease, so no two senders pick the same due delivery.
    slots = range(MAX_SENDERS) if job.delivery_ids else ["retries"]
    with table.lease(f"{endpoint.id}#{slot}" for slot in slots) as held:
        if not held:
            sender.leave_to_schedule(job.delivery_ids)
        elif job.delivery_ids:
            sender.send_new(job.delivery_ids)
        else:
            sender.send_due()
    if sender.errors:
        raise sender.errors[0]


class Workers(Generic[T]):
    """Runs each task in a thread, and hands over the results as they come.

    The threads are daemons, unlike those of a ThreadPoolExecutor, so that `autopay dev` can exit
    while an endpoint hangs.
    """

    def __init__(self) -> None:
        self.busy = 0
        self._results = SimpleQueue[T]()

    def start(self, task: Callable[[], T]) -> None:
        """The task must not raise."""
        self.busy += 1
        Thread(target=lambda: self._results.put(task()), daemon=True).start()

    def next_result(self, seconds: float | None) -> T | None:
        """None if the time passes first."""
        try:
            result = self._results.get(timeout=seconds)
        except Empty:
            return None
        self.busy -= 1
        return result


class _Sent(NamedTuple):
    delivery: Delivery
    attempt: DeliveryAttempt
    retry_after: timedelta
    # It only came too soon, and is still due.
    paced: bool


class _Retried(NamedTuple):
    row: DueRow
    started_at: float
    sent: _Sent | None


class _Sender:
    """Worker threads run only `_try`. All that decides what goes next is in the calling thread."""

    def __init__(
        self,
        table: WebhookTable,
        endpoint: Endpoint,
        credentials: Credentials,
        allow_loopback: bool,
        deadline: float,
    ) -> None:
        self._table = table
        self._endpoint = endpoint
        self._credentials = credentials
        self._allow_loopback = allow_loopback
        self._deadline = deadline
        # An error with one delivery does not stop the others.
        self.errors: list[Exception] = []

    def send_new(self, delivery_ids: Iterable[str]) -> None:
        found = filter(None, map(self._table.delivery, dict.fromkeys(delivery_ids)))
        new = [d for d in found if d.status is DeliveryStatus.PENDING and not d.attempts]
        self.leave_to_schedule(delivery.id for delivery in self._send_each(new))

    def leave_to_schedule(self, delivery_ids: Iterable[str]) -> None:
        leave = partial(retries.leave_to_schedule, now=clock.now())
        for delivery_id in delivery_ids:
            self._table.update_delivery(delivery_id, leave)

    def send_due(self) -> None:
        now, rows = clock.now(), self._due_rows()
        if tests := {row.delivery_id for row in rows if row.group.startswith(f"{TEST_EVENT}/")}:
            self.send_new(tests)
        backlog = Backlog(self._endpoint, (row for row in rows if row.delivery_id not in tests))
        self._drain(backlog)
        self._update_endpoint(backlog.remember_in)
        if self._endpoint.disabled:
            self._give_up_all(self._pending_since(just_after(clock.now())))
        elif backlog.found_down:
            self._end_windows(just_after(now - retries.RETRY_WINDOW))

    def _due_rows(self) -> list[DueRow]:
        """Both ends of a long backlog, so that what has just become due is never out of sight."""
        due = partial(self._table.due, self._endpoint.id, clock.now(), _MAX_ROWS)
        rows = list(due())
        return sorted({*rows, *due(newest_first=True)}) if len(rows) == _MAX_ROWS else rows

    def _send_each(self, deliveries: Iterable[Delivery]) -> list[Delivery]:
        """Different orders' events go in parallel, and one order's in sequence.

        Returns those that could not be sent now.
        """
        by_order: defaultdict[object, deque[Delivery]] = defaultdict(deque)
        for delivery in sorted(deliveries, key=lambda d: d.sequence):
            by_order[delivery.service_id, delivery.order_id or delivery.id].append(delivery)
        ready, left = deque(by_order.values()), list[Delivery]()
        workers: Workers[tuple[deque[Delivery], _Sent | None]] = Workers()

        def send_first(of_order: deque[Delivery]) -> tuple[deque[Delivery], _Sent | None]:
            return of_order, self._try(partial(self._attempt, of_order.popleft()))

        while ready or workers.busy:
            can_start = ready and workers.busy < THREADS
            if result := workers.next_result(0 if can_start else None):
                rest, sent = result
                if rest:
                    ready.appendleft(rest)
                if sent:
                    self._heed(sent)
                if sent and sent.attempt.succeeded:
                    group = sent.delivery.group
                    self._update_endpoint(partial(retries.endpoint_after_success, group=group))
            elif self._may_send(ready[0][0]):
                workers.start(partial(send_first, ready.popleft()))
            else:
                left += ready.popleft()
        return left

    def _may_send(self, delivery: Delivery) -> bool:
        # A test is how an operator finds out whether a disabled endpoint works again.
        wanted = delivery.is_test or self._endpoint.accepts_requests(clock.now())
        return wanted and time.monotonic() < self._deadline

    def _drain(self, backlog: Backlog) -> None:
        """Sends as fast as the endpoint takes, until it is down or the time is up."""
        workers: Workers[_Retried] = Workers()
        slowest = 0.0
        pause = (self._endpoint.paused_until or clock.now()) - clock.now()
        pace = Pace(time.monotonic() + pause.total_seconds())

        def seconds_to_next() -> float | None:
            """None if no request can begin until one has ended."""
            wait = max(pace.next_at - time.monotonic(), 0)
            in_time = time.monotonic() + wait + slowest < self._deadline
            has_room = workers.busy < (THREADS if backlog.is_trusted else 1)
            wanted = backlog.has_next and not self._endpoint.disabled
            patient = backlog.is_worth_waiting_for or not wait
            return wait if in_time and has_room and wanted and patient else None

        def retry(row: DueRow, started_at: float, may_pace: bool) -> _Retried:
            return _Retried(row, started_at, self._try(partial(self._retry, row, may_pace)))

        while (wait := seconds_to_next()) is not None or workers.busy:
            result, now = workers.next_result(wait), time.monotonic()
            if result is None:
                row = backlog.take()
                pace.note_start(now)
                workers.start(partial(retry, row, now, backlog.may_put_back(row)))
            elif result.sent:
                slowest = max(slowest, now - result.started_at)
                self._heed(result.sent)
                _learn(backlog, pace, result.row, result.started_at, result.sent)

    def _try(self, send: Callable[[], _Sent | None]) -> _Sent | None:
        try:
            return send()
        except Exception as error:  # noqa: BLE001 - raised when the run ends
            self.errors.append(error)
            return None

    def _retry(self, row: DueRow, may_pace: bool) -> _Sent | None:
        delivery = self._table.delivery(row.delivery_id)
        if delivery and delivery.next_attempt_at and delivery.next_attempt_at <= clock.now():
            return self._attempt(delivery, may_pace=may_pace)
        return None

    def _attempt(self, delivery: Delivery, *, may_pace: bool = False) -> _Sent | None:
        if not delivery.body:
            self._table.update_delivery(delivery.id, partial(retries.give_up, now=clock.now()))
            return None
        attempt, retry_after = signing.post_signed(
            parse_url(self._credentials.url),
            self._credentials.signing_secrets(clock.now()),
            delivery.event_id,
            delivery.body,
            allow_loopback=self._allow_loopback,
        )
        _log(delivery, attempt)
        paced = may_pace and retries.asks_to_slow_down(attempt, retry_after)

        def record(stored: Delivery) -> Delivery:
            # After a write whose reply was lost, the stored delivery already has this attempt.
            if stored != delivery and stored.attempts[-1:] == (attempt,):
                return stored
            return retries.after_attempt(stored, attempt, retry_after, paced=paced)

        self._revive_if_resent(self._table.update_delivery(delivery.id, record))
        return _Sent(delivery, attempt, retry_after, paced)

    def _heed(self, sent: _Sent) -> None:
        if not sent.delivery.is_test:
            self._update_endpoint(
                partial(retries.endpoint_after, attempt=sent.attempt, retry_after=sent.retry_after)
            )

    def _update_endpoint(self, change: Callable[[Endpoint], Endpoint]) -> None:
        """A resend since this run began overrides what the run has learnt."""
        known, self._endpoint = self._endpoint, change(self._endpoint)
        if self._endpoint != known:
            self._table.update_endpoint(
                known.id, lambda e: change(e) if e.resends == known.resends else e
            )

    def _end_windows(self, started_before: str) -> None:
        """The outage counts as the last attempt, but a delivery that had no attempt gets one."""
        untried = []

        def tried() -> Iterator[Delivery]:
            for delivery in self._pending_since(started_before):
                if delivery.failures:
                    yield delivery
                else:
                    untried.append(delivery)

        self._give_up_all(tried())
        self._send_each(untried)

    def _pending_since(self, before: str) -> Iterator[Delivery]:
        """The pending deliveries whose retry window began before then, while there is time."""
        rows = self._table.by_status(
            self._endpoint.id, DeliveryStatus.PENDING, _MAX_ROWS, before=before
        )
        for delivery in self._table.load(row for row in rows if row.changed_at < before):
            if time.monotonic() >= self._deadline:
                return
            if delivery.next_attempt_at and to_iso(delivery.window_start) < before:
                yield delivery

    def _give_up_all(self, deliveries: Iterable[Delivery]) -> None:
        give_up = partial(retries.give_up, now=clock.now())
        for delivery in deliveries:
            if self._revive_if_resent(self._table.update_delivery(delivery.id, give_up)):
                return

    def _revive_if_resent(self, delivery: Delivery) -> bool:
        """Undoes giving up if a person has resent since this run began, as they count on it.

        It looks after the write, so a later resend finds the delivery given up, and queues it.
        """
        if delivery.status is not DeliveryStatus.FAILED or delivery.is_test:
            return False
        known = self._endpoint
        if not any(
            e.id == known.id and e.resends != known.resends for e in self._table.endpoints()
        ):
            return False

        def revive(stored: Delivery) -> Delivery:
            failed = stored.status is DeliveryStatus.FAILED
            return retries.requeue(stored, clock.now(), stored.resent_by) if failed else stored

        self._table.update_delivery(delivery.id, revive)
        return True


def _learn(backlog: Backlog, pace: Pace, row: DueRow, started_at: float, sent: _Sent) -> None:
    attempt, now = sent.attempt, time.monotonic()
    slow_down = retries.asks_to_slow_down(attempt, sent.retry_after)
    backlog.note(row.group, attempt, slow_down=slow_down)
    if slow_down or (attempt.endpoint_unavailable and sent.retry_after):
        pace.note_refusal(started_at, now, sent.retry_after.total_seconds())
    elif not attempt.endpoint_unavailable:
        pace.note_answer(started_at)
    if sent.paced:
        backlog.put_back(row)


def _log(delivery: Delivery, attempt: DeliveryAttempt) -> None:
    fields = {
        "endpoint_id": delivery.endpoint_id,
        "delivery_id": delivery.id,
        "event_id": delivery.event_id,
        "attempt": delivery.attempt_count + 1,
        "status": attempt.status,
        "error": attempt.error,
        "cause": attempt.cause and attempt.explanation,
        "duration_ms": attempt.duration_ms,
    }
    telemetry.logger.info("WebhookAttempted", extra=fields)
