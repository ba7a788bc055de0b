"""autopay events tail and replay."""

import json
import signal
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from time import sleep

import click

from autopay.adapters import queries, topic
from autopay.adapters.subscription import Receive, subscribe
from autopay.cli import options, output
from autopay.cli.target import Target, targeted
from autopay.orders.events import CloudEvent, cloud_events
from autopay.orders.records import Record, order_key


def _known_types(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> tuple[str, ...]:
    # Imported here, or every command would wait for pydantic to build the event models.
    from autopay.contracts.events import EVENT_TYPES

    return tuple(click.Choice(EVENT_TYPES).convert(name, option, context) for name in given)


_json_lines = click.option("--json", "as_json", is_flag=True, help="Print one event a line.")
_types = click.option(
    "--type",
    "types",
    multiple=True,
    callback=_known_types,
    metavar="TYPE",
    help="Only this type; may be repeated.",
)


@click.group()
def events() -> None:
    """Watch events, or publish them again."""


@events.command()
@_types
@click.option("--count", type=click.IntRange(1), help="Stop after this many.")
@_json_lines
@targeted
def tail(target: Target, types: tuple[str, ...], count: int | None, as_json: bool) -> None:
    """Print events as they are published, through a temporary queue."""
    # The queue must be removed on SIGTERM as on Ctrl-C.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with subscribe(
        target.client("sns"), target.client("sqs"), target.outputs["TopicArn"]
    ) as receive:
        click.echo("Waiting for events. Ctrl-C stops.", err=True)
        # The emulator serves one request at a time, so a long poll would hold up the stack.
        arriving = _arriving(receive, wait=10 if target.stack else 0)
        try:
            for event in islice(_of_types(arriving, types), count):
                _print(event, as_json)
        except KeyboardInterrupt:
            return


@events.command()
@click.option("--order", "order_id", metavar="ID", help="This order's events.")
@options.service
@options.time_range
@_types
@click.option("--dry-run", is_flag=True, help="Print them, and publish nothing.")
@_json_lines
@targeted
def replay(
    target: Target,
    order_id: str | None,
    service_id: str | None,
    since: datetime | None,
    until: datetime | None,
    types: tuple[str, ...],
    dry_run: bool,
    as_json: bool,
) -> None:
    """Publish stored events again, with the same ids and bodies.

    A time range reads the whole table, since an old order can have a new event.
    """
    if not (order_id or since):
        raise click.UsageError("Give --order ID, or --since TIME.")
    sns, count = target.client("sns"), 0
    stored = (e for record in _records(target, order_id, service_id) for e in cloud_events(record))
    for event in _of_types(stored, types):
        time = datetime.fromisoformat(event["time"])
        if (since is None or since <= time) and (until is None or time < until):
            if not dry_run:
                topic.publish(sns, target.outputs["TopicArn"], event, replayed=True)
            _print(event, as_json)
            count += 1
    click.echo(f"Events {'found' if dry_run else 'published'}: {count}.", err=True)


def _records(target: Target, order_id: str | None, service_id: str | None) -> Iterable[Record]:
    if order_id is None:
        records = output.with_progress(queries.records_with_events(target.store()), "records read")
        return (record for record in records if service_id in (None, record.service_id))
    order = target.store().find(order_key(target.service_id(service_id), order_id.strip()))
    if order is None:
        raise click.ClickException("There is no such order.")
    return [order]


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
    line = f"{event['time']}  {event['type']:<19}  {data['service_id']}/{data['order_id'] or '-'}"
    click.echo(json.dumps(event) if as_json else f"{line}  {money}  {event['id']}")
