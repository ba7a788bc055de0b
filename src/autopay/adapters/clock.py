"""The one place that reads the time. Rules are handed it; tests replace it."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
