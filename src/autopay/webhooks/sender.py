"""Sends one endpoint's deliveries, and records each attempt."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import islice
from threading import Thread

from autopay.adapters import clock, telemetry
from autopay.webhooks import retries, signing
from autopay.webhooks.addresses import parse_url
from autopay.webhooks.credentials import Credentials, CredentialsTable
from autopay.webhooks.errors import DeliveryNotFoundError
from autopay.webhooks.records import Delivery, DeliveryAttempt, DeliveryStatus, Endpoint, Job
from autopay.webhooks.table import WebhookTable, just_after

# How many senders may make first attempts to one endpoint at a time. If all are busy, a new
# delivery waits for the schedule's next run.
MAX_SENDERS = 8
# How many requests one sender makes at a time.
THREADS = 8

_MAX_PER_RUN = 2000
# No attempt begins after this, so the last one ends within the function's timeout.
_WORK_SECONDS = 40


def run(table: WebhookTable, secrets: CredentialsTable, job: Job, *, allow_loopback: bool) -> None:
    endpoint = next((e for e in table.endpoints() if e.id == job.endpoint_id), None)
    credentials = secrets.get(job.endpoint_id)
    if endpoint is None or credentials is None:
        return  # it was removed in the meantime
    sender = _Sender(table, endpoint, credentials, allow_loopback)
    # Retries have a single lease, so no two senders pick the same due delivery.
    slots = range(MAX_SENDERS) if job.delivery_ids else ["retries"]
    with table.lease(f"{endpoint.id}#{slot}" for slot in slots) as held:
        if held and job.delivery_ids:
            sender.send_new(job.delivery_ids)
        elif held:
            sender.send_due()
        else:
            for delivery_id in job.delivery_ids:
                table.update_delivery(
                    delivery_id, partial(retries.leave_to_schedule, now=clock.now())
                )


class _Sender:
    def __init__(
        self,
        table: WebhookTable,
        endpoint: Endpoint,
        credentials: Credentials,
        allow_loopback: bool,
    ) -> None:
        self._table = table
        self._endpoint = endpoint
        self._credentials = credentials
        self._allow_loopback = allow_loopback
        self._started_at = clock.now()
        self._deadline = time.monotonic() + _WORK_SECONDS
        # When an attempt last found the endpoint down or overloaded.
        self._unavailable_at: datetime | None = None

    def send_new(self, delivery_ids: Iterable[str]) -> None:
        """Sends different orders' events in parallel, and one order's events in sequence."""
        by_order: defaultdict[object, list[Delivery]] = defaultdict(list)
        for delivery in map(self._table.delivery, dict.fromkeys(delivery_ids)):
            if delivery and delivery.status is DeliveryStatus.PENDING and not delivery.attempts:
                by_order[delivery.service_id, delivery.order_id or delivery.id].append(delivery)

        def send(deliveries: list[Delivery]) -> None:
            for delivery in sorted(deliveries, key=lambda d: d.sequence):
                if self._may_send(delivery):
                    self._attempt(delivery)

        _in_threads([partial(send, deliveries) for deliveries in by_order.values()])

    def send_due(self) -> None:
        """Stops when the endpoint is unavailable, so one that is down gets one request a run."""
        due = islice(self._table.due(self._endpoint.id, self._started_at), _MAX_PER_RUN)
        tasks = [partial(self._retry, entry.delivery_id) for entry in due]
        _in_threads(tasks[:1])
        _in_threads(tasks[1:])
        if self._endpoint.disabled:
            # Keeps deliveries queued after this run began, since someone may have enabled the
            # endpoint again and resent them.
            self._give_up(just_after(self._started_at))
        elif self._unavailable_at:
            # This failure counts as the last attempt of every delivery whose retry window had
            # ended.
            self._give_up(just_after(self._unavailable_at - retries.RETRY_WINDOW))

    def _retry(self, delivery_id: str) -> None:
        if self._unavailable_at or not self._may_send():
            return
        delivery = self._table.delivery(delivery_id)
        if delivery and delivery.next_attempt_at and delivery.next_attempt_at <= clock.now():
            self._attempt(delivery)

    def _may_send(self, delivery: Delivery | None = None) -> bool:
        # A test is how an operator finds out whether a disabled endpoint works again.
        wanted = self._endpoint.accepts_requests(clock.now()) or bool(delivery and delivery.is_test)
        return wanted and time.monotonic() < self._deadline

    def _attempt(self, delivery: Delivery) -> None:
        attempt, retry_after = signing.post_signed(
            parse_url(self._credentials.url),
            self._credentials.signing_secrets(clock.now()),
            delivery.event_id,
            delivery.body,
            allow_loopback=self._allow_loopback,
        )
        _log(delivery, attempt)
        if attempt.endpoint_unavailable:
            self._unavailable_at = attempt.at

        def record(stored: Delivery) -> Delivery:
            # After a write whose reply was lost, the stored delivery already has this attempt.
            own_write = stored != delivery and stored.attempts[-1:] == (attempt,)
            return stored if own_write else retries.after_attempt(stored, attempt, retry_after)

        self._table.update_delivery(delivery.id, record)
        change = partial(retries.endpoint_after, attempt=attempt, retry_after=retry_after)
        if not delivery.is_test and change(self._endpoint) != self._endpoint:
            self._endpoint = change(self._endpoint)
            self._table.update_endpoint(self._endpoint.id, change)

    def _give_up(self, before: str) -> None:
        def give_up(stored: Delivery, position: str) -> Delivery:
            # A delivery that was resent in the meantime has moved.
            return retries.give_up(stored) if stored.position == position else stored

        pending = self._table.by_status(self._endpoint.id, DeliveryStatus.PENDING, before=before)
        for position, delivery_id in islice(pending, _MAX_PER_RUN):
            if time.monotonic() >= self._deadline:
                return
            with suppress(DeliveryNotFoundError):
                self._table.update_delivery(delivery_id, partial(give_up, position=position))


def _log(delivery: Delivery, attempt: DeliveryAttempt) -> None:
    fields = {
        "endpoint_id": delivery.endpoint_id,
        "delivery_id": delivery.id,
        "event_id": delivery.event_id,
        "attempt": delivery.attempt_count + 1,
        "status": attempt.status,
        "error": attempt.error,
        "duration_ms": attempt.duration_ms,
    }
    telemetry.logger.info("WebhookAttempted", extra=fields)


def _in_threads(tasks: Sequence[Callable[[], None]]) -> None:
    """Runs every task, and then raises the first error.

    The threads are daemons, unlike those of a ThreadPoolExecutor, so that `autopay dev` can exit
    while an endpoint hangs.
    """
    waiting, errors = deque(tasks), list[Exception]()

    def work() -> None:
        with suppress(IndexError):  # no task is left
            while True:
                task = waiting.popleft()
                try:
                    task()
                except Exception as error:  # noqa: BLE001 - raised below
                    errors.append(error)

    others = [Thread(target=work, daemon=True) for _ in range(min(THREADS, len(tasks)) - 1)]
    for thread in others:
        thread.start()
    work()
    for thread in others:
        thread.join()
    if errors:
        raise errors[0]
