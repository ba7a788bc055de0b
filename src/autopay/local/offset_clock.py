"""Sets this process's time ahead of the real time.

Commands that are given --dev use this too, so it needs nothing of the extra "local".
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

from autopay.adapters import clock


class OffsetClock:
    """It keeps running, and is always `offset` ahead."""

    def __init__(self, offset: timedelta = timedelta()) -> None:
        self.offset = offset

    def exact(self) -> datetime:
        return datetime.now(UTC) + self.offset

    def now(self) -> datetime:
        return self.exact().replace(microsecond=0)

    def move_to(self, moment: datetime) -> None:
        """Does nothing if that moment has passed."""
        self.offset = max(self.offset, moment - datetime.now(UTC))

    @contextmanager
    def installed(self) -> Iterator["OffsetClock"]:
        """Replaces the functions of `adapters.clock`, so deployed code needs no way to shift it."""
        since = clock.microseconds_since
        with (
            patch.object(clock, "now", self.now),
            patch.object(clock, "microseconds_since", lambda moment: since(moment - self.offset)),
        ):
            yield self
