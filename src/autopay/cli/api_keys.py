"""autopay api-keys create, list and revoke."""

from datetime import datetime

import click

from autopay.adapters import api_keys as keys
from autopay.adapters import clock
from autopay.adapters.api_keys import ApiKey, ApiKeys, Scope
from autopay.cli import durations
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.times import to_iso

_MAX_NAME_LENGTH = 100
_COLUMNS = ("id", "name", "status", "scopes", "service_id", "created_at", "expires_at")


def _name(_context: object, _argument: object, given: str) -> str:
    name = given.strip()
    if not (name and name.isprintable() and len(name) <= _MAX_NAME_LENGTH):
        raise click.BadParameter(f"must be 1 to {_MAX_NAME_LENGTH} printable characters")
    return name


def _scopes(given: tuple[str, ...]) -> list[Scope]:
    words = " ".join(given).lower().replace(",", " ").split()
    for word in words or [""]:
        if word not in set(Scope):
            why = f"{word[:20]!r} is not one of {', '.join(Scope)}"
            raise click.BadParameter(why, param_hint="--scope")
    return [Scope(word) for word in words]


def _expiry(_context: object, _option: object, given: str | None) -> datetime | None:
    if given is None:
        return None
    try:
        moment = durations.read_moment(given, future=True, end_of_day=True)
    except ValueError:
        raise click.BadParameter("write it as 2027-07-01, 2027-07-01T12:00 or 90d") from None
    if moment <= clock.now():
        raise click.BadParameter("must be in the future")
    return moment


@click.group("api-keys")
def api_keys() -> None:
    """Manage the keys with which a shop calls the API under /v1."""


@api_keys.command()
@click.argument("name", callback=_name)
@click.argument("more_scopes", nargs=-1, metavar="")
@click.option(
    "--scope",
    "scopes",
    multiple=True,
    required=True,
    metavar="SCOPE...",
    help="One or more of read, payments, refunds and payouts. No scope implies another.",
)
@click.option("--service", "service_id", metavar="ID", help="Limit the key to one service.")
@click.option(
    "--expires",
    metavar="TIME",
    callback=_expiry,
    help="A time (Warsaw, unless it has an offset), a last day, or a length such as 90d.",
)
@options.as_json
@targeted
def create(
    target: Target,
    name: str,
    scopes: tuple[str, ...],
    more_scopes: tuple[str, ...],
    service_id: str | None,
    expires: datetime | None,
    as_json: bool,
) -> None:
    """Create a key, and show it once."""
    # click gives an option one value, so the rest of `--scope read payments` are arguments.
    allowed = _scopes((*scopes, *more_scopes))
    if service_id is not None:
        service_id = target.service(service_id).service_id
    record, key = _table(target).create(name, allowed, service_id=service_id, expires_at=expires)
    url = f"{target.outputs['ApiUrl']}/v1"
    if as_json:
        output.print_json({**_public(record), "key": key, "url": url})
    else:
        output.print_fields({**_in_text(record), "url": url, "key": key})
        click.echo("Save the key now. It is not stored, and cannot be shown again.", err=True)


@api_keys.command("list")
@options.as_json
@targeted
def list_keys(target: Target, as_json: bool) -> None:
    """List the keys, including revoked and expired ones."""
    records = _table(target).all()
    if as_json:
        output.print_json([_public(record) for record in records])
    elif records:
        output.print_table([_in_text(record) for record in records], _COLUMNS)
    else:
        click.echo(f"No key exists. Run: autopay api-keys create NAME --scope read {target.flag}")


@api_keys.command()
@click.argument("key_id", metavar="ID")
@options.as_json
@targeted
def revoke(target: Target, key_id: str, as_json: bool) -> None:
    """Revoke a key. It stops working at once."""
    table = _table(target)
    # A refund names its caller as key:ID.
    key_id = key_id.strip().lower().removeprefix("key:")
    record = table.get(key_id) if keys.ID.fullmatch(key_id) else None
    if record is None:
        raise click.ClickException(f"No key has that id. See: autopay api-keys list {target.flag}")
    revoked = table.revoke(record)
    if as_json:
        output.print_json(_public(revoked))
    else:
        click.echo(f"Revoked key {revoked.id} ({output.cell(revoked.name)}).")


def _table(target: Target) -> ApiKeys:
    outputs = target.outputs
    if "ApiKeysTableName" not in outputs:
        raise click.ClickException("This stack is older than API keys. Deploy this release first.")
    client = target.client("dynamodb")
    return ApiKeys(client, outputs["ApiKeysTableName"], outputs["GatewayEnvironment"])


def _public(record: ApiKey) -> dict[str, object]:
    return {
        "id": record.id,
        "name": record.name,
        "status": record.status(clock.now()),
        "scopes": record.scopes,
        "service_id": record.service_id,
        "created_at": to_iso(record.created_at),
        "expires_at": record.expires_at and to_iso(record.expires_at),
        "revoked_at": record.revoked_at and to_iso(record.revoked_at),
    }


def _in_text(record: ApiKey) -> dict[str, object]:
    return _public(record) | {"scopes": ",".join(record.scopes)}
