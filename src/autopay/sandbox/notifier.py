"""Delivers the sandbox's notifications over HTTP, checks each confirmation, and retries."""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from threading import Event
from typing import Any, NamedTuple

import urllib3
from urllib3.exceptions import HTTPError

from autopay.sandbox.notifications import Notification, read_confirmation

# Seconds before each further try. The real gateway goes on for eight days.
_WAITS = (1, 2, 4, 8, 16)
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class _Delivery(NamedTuple):
    notification: Notification
    tries: int
    due: datetime


class Notifier:
    def __init__(
        self, address: str, clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    ) -> None:
        self.waiting = Event()
        self.log: list[dict[str, Any]] = []
        self._address, self._clock = address, clock
        self._http = urllib3.PoolManager(retries=False, timeout=20)
        self._queue: deque[_Delivery] = deque()

    def send(self, notification: Notification) -> None:
        self._queue.append(_Delivery(notification, 0, self._clock()))
        self.waiting.set()

    def next_due(self) -> datetime | None:
        # A copy, since a request's thread may add to the queue.
        return min((delivery.due for delivery in self._queue.copy()), default=None)

    def deliver(self) -> None:
        """Tries each notification that is due, once."""
        for _ in range(len(self._queue)):
            delivery = self._queue.popleft()
            notification, tries, due = delivery
            if due > self._clock():
                self._queue.append(delivery)
                continue
            result = self._try(notification)
            self.log.append(
                {
                    "kind": notification.kind,
                    **notification.about,
                    "try": tries + 1,
                    "result": result,
                }
            )
            if result != "CONFIRMED" and tries < len(_WAITS):
                again = self._clock() + timedelta(seconds=_WAITS[tries])
                self._queue.append(_Delivery(notification, tries + 1, again))

    def _try(self, notification: Notification) -> str:
        try:
            reply = self._http.request("POST", self._address, body=notification.form, headers=_FORM)
        except HTTPError:
            return "no answer"
        if reply.status != 200:
            return f"HTTP {reply.status}"
        return read_confirmation(notification, reply.data)
