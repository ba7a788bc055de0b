"""What an attempt does to its delivery and its endpoint. These rules do no I/O."""

import random
import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus

from autopay.orders.structs import replace
from autopay.webhooks.records import Delivery, DeliveryAttempt, DeliveryStatus, Endpoint

RETRY_WINDOW = timedelta(days=3)
# The time allowed for a new delivery's first sender. If it never ran, the schedule takes over.
FIRST_ATTEMPT_ALLOWANCE = timedelta(minutes=1)
ATTEMPTS_KEPT = 10

# The wait after each failure in a row. The last one repeats.
_WAIT_SECONDS = (10, 60, 120, 300, 600, 1800, 3600, 7200)
_JITTER = 0.2
_LONGEST_RETRY_AFTER = timedelta(hours=12)
# Shorter, because a pause also holds back the first attempts of new events.
_LONGEST_PAUSE = timedelta(hours=1)


def after_attempt(delivery: Delivery, attempt: DeliveryAttempt, retry_after: timedelta) -> Delivery:
    attempts = (*delivery.attempts, attempt)[-ATTEMPTS_KEPT:]
    delivery = replace(delivery, attempts=attempts, attempt_count=delivery.attempt_count + 1)
    if attempt.succeeded:
        return replace(delivery, status=DeliveryStatus.DELIVERED, next_attempt_at=None)
    if delivery.status is not DeliveryStatus.PENDING:
        return delivery  # another sender has finished it in the meantime
    deadline = delivery.queued_at + RETRY_WINDOW
    if delivery.is_test or attempt.status == HTTPStatus.GONE or attempt.at >= deadline:
        return give_up(delivery)
    ended = attempt.at + timedelta(seconds=attempt.duration_ms // 1000)
    # The last attempt is at the very end of the window, for an endpoint that returns just in time.
    next_attempt_at = min(ended + max(_backoff(delivery), retry_after), deadline)
    return replace(delivery, failures=delivery.failures + 1, next_attempt_at=next_attempt_at)


def endpoint_after(
    endpoint: Endpoint, attempt: DeliveryAttempt, retry_after: timedelta
) -> Endpoint:
    if attempt.status == HTTPStatus.GONE:
        return replace(endpoint, disabled=True)
    if attempt.endpoint_unavailable and retry_after:
        return replace(endpoint, paused_until=attempt.at + min(retry_after, _LONGEST_PAUSE))
    return endpoint


def leave_to_schedule(delivery: Delivery, now: datetime) -> Delivery:
    """For a new delivery that found no free sender: the schedule's next run sends it."""
    untried = delivery.status is DeliveryStatus.PENDING and not delivery.attempts
    return replace(delivery, next_attempt_at=now) if untried else delivery


def give_up(delivery: Delivery) -> Delivery:
    if delivery.status is not DeliveryStatus.PENDING:
        return delivery
    return replace(delivery, status=DeliveryStatus.FAILED, next_attempt_at=None)


def requeue(delivery: Delivery, now: datetime, by: str | None) -> Delivery:
    """Makes it due at once, with a new retry window."""
    return replace(
        delivery,
        status=DeliveryStatus.PENDING,
        queued_at=now,
        next_attempt_at=now,
        failures=0,
        resent_by=by,
    )


def parse_retry_after(header: str | None, now: datetime) -> timedelta:
    """The header holds seconds or a date. Anything else asks for no wait."""
    text = (header or "").strip()
    if re.fullmatch(r"[0-9]{1,12}", text):
        return min(timedelta(seconds=int(text)), _LONGEST_RETRY_AFTER)
    try:
        date = parsedate_to_datetime(text)
        wait = date.replace(tzinfo=date.tzinfo or UTC) - now
    except (ValueError, OverflowError):
        return timedelta()
    return min(max(wait, timedelta()), _LONGEST_RETRY_AFTER)


def _backoff(delivery: Delivery) -> timedelta:
    seconds = _WAIT_SECONDS[min(delivery.failures, len(_WAIT_SECONDS) - 1)]
    # Seeded, so that deliveries spread out and the rule still gives the same answer each time.
    jitter = random.Random(f"{delivery.id}/{delivery.attempt_count}").uniform(-_JITTER, _JITTER)
    return timedelta(seconds=round(seconds * (1 + jitter)))
