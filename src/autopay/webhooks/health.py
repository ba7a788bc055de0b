"""How each endpoint is doing. It is derived from the deliveries, so no attempt has to update it."""

from datetime import datetime, timedelta
from enum import StrEnum

from autopay.adapters import clock
from autopay.orders.structs import Struct, replace
from autopay.webhooks.records import Delivery, DeliveryAttempt, DeliveryStatus, Endpoint
from autopay.webhooks.table import TESTS, IndexRow, WebhookTable

FAILING_AFTER = timedelta(minutes=15)
# Counting stops here.
MAX_COUNT = 1000

# How many deliveries of one list are read.
_MAX_READ = 10


class State(StrEnum):
    OK = "ok"
    # Its latest test failed, and it has taken nothing since.
    TEST_FAILED = "test_failed"
    # An attempt has failed, and the delivery is not yet FAILING_AFTER old.
    RETRYING = "retrying"
    # A delivery has waited for FAILING_AFTER, or was given up and is neither delivered nor closed.
    FAILING = "failing"
    # It answered 410.
    DISABLED = "disabled"


class Health(Struct, frozen=True):
    endpoint: Endpoint
    state: State
    pending: int
    # Given up, and not closed.
    failed: int
    # Since when the deliveries that cause the state have waited, and their latest failure.
    failing_since: datetime | None
    last_failure: DeliveryAttempt | None
    last_success_at: datetime | None = None

    @property
    def needs_attention(self) -> bool:
        return self.state in (State.FAILING, State.DISABLED)


def list_endpoints(table: WebhookTable) -> list[Health]:
    """Every endpoint with its health, oldest first."""
    return [health_of(table, endpoint) for endpoint in table.endpoints()]


def health_of(table: WebhookTable, endpoint: Endpoint) -> Health:
    def attempts(status: str, limit: int) -> list[DeliveryAttempt]:
        rows = table.by_status(endpoint.id, status, limit, newest_first=True)
        return [attempt for delivery in table.load(rows) for attempt in delivery.attempts]

    found, delivered = by_undelivered(table, endpoint), attempts(DeliveryStatus.DELIVERED, 1)
    successes = [attempt.at for attempt in delivered if attempt.succeeded]
    found = replace(found, last_success_at=max(successes, default=None))
    if found.state is not State.OK:
        return found
    evidence = [attempt for attempt in delivered if attempt.succeeded] + attempts(TESTS, 3)
    latest = max(evidence, key=lambda attempt: (attempt.at, attempt.succeeded), default=None)
    if latest is None or latest.succeeded:
        return found
    return replace(found, state=State.TEST_FAILED, last_failure=latest)


def by_undelivered(table: WebhookTable, endpoint: Endpoint) -> Health:
    """Leaves out successes and tests, which never decide whether it `needs_attention`."""
    pending = list(table.by_status(endpoint.id, DeliveryStatus.PENDING, MAX_COUNT))
    failed = list(table.by_status(endpoint.id, DeliveryStatus.FAILED, MAX_COUNT))
    oldest = [*_oldest(table, pending), *_oldest(table, failed)]
    overdue = [delivery for delivery in oldest if _is_overdue(delivery)]
    causes = overdue or [delivery for delivery in oldest if delivery.failures]
    state = State.FAILING if overdue else State.RETRYING if causes else State.OK
    failures = (attempt for cause in causes for attempt in cause.attempts if not attempt.succeeded)
    return Health(
        endpoint=endpoint,
        state=State.DISABLED if endpoint.disabled else state,
        pending=len(pending),
        failed=len(failed),
        failing_since=min((cause.waiting_since for cause in causes), default=None),
        last_failure=max(failures, key=lambda attempt: attempt.at, default=None),
    )


def shown_count(count: int) -> str:
    return f"{count}+" if count >= MAX_COUNT else str(count)


def _oldest(table: WebhookTable, rows: list[IndexRow]) -> list[Delivery]:
    """A reopened delivery has not waited as long as its position says, so it reads past those."""
    found = []
    for delivery in table.load(rows[:_MAX_READ]):
        if delivery.is_undelivered:
            found.append(delivery)
            if not delivery.reopened_at:
                break
    return found


def _is_overdue(delivery: Delivery) -> bool:
    given_up = delivery.status is DeliveryStatus.FAILED or delivery.given_up_at is not None
    return given_up or delivery.waiting_since <= clock.now() - FAILING_AFTER
