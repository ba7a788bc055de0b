"""How each endpoint is doing. It is derived from the deliveries, so no attempt has to update it."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import islice, takewhile

from autopay.adapters import clock
from autopay.orders.structs import Struct
from autopay.webhooks.records import Delivery, DeliveryAttempt, DeliveryStatus, Endpoint
from autopay.webhooks.table import IndexRow, WebhookTable

FAILING_AFTER = timedelta(minutes=15)
# Counting stops here.
MAX_COUNT = 1000


class State(StrEnum):
    OK = "ok"
    # An attempt has failed, and the delivery is not yet FAILING_AFTER old.
    RETRYING = "retrying"
    # A delivery has waited for FAILING_AFTER, or the latest one to finish was given up.
    FAILING = "failing"
    # It answered 410.
    DISABLED = "disabled"


class Health(Struct, frozen=True):
    endpoint: Endpoint
    state: State
    pending: int
    failed: int
    # Since when the delivery that causes the state has waited, and how its last attempt ended.
    failing_since: datetime | None
    last_failure: DeliveryAttempt | None
    last_success_at: datetime | None

    @property
    def needs_attention(self) -> bool:
        return self.state in (State.FAILING, State.DISABLED)


def list_endpoints(table: WebhookTable) -> list[Health]:
    """Every endpoint with its health, oldest first."""
    return [health_of(table, endpoint) for endpoint in table.endpoints()]


def health_of(table: WebhookTable, endpoint: Endpoint) -> Health:
    def entries(status: DeliveryStatus, limit: int, newest_first: bool) -> list[IndexRow]:
        found = table.by_status(endpoint.id, status, newest_first=newest_first, page=limit)
        return list(islice(found, limit))

    def first(found: list[IndexRow], status: DeliveryStatus) -> Delivery | None:
        loaded: Iterator[Delivery | None] = (table.delivery(e.delivery_id) for e in found)
        return next((d for d in loaded if d and d.status is status), None)

    pending = entries(DeliveryStatus.PENDING, MAX_COUNT, newest_first=False)
    failed = entries(DeliveryStatus.FAILED, MAX_COUNT, newest_first=True)
    delivered = entries(DeliveryStatus.DELIVERED, 1, newest_first=True)
    last_delivered = first(delivered, DeliveryStatus.DELIVERED)
    state, cause = _judge(
        first(pending, DeliveryStatus.PENDING), first(failed, DeliveryStatus.FAILED), last_delivered
    )
    return Health(
        endpoint=endpoint,
        state=State.DISABLED if endpoint.disabled else state,
        pending=len(pending),
        failed=len(failed),
        failing_since=_failing_since(cause) if cause else None,
        last_failure=_last_failure(cause),
        last_success_at=last_delivered.attempts[-1].at if last_delivered else None,
    )


def _judge(
    oldest_pending: Delivery | None, last_failed: Delivery | None, last_delivered: Delivery | None
) -> tuple[State, Delivery | None]:
    if oldest_pending and _failing_since(oldest_pending) <= clock.now() - FAILING_AFTER:
        return State.FAILING, oldest_pending
    if last_failed and not (last_delivered and last_delivered.queued_at > last_failed.queued_at):
        return State.FAILING, last_failed
    if oldest_pending and oldest_pending.failures:
        return State.RETRYING, oldest_pending
    return State.OK, None


def _failing_since(delivery: Delivery) -> datetime:
    """A resend queues a delivery anew. If that fails too, its earlier failures count again."""
    newest_first = reversed(delivery.attempts if delivery.failures else ())
    failed = takewhile(lambda attempt: not attempt.succeeded, newest_first)
    return min([delivery.queued_at, *(attempt.at for attempt in failed)])


def _last_failure(delivery: Delivery | None) -> DeliveryAttempt | None:
    attempts = delivery.attempts if delivery else ()
    return next((attempt for attempt in reversed(attempts) if not attempt.succeeded), None)
