"""autopay webhooks add, list, remove, rotate, test, deliveries, resend and close."""

import getpass
import sys
import time
from datetime import datetime, timedelta
from typing import Any

import click
import msgspec

from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.times import to_iso
from autopay.webhooks import deliveries, health
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import ROTATION_OVERLAP, Registry, TopicSubscription
from autopay.webhooks.records import Delivery, DeliveryStatus, Endpoint
from autopay.webhooks.settings import WebhookSettings
from autopay.webhooks.table import WebhookTable

_ENDPOINT_COLUMNS = ("id", "url", "types", "service_id", "state", "pending", "failed")
_DELIVERY_COLUMNS = (
    *("id", "endpoint_id", "queued_at", "event_type", "order_id", "status"),
    *("attempt_count", "last_result", "next_attempt_at"),
)
_CLOSE_COLUMNS = ("id", "queued_at", "event_type", "service_id", "order_id", "last_result")
_MAX_CLOSED = 1000
_LONGEST_NAME = 100
_TEST_SECONDS = 90
_POLL_SECONDS = 0.2
_SAVE_IT = "Save the secret now. It is not shown again."


def _id(_context: object, _argument: object, given: str | None) -> str | None:
    return given and given.strip().lower()


def _person(_context: object, _option: object, given: str | None) -> str:
    try:
        name = getpass.getuser() if given is None else " ".join(given.split())
    except (KeyError, OSError):  # a container's user may have no name
        name = "unknown"
    if not (name and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise click.BadParameter(f"Give a name of 1 to {_LONGEST_NAME} printable characters.")
    return f"cli:{name}"


_endpoint_id = click.argument("endpoint_id", metavar="ID", callback=_id)
_by = click.option(
    "--by", metavar="NAME", callback=_person, help="The name to record. Default: your login name."
)


def registry_of(target: Target) -> Registry:
    outputs = target.outputs
    if "WebhooksTableName" not in outputs:
        raise click.ClickException("This stack is older than webhooks. Deploy this release first.")
    dynamodb = target.client("dynamodb")
    return Registry(
        WebhookTable(dynamodb, outputs["WebhooksTableName"]),
        CredentialsTable(dynamodb, outputs["WebhookSecretsTableName"]),
        TopicSubscription(target.client("sns"), outputs["TopicArn"], outputs["WebhookQueueArn"]),
        allow_loopback=target.stack is None or WebhookSettings.current().allow_loopback,
    )


@click.group()
def webhooks() -> None:
    """Send signed events to a shop's own server."""


@webhooks.command()
@click.argument("url")
@click.argument("more_types", nargs=-1, metavar="")
@click.option("--type", "types", multiple=True, metavar="TYPE...", help="Default: every type.")
@click.option("--service", "service_id", metavar="ID", help="Default: every service.")
@options.as_json
@targeted
def add(
    target: Target,
    url: str,
    types: tuple[str, ...],
    more_types: tuple[str, ...],
    service_id: str | None,
    as_json: bool,
) -> None:
    """Add an endpoint, and show its signing secret once."""
    # click gives an option one value, so the rest of `--type A B` are arguments.
    wanted = options.event_types((*types, *more_types))
    if service_id is not None:
        service_id = target.service(service_id).service_id
    endpoint, secret = registry_of(target).add(url, wanted, service_id)
    if as_json:
        output.print_json({**_endpoint_json(endpoint), "secret": secret})
    else:
        output.print_fields({**_endpoint_json(endpoint), **_types(endpoint), "secret": secret})
        click.echo(f"{_SAVE_IT} Then: autopay webhooks test {endpoint.id} {target.flag}", err=True)


@webhooks.command("list")
@options.as_json
@targeted
def list_endpoints(target: Target, as_json: bool) -> None:
    """List the endpoints, and how each is doing."""
    found = health.list_endpoints(registry_of(target).table)
    if as_json:
        output.print_json([_health_json(entry) for entry in found])
    elif found:
        rows = [_health_json(entry) | _types(entry.endpoint) | _counts(entry) for entry in found]
        output.print_table(rows, _ENDPOINT_COLUMNS)
    else:
        click.echo(f"No endpoint exists. Run: autopay webhooks add URL {target.flag}")


@webhooks.command()
@_endpoint_id
@_by
@options.as_json
@targeted
def remove(target: Target, endpoint_id: str, by: str, as_json: bool) -> None:
    """Remove an endpoint. What it has not yet received is closed, and not sent."""
    registry_of(target).remove(endpoint_id, by)
    _say(as_json, {"id": endpoint_id, "removed": True}, f"Removed endpoint {endpoint_id}.")


@webhooks.command()
@_endpoint_id
@click.option("--now", is_flag=True, help="Stop signing with the old secret at once.")
@options.as_json
@targeted
def rotate(target: Target, endpoint_id: str, now: bool, as_json: bool) -> None:
    """Give an endpoint a new secret. For 24 hours, the old one signs too."""
    secret = registry_of(target).rotate(endpoint_id, timedelta() if now else ROTATION_OVERLAP)
    output.print_reply({"id": endpoint_id, "secret": secret}, as_json)
    if not as_json:
        old = "no longer signs" if now else "also signs for 24 hours"
        click.echo(f"{_SAVE_IT} The old one {old}.", err=True)


@webhooks.command("test")
@_endpoint_id
@options.as_json
@targeted
def send_test(target: Target, endpoint_id: str, as_json: bool) -> None:
    """Have the stack send one webhook.test event. Exits 1 unless the answer is a 2xx."""
    table = registry_of(target).table
    endpoint = table.endpoint(endpoint_id)
    delivery_id = deliveries.send_test(
        target.client("sqs"), target.outputs["WebhookQueueUrl"], endpoint
    )
    delivery = _once_attempted(table, delivery_id)
    attempt = delivery.attempts[-1]
    text = f"{endpoint.url}: {attempt.explanation} after {attempt.duration_ms} ms."
    if endpoint.disabled:
        text += f" It is disabled until: autopay webhooks resend {endpoint_id} {target.flag}"
    _say(as_json, _delivery_json(delivery), text)
    if not attempt.succeeded:
        raise SystemExit(1)


@webhooks.command("deliveries")
@click.argument("endpoint_id", metavar="[ID]", required=False, callback=_id)
@click.option("--order", "order_id", metavar="ID", help="Only this order's.")
@click.option("--reference", metavar="TEXT", help="In place of --order.")
@options.service
@click.option("--status", type=click.Choice(DeliveryStatus, case_sensitive=False))
@click.option("--limit", type=click.IntRange(1, 1000), default=50, show_default=True)
@options.as_json
@targeted
def list_deliveries(
    target: Target,
    endpoint_id: str | None,
    order_id: str | None,
    reference: str | None,
    service_id: str | None,
    status: DeliveryStatus | None,
    limit: int,
    as_json: bool,
) -> None:
    """List the deliveries of one endpoint or of all, newest first.

    They are kept for 30 days, and a failed one until it is sent or closed.
    """
    if order_id is not None and reference is not None:
        raise click.UsageError("Give --order or --reference, not both.")
    if reference is not None:
        order_id = read_model.order_id_of(target, reference, service_id)
    if service_id and not order_id:
        raise click.UsageError("--service goes with --order or --reference.")
    table = registry_of(target).table
    endpoints = [table.endpoint(endpoint_id)] if endpoint_id else table.endpoints()
    if order_id:
        found = deliveries.of_order(table, target.service_id(service_id), order_id.strip())
        found = [d for d in found if endpoint_id in (None, d.endpoint_id)]
        found = [d for d in found if status in (None, d.status)]
    else:
        lists = (deliveries.of_endpoint(table, e.id, status=status, limit=limit) for e in endpoints)
        found = sorted((d for one in lists for d in one), key=lambda d: d.position, reverse=True)
    rows = [_delivery_json(delivery) for delivery in found[:limit]]
    if as_json:
        output.print_json(rows)
    else:
        closed = ("closed_by", "closed_at") if any(row["closed_by"] for row in rows) else ()
        _print_deliveries(found[:limit], (*_DELIVERY_COLUMNS, *closed))


@webhooks.command()
@click.argument("given_id", metavar="ID", callback=_id)
@options.since
@_by
@options.as_json
@targeted
def resend(target: Target, given_id: str, since: datetime | None, by: str, as_json: bool) -> None:
    """Send again all that an endpoint has missed, or one delivery.

    ID is that of the endpoint or of the delivery. This also enables an endpoint that answered 410.
    """
    table = registry_of(target).table
    if given_id.startswith("dlv_"):
        deliveries.resend(table, given_id, by=by)
        count = 1
    else:
        count = deliveries.resend_missed(table, given_id, since=since, by=by).deliveries
    text = f"Deliveries to send again: {count}. Sending starts within a minute."
    _say(as_json, {"id": given_id, "resent": count}, text if count else "Nothing was missed.")


@webhooks.command()
@click.argument("given_id", metavar="ID", callback=_id)
@_by
@click.option("--yes", is_flag=True, help="Do not ask. Without a terminal it never does.")
@options.as_json
@targeted
def close(target: Target, given_id: str, by: str, yes: bool, as_json: bool) -> None:
    """Record that events which were given up need not be sent. They then raise no alarm.

    ID is that of one delivery, or of an endpoint for its newest 1,000.
    """
    table = registry_of(target).table
    if given_id.startswith("dlv_"):
        found, more = [deliveries.to_close(table, given_id)], False
    else:
        found, more = deliveries.given_up(table, given_id, _MAX_CLOSED)
    if not found:
        _say(as_json, {"id": given_id, "closed": 0, "more": False}, "Nothing was given up.")
        return
    if not as_json:
        _print_deliveries(found, _CLOSE_COLUMNS)
    if not yes and _has_terminal():
        click.confirm(f"Close these without sending them ({len(found)})?", abort=True, err=True)
    shown = {delivery.id: delivery.attempt_count for delivery in found}
    count = deliveries.close(table, found[0].endpoint_id, shown, by)
    text = f"Closed by {by}: {count}."
    text += " The others have changed meanwhile, and were left alone." * (count < len(found))
    text += " There are more. Run this again for them." * more
    _say(as_json, {"id": given_id, "closed": count, "more": more}, text)


def _has_terminal() -> bool:
    return sys.stdin.isatty()


def _print_deliveries(found: list[Delivery], columns: tuple[str, ...]) -> None:
    rows = [
        _delivery_json(d) | {"last_result": d.attempts[-1].explanation if d.attempts else None}
        for d in found
    ]
    output.print_table(rows, columns)


def _counts(found: health.Health) -> dict[str, str]:
    return {
        "pending": health.shown_count(found.pending),
        "failed": health.shown_count(found.failed),
    }


def _once_attempted(table: WebhookTable, delivery_id: str) -> Delivery:
    deadline = time.monotonic() + _TEST_SECONDS
    while time.monotonic() < deadline:
        if (delivery := table.delivery(delivery_id)) and delivery.attempts:
            return delivery
        time.sleep(_POLL_SECONDS)
    raise click.ClickException(
        f"The stack did not send the test within {_TEST_SECONDS} seconds. Run `autopay doctor`."
    )


def _say(as_json: bool, reply: object, text: str) -> None:
    if as_json:
        output.print_json(reply)
    else:
        click.echo(text)


def _types(endpoint: Endpoint) -> dict[str, str]:
    return {"types": ",".join(endpoint.types) or "all"}


def _endpoint_json(endpoint: Endpoint) -> dict[str, Any]:
    return {
        "id": endpoint.id,
        "url": endpoint.url,
        "types": endpoint.types,
        "service_id": endpoint.service_id,
        "created_at": to_iso(endpoint.created_at),
    }


def _health_json(found: health.Health) -> dict[str, Any]:
    fields = msgspec.to_builtins(found)
    del fields["endpoint"]
    return _endpoint_json(found.endpoint) | dict(fields)


def _delivery_json(delivery: Delivery) -> dict[str, Any]:
    fields = msgspec.structs.asdict(delivery)
    shown = {name: fields[name] for name in fields if name not in ("body", "failures")}
    last_result = delivery.attempts[-1].result if delivery.attempts else None
    return dict(msgspec.to_builtins(shown), last_result=last_result)
