"""autopay itn capture: turns capturing of refused notifications on or off, and lists them."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import click

from autopay.adapters import clock, refused_itns, secret
from autopay.adapters.refused_itns import RefusedItn
from autopay.cli.durations import Duration
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.times import to_iso

if TYPE_CHECKING:
    from mypy_boto3_secretsmanager import SecretsManagerClient

_LONGEST = timedelta(hours=24)
_COLUMNS = ("id", "received_at", "source_ip", "bytes", "cause")


@click.command()
@click.option(
    "--for",
    "duration",
    type=Duration(_LONGEST),
    help="Switch it on for this long, such as 30m; at most 24h.",
)
@click.option("--stop", is_flag=True, help="Switch it off now.")
@click.option("--clear", is_flag=True, help="Delete those that were kept.")
@options.as_json
@targeted
def capture(
    target: Target, duration: timedelta | None, stop: bool, clear: bool, as_json: bool
) -> None:
    """Keep refused notifications for a while, and list them for `explain`.

    With no option it only lists. Up to 50 are kept, for 24 hours each.
    """
    if duration and stop:
        raise click.UsageError("Give --for or --stop, not both.")
    if "CapturesTableName" not in target.outputs:
        raise click.ClickException("This stack has no table for captures. Deploy it again.")
    if clear:
        _delete_all(target)
    place = target.client("secretsmanager"), target.outputs["SecretArn"]
    if duration or stop:
        switch(*place, clock.now() + duration if duration else None)
    until = secret.load(*place).capturing_until()
    rows = [_row(found) for found in kept(target)]
    if as_json:
        output.print_json({"until": until and to_iso(until), "captures": rows})
    else:
        _print(target, until, rows, switched=bool(duration or stop))


def switch(client: "SecretsManagerClient", secret_id: str, until: datetime | None) -> None:
    """Replaces the label that says until when to capture. None switches it off."""
    current = secret.load(client, secret_id)
    if until and not current.version_id:
        raise click.ClickException("No service exists yet. Run `autopay services add` first.")
    for label in current.capture_labels:
        client.update_secret_version_stage(
            SecretId=secret_id, VersionStage=label, RemoveFromVersionId=current.version_id
        )
    if until:
        label = f"{secret.CAPTURE_LABEL}{int(until.timestamp())}"
        client.update_secret_version_stage(
            SecretId=secret_id, VersionStage=label, MoveToVersionId=current.version_id
        )


def kept(target: Target) -> list[RefusedItn]:
    """Newest first."""
    found = (RefusedItn.from_item(item) for item in _items(target))
    live = [one for one in found if one.expires_at > clock.now()]
    return sorted(live, key=lambda one: one.received_at, reverse=True)


def find(target: Target, capture_id: str) -> RefusedItn:
    for found in kept(target):
        if found.id == capture_id.strip().lower():
            return found
    raise click.ClickException(f"None with that id is kept. See: autopay itn capture {target.flag}")


def _items(target: Target) -> list[dict[str, Any]]:
    if not (table := target.outputs.get("CapturesTableName")):
        return []
    scan = target.client("dynamodb").get_paginator("scan")
    pages = scan.paginate(TableName=table, ConsistentRead=True)
    items = (item for page in pages for item in page["Items"])
    # The table also holds the state of the fallback.
    return [item for item in items if "body" in item]


def _delete_all(target: Target) -> None:
    dynamodb = target.client("dynamodb")
    for item in _items(target):
        dynamodb.delete_item(TableName=target.outputs["CapturesTableName"], Key={"pk": item["pk"]})


def _row(found: RefusedItn) -> dict[str, object]:
    values = (found.id, to_iso(found.received_at), found.source_ip, len(found.body), found.cause)
    return dict(zip(_COLUMNS, values, strict=True))


def _print(
    target: Target, until: datetime | None, rows: list[dict[str, object]], *, switched: bool
) -> None:
    state = f"on until {to_iso(until)}" if until else "off"
    late = switched and target.stack
    wait = f" That takes effect within {secret.CACHE_SECONDS} seconds." if late else ""
    click.echo(f"Capturing is {state}.{wait}")
    if not rows:
        click.echo(f"Nothing is kept. To look again: autopay itn capture {target.flag}")
        return
    output.print_table(rows, _COLUMNS)
    click.echo(f"Next: autopay itn explain --captured {rows[0]['id']} {target.flag}")
    if len(rows) == refused_itns.SLOTS:
        click.echo("There is no room for more. --clear makes room.")
