"""What the webhooks' table stores. None of it is secret; see `credentials` for what is."""

import hashlib
from datetime import datetime, timedelta
from enum import StrEnum
from http import HTTPStatus

from autopay.adapters.transport import Cause, Failure
from autopay.orders.structs import Struct

# The type of the event that `autopay webhooks test` sends. The topic never carries it.
TEST_EVENT = "webhook.test"

_LONGEST_GROUP = 100
# These say that the server is down or overloaded, whichever event it was sent.
_OVERLOADED = (
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


class Endpoint(Struct, frozen=True, omit_defaults=True):
    id: str
    # Without its query and credentials, so it is safe to show.
    url: str
    created_at: datetime
    # Empty means every type.
    types: tuple[str, ...] = ()
    service_id: str | None = None
    # It answered 410. Its events are stored as failed deliveries, until someone resends them.
    disabled: bool = False
    # It asked for a pause, with Retry-After.
    paused_until: datetime | None = None
    # Retries in a row that found it unavailable.
    failures: int = 0
    # The groups of deliveries whose last retry failed, the most recent last.
    failing_groups: tuple[str, ...] = ()
    # How often a person has resent something. A change tells a running sender not to give up.
    resends: int = 0

    @property
    def subject(self) -> str:
        """The subject of a test event that is meant for it."""
        return f"webhooks/{self.id}"

    def wants(self, event_type: str, service_id: str) -> bool:
        of_its_types = not self.types or event_type in self.types
        return of_its_types and self.service_id in (None, service_id)

    def accepts_requests(self, now: datetime) -> bool:
        return not self.disabled and (self.paused_until is None or self.paused_until <= now)


class DeliveryAttempt(Struct, frozen=True):
    """One request to an endpoint. It has either a status or an error."""

    at: datetime
    duration_ms: int
    status: int | None = None
    error: Failure | None = None
    cause: Cause | None = None

    @property
    def succeeded(self) -> bool:
        return self.status is not None and 200 <= self.status < 300

    @property
    def ended_at(self) -> datetime:
        return self.at + timedelta(seconds=self.duration_ms // 1000)

    @property
    def endpoint_unavailable(self) -> bool:
        """Whether another event might have failed too."""
        return self.status is None or self.status in _OVERLOADED

    @property
    def result(self) -> str:
        return f"HTTP {self.status}" if self.status else str(self.error)

    @property
    def explanation(self) -> str:
        """The result, with all that is known of its cause."""
        cause = self.cause or Cause()
        known = (
            cause.redirect_to and f"redirects to {cause.redirect_to}",
            cause.tls_problem and cause.tls_problem.replace("_", " "),
            cause.content_type,
            cause.server and f"server {cause.server}",
        )
        details = ", ".join(filter(None, known))
        return f"{self.result} ({details})" if details else self.result


class DeliveryStatus(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    # It was given up, and waits for a person.
    FAILED = "failed"
    # A person has decided that it need not be sent.
    CLOSED = "closed"


class Delivery(Struct, frozen=True, omit_defaults=True):
    """One event on its way to one endpoint. A replay of the event makes another delivery."""

    id: str
    endpoint_id: str
    event_id: str
    event_type: str
    service_id: str
    order_id: str | None
    sequence: int
    # The event, exactly as the topic carried it. Empty if the stored item was damaged.
    body: str
    status: DeliveryStatus
    # When it was stored.
    queued_at: datetime
    next_attempt_at: datetime | None = None
    # The latest ones, oldest first. The log has them all.
    attempts: tuple[DeliveryAttempt, ...] = ()
    attempt_count: int = 0
    # Failed attempts in this retry window. A reply that only sets the pace is not one.
    failures: int = 0
    resent_by: str | None = None
    resent_at: datetime | None = None
    # When it was last resent after it had been delivered or closed.
    reopened_at: datetime | None = None
    # A resend keeps this, so that the delivery stays flagged until it arrives.
    given_up_at: datetime | None = None
    closed_at: datetime | None = None
    closed_by: str | None = None

    @property
    def group(self) -> str:
        """A receiver that fails on one delivery often fails on the others of its group."""
        return f"{self.event_type}/{self.service_id}"[:_LONGEST_GROUP]

    @property
    def window_start(self) -> datetime:
        return self.resent_at or self.queued_at

    @property
    def waiting_since(self) -> datetime:
        return self.reopened_at or self.queued_at

    @property
    def is_undelivered(self) -> bool:
        return self.status in (DeliveryStatus.PENDING, DeliveryStatus.FAILED)

    @property
    def is_test(self) -> bool:
        return self.event_type == TEST_EVENT

    @property
    def position(self) -> str:
        """Its place in a list by time. Pass it as `before` to get the next page."""
        return f"{self.queued_at:%Y-%m-%dT%H:%M:%SZ}#{self.sequence:05}#{self.id}"


class Job(Struct, frozen=True):
    """The event of the sender's function."""

    endpoint_id: str
    # New deliveries, for their first attempt. Empty asks for the retries that are due.
    delivery_ids: tuple[str, ...] = ()


def delivery_id_for(message_id: str, endpoint_id: str) -> str:
    """Derives the id from the queue's message and not from the event.

    So a redelivered message gets the same id, and a replayed event gets a new one.
    """
    return "dlv_" + hashlib.sha256(f"{message_id}/{endpoint_id}".encode()).hexdigest()[:20]
