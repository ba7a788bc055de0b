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
# A longer Retry-After announces an outage, and not a rate limit.
_LONGEST_PACING = timedelta(minutes=1)


def after_attempt(
    delivery: Delivery, attempt: DeliveryAttempt, retry_after: timedelta, *, paced: bool = False
) -> Delivery:
    """A `paced` attempt only came too soon, so it does not count against the delivery."""
    attempts = (*delivery.attempts, attempt)[-ATTEMPTS_KEPT:]
    delivery = replace(delivery, attempts=attempts, attempt_count=delivery.attempt_count + 1)
    if attempt.succeeded:
        return replace(delivery, status=DeliveryStatus.DELIVERED, next_attempt_at=None)
    if delivery.status is not DeliveryStatus.PENDING:
        return delivery  # it was finished in the meantime
    if paced:
        return replace(delivery, next_attempt_at=attempt.ended_at + retry_after)
    deadline = delivery.window_start + RETRY_WINDOW
    if delivery.is_test or attempt.status == HTTPStatus.GONE or attempt.at >= deadline:
        return give_up(delivery, attempt.ended_at)
    # The last attempt is at the very end of the window, for an endpoint that returns just in time.
    next_attempt_at = min(attempt.ended_at + max(_backoff(delivery), retry_after), deadline)
    return replace(delivery, failures=delivery.failures + 1, next_attempt_at=next_attempt_at)


def endpoint_after(
    endpoint: Endpoint, attempt: DeliveryAttempt, retry_after: timedelta
) -> Endpoint:
    if attempt.status == HTTPStatus.GONE:
        return replace(endpoint, disabled=True)
    if attempt.endpoint_unavailable and retry_after:
        until = attempt.ended_at + min(retry_after, _LONGEST_PAUSE)
        return replace(endpoint, paused_until=max(until, endpoint.paused_until or until))
    return endpoint


def endpoint_after_success(endpoint: Endpoint, group: str) -> Endpoint:
    others = tuple(other for other in endpoint.failing_groups if other != group)
    return replace(endpoint, failures=0, failing_groups=others)


def endpoint_after_resend(endpoint: Endpoint) -> Endpoint:
    """A person says that it works again."""
    fresh = replace(endpoint, disabled=False, paused_until=None, failures=0, failing_groups=())
    return replace(fresh, resends=endpoint.resends + 1)


def asks_to_slow_down(attempt: DeliveryAttempt, retry_after: timedelta) -> bool:
    limited = attempt.status == HTTPStatus.TOO_MANY_REQUESTS
    busy = attempt.endpoint_unavailable and bool(retry_after)
    return (limited or busy) and retry_after <= _LONGEST_PACING


def leave_to_schedule(delivery: Delivery, now: datetime) -> Delivery:
    """For a new delivery whose sender could not send it: the schedule's next run does."""
    untried = delivery.status is DeliveryStatus.PENDING and not delivery.attempts
    return replace(delivery, next_attempt_at=now) if untried else delivery


def give_up(delivery: Delivery, now: datetime) -> Delivery:
    """Also dates a delivery that an earlier release gave up."""
    if not delivery.is_undelivered:
        return delivery
    at = delivery.given_up_at or now
    return replace(delivery, status=DeliveryStatus.FAILED, next_attempt_at=None, given_up_at=at)


def close(delivery: Delivery, now: datetime, by: str) -> Delivery:
    if not delivery.is_undelivered:
        return delivery
    return replace(
        delivery, status=DeliveryStatus.CLOSED, next_attempt_at=None, closed_at=now, closed_by=by
    )


def requeue(delivery: Delivery, now: datetime, by: str | None) -> Delivery:
    """Makes it due at once, with a new retry window."""
    if delivery.status is DeliveryStatus.FAILED:
        delivery = give_up(delivery, now)
    elif not delivery.is_undelivered:
        delivery = replace(
            delivery, reopened_at=now, given_up_at=None, closed_at=None, closed_by=None
        )
    return replace(
        delivery,
        status=DeliveryStatus.PENDING,
        next_attempt_at=now,
        failures=0,
        resent_by=by,
        resent_at=now,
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
