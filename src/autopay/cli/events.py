"""autopay events tail and replay."""

import json
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from datetime import datetime
from itertools import islice
from queue import Full, Queue
from threading import Thread
from time import sleep

import click

from autopay.adapters import topic
from autopay.adapters.addresses import parse_url
from autopay.adapters.table import queries
from autopay.adapters.table.items import UnreadableItemError
from autopay.adapters.topic import TAIL_PREFIX, Receive, subscribe
from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.orders.declarations import Record
from autopay.orders.events import CloudEvent, cloud_events
from autopay.orders.money.records import payout_key
from autopay.orders.records import order_key
from autopay.webhooks import signing

_ENDING_SIGNALS = [
    number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
]

_json_lines = click.option("--json", "as_json", is_flag=True, help="Print one event a line.")
_types = click.option(
    "--type",
    "types",
    multiple=True,
    callback=lambda _context, _option, given: options.event_types(given),
    metavar="TYPE",
    help="Only this type; may be repeated.",
)


@click.group()
def events() -> None:
    """Watch events, or publish them again."""


@events.command()
@_types
@click.option("--count", type=click.IntRange(1), help="Stop after this many.")
@click.option(
    "--forward-to",
    metavar="URL",
    callback=options.local_url,
    help="Also send each event to this app on your machine, as a signed webhook.",
)
@options.webhook_secret
@_json_lines
@targeted
def tail(
    target: Target,
    types: tuple[str, ...],
    count: int | None,
    forward_to: str | None,
    webhook_secret: str,
    as_json: bool,
) -> None:
    """Print events as they are published, through a temporary queue."""
    sns, sqs, topic_arn = target.client("sns"), target.client("sqs"), target.outputs["TopicArn"]
    with (
        suppress(KeyboardInterrupt),
        _interrupted_once(),
        subscribe(sns, sqs, topic_arn, TAIL_PREFIX) as receive,
        forwarding(forward_to, webhook_secret) if forward_to else nullcontext() as forward,
    ):
        click.echo("Waiting for events. Ctrl-C stops.", err=True)
        # The emulator serves one request at a time, so a long poll would hold up the stack.
        arriving = _arriving(receive, wait=10 if target.stack else 0)
        for event in islice(_of_types(arriving, types), count):
            _print(event, as_json)
            if forward:
                forward(event)


@events.command()
@click.option("--order", "order_id", metavar="ID", help="This order's events.")
@click.option("--reference", metavar="TEXT", help="In place of --order.")
@click.option("--payout", "payout_id", metavar="ID", help="This payout's events.")
@options.service
@options.time_range
@_types
@click.option("--dry-run", is_flag=True, help="Print them, and publish nothing.")
@_json_lines
@targeted
def replay(
    target: Target,
    order_id: str | None,
    reference: str | None,
    payout_id: str | None,
    service_id: str | None,
    since: datetime | None,
    until: datetime | None,
    types: tuple[str, ...],
    dry_run: bool,
    as_json: bool,
) -> None:
    """Publish stored events again, with the same ids and bodies. Webhooks get them too.

    A time range reads the whole table, since an old order can have a new event.
    """
    named = [name for name in (order_id, reference, payout_id) if name is not None]
    if len(named) > 1 or not (named or since):
        raise click.UsageError("Give one of --order, --reference and --payout, or --since TIME.")
    if reference is not None:
        order_id = read_model.order_id_of(target, reference, service_id)
    sns, count = target.client("sns"), 0
    unreadable: list[UnreadableItemError] = []
    if named:
        records: Iterable[Record] = [_named_record(target, service_id, order_id, payout_id)]
    else:
        records = _all_records(target, service_id, unreadable.append)
    stored = (event for record in records for event in cloud_events(record))
    for event in _of_types(stored, types):
        time = datetime.fromisoformat(event["time"])
        if (since is None or since <= time) and (until is None or time < until):
            if not dry_run:
                topic.publish(sns, target.outputs["TopicArn"], event, replayed=True)
            _print(event, as_json)
            count += 1
    click.echo(f"Events {'found' if dry_run else 'published'}: {count}.", err=True)
    if unreadable:
        causes = (output.cell(error) for error in unreadable)
        raise click.ClickException("\n  ".join(["These items' events were left out:", *causes]))


def _named_record(
    target: Target, service_id: str | None, order_id: str | None, payout_id: str | None
) -> Record:
    kind, key_of = ("order", order_key) if payout_id is None else ("payout", payout_key)
    name = (order_id or payout_id or "").strip()
    record = target.store().find(key_of(target.service_id(service_id), name))
    if record is None:
        raise click.ClickException(f"There is no such {kind}.")
    return record


def _all_records(
    target: Target, service_id: str | None, on_unreadable: Callable[[UnreadableItemError], object]
) -> Iterator[Record]:
    wanted = service_id and service_id.strip()
    stored = queries.records_with_events(target.store(), on_unreadable)
    records = output.with_progress(stored, "records read")
    return (record for record in records if wanted in (None, record.service_id))


@contextmanager
def _interrupted_once() -> Iterator[None]:
    """Makes each signal that ends a process act as Ctrl-C, so that the queue gets removed.

    Later signals are ignored. A closing terminal sends two, and the second would stop the removal.
    """
    # A signal that is already ignored, as SIGHUP is under nohup, stays ignored.
    numbers = [n for n in _ENDING_SIGNALS if signal.getsignal(n) != signal.SIG_IGN]

    def interrupt(_number: int, _frame: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    with ExitStack() as restore:
        for number in numbers:
            restore.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _arriving(receive: Receive, wait: int) -> Iterator[CloudEvent]:
    while True:
        received = receive(wait)
        yield from received
        if not received and not wait:
            sleep(0.3)


def _of_types(found: Iterable[CloudEvent], types: tuple[str, ...]) -> Iterator[CloudEvent]:
    return (event for event in found if not types or event["type"] in types)


def _print(event: CloudEvent, as_json: bool) -> None:
    data = event["data"]
    money = f"{data['amount']} {data['currency']}"
    about = data["order_id"] or event["subject"]
    line = f"{event['time']}  {event['type']:<22}  {data['service_id']}/{about}"
    click.echo(json.dumps(event) if as_json else f"{line}  {money}  {event['id']}")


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
                click.echo(f"{result}: {event['id']}  {attempt.explanation}", err=True)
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
