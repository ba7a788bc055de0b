"""What the webhooks' table stores. None of it is secret; see `credentials` for what is."""

import hashlib
from datetime import datetime
from enum import StrEnum
from http import HTTPStatus

from autopay.orders.structs import Struct

# The type of the event that `autopay webhooks test` sends. The topic never carries it.
TEST_EVENT = "webhook.test"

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

    @property
    def subject(self) -> str:
        """The subject of a test event that is meant for it."""
        return f"webhooks/{self.id}"

    def wants(self, event_type: str, service_id: str) -> bool:
        of_its_types = not self.types or event_type in self.types
        return of_its_types and self.service_id in (None, service_id)

    def accepts_requests(self, now: datetime) -> bool:
        return not self.disabled and (self.paused_until is None or self.paused_until <= now)


class Failure(StrEnum):
    """Why an attempt got no HTTP status."""

    DNS_FAILED = "dns_failed"
    ADDRESS_NOT_ALLOWED = "address_not_allowed"
    CONNECTION_FAILED = "connection_failed"
    TLS_FAILED = "tls_failed"
    TIMED_OUT = "timed_out"
    INVALID_REPLY = "invalid_reply"


class Attempt(Struct, frozen=True):
    """One request to an endpoint. It has either a status or an error."""

    at: datetime
    duration_ms: int
    status: int | None = None
    error: Failure | None = None

    @property
    def succeeded(self) -> bool:
        return self.status is not None and 200 <= self.status < 300

    @property
    def endpoint_unavailable(self) -> bool:
        """Whether another event would probably have failed too."""
        return self.status is None or self.status in _OVERLOADED

    @property
    def result(self) -> str:
        return f"HTTP {self.status}" if self.status else str(self.error)


class DeliveryStatus(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class Delivery(Struct, frozen=True, omit_defaults=True):
    """One event on its way to one endpoint. A replay of the event makes another delivery."""

    id: str
    endpoint_id: str
    event_id: str
    event_type: str
    service_id: str
    order_id: str | None
    sequence: int
    # The event, exactly as the topic carried it.
    body: str
    status: DeliveryStatus
    # When it was stored or last resent. The retry window starts here.
    queued_at: datetime
    next_attempt_at: datetime | None = None
    # The latest ones, oldest first. The log has them all.
    attempts: tuple[Attempt, ...] = ()
    attempt_count: int = 0
    # Failed attempts since `queued_at`.
    failures: int = 0
    resent_by: str | None = None

    @property
    def is_test(self) -> bool:
        return self.event_type == TEST_EVENT

    @property
    def position(self) -> str:
        """Its place in a list by time. Pass it as `before` to get the next page."""
        return f"{self.queued_at:%Y-%m-%dT%H:%M:%SZ}#{self.sequence:05}#{self.id}"


def delivery_id_for(message_id: str, endpoint_id: str) -> str:
    """Derives the id from the queue's message and not from the event.

    So a redelivered message gets the same id, and a replayed event gets a new one.
    """
    return "dlv_" + hashlib.sha256(f"{message_id}/{endpoint_id}".encode()).hexdigest()[:20]
