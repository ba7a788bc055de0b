"""Sends the events of `autopay events tail` to an app on this machine, as signed webhooks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Full, Queue
from threading import Thread

import click

from autopay.adapters import topic
from autopay.orders.events import CloudEvent
from autopay.webhooks import signing
from autopay.webhooks.addresses import parse_url

_MAX_WAITING = 1000


@contextmanager
def forwarding(address: str, secret: str) -> Iterator[Callable[[CloudEvent], None]]:
    """Yields a function that never waits for the app. Each event gets one attempt, in order.

    A normal exit waits for the events that are left. An exception, such as Ctrl-C, does not.
    """
    url, waiting = parse_url(address), Queue[CloudEvent](_MAX_WAITING)

    def send_all() -> None:
        while event := waiting.get():
            try:
                attempt, _ = signing.post_signed(
                    url, [secret], event["id"], topic.message_of(event), allow_loopback=True
                )
                result = "Forwarded" if attempt.succeeded else "Not forwarded"
                click.echo(f"{result}: {event['id']}  {attempt.result}", err=True)
            finally:
                waiting.task_done()

    def forward(event: CloudEvent) -> None:
        try:
            waiting.put_nowait(event)
        except Full:
            click.echo(f"Not forwarded: {event['id']}  {_MAX_WAITING} are waiting", err=True)

    click.echo(f"Forwarding to {url}, signed with {secret}", err=True)
    Thread(target=send_all, daemon=True).start()
    yield forward
    waiting.join()
