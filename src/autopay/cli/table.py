"""autopay table restore, upgrade, rebuild, damaged and close."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import click

from autopay.adapters import secret
from autopay.adapters.table import maintenance
from autopay.adapters.table.items import Item
from autopay.adapters.table.maintenance import Result
from autopay.adapters.table.store import Store
from autopay.cli.itn import fallback
from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.plain_text import one_line
from autopay.protocol.services import Services
from autopay.protocol.times import to_iso
from autopay.reporting import damage
from autopay.reporting.damage import Damage

_THREADS = 8
_BATCH = 200
_MAX_NAME_LENGTH = 200
_NEEDS_A_PERSON = (Result.CONFLICT, Result.UNREADABLE)
_UNSENT_ADVICE = (
    "These requests were unsent at the time of the backup, and none is sent automatically. Compare "
    "each with Autopay's panel and your own records. To send one, repeat it within a day."
)

_dry_run = click.option("--dry-run", is_flag=True, help="Count, and write nothing.")


@click.group()
def table() -> None:
    """Restore, upgrade or repair the stored orders."""


@table.command()
@click.argument("source")
@click.option("--secret", "secret_id", metavar="ARN", help="Also add this secret's services.")
@click.option(
    "--overwrite",
    multiple=True,
    metavar="KEY",
    help="Take this item from SOURCE whatever the stack holds; may be repeated.",
)
@_dry_run
@options.as_json
@targeted
def restore(
    target: Target,
    source: str,
    secret_id: str | None,
    overwrite: tuple[str, ...],
    dry_run: bool,
    as_json: bool,
) -> None:
    """Copy a restored or retained table into the stack's.

    SOURCE is that table's name. It is only read, nothing that the stack wrote is overwritten, and
    no event is published. Requests that were unsent in SOURCE are listed, and are sent only if you
    repeat them. If a service has a fallback, it is paused until you resume it. Exits 1 if any item
    needs a decision.
    """
    own = target.store()
    other = Store(own.client, source.strip())
    _check_source(other, own)
    services = _services_in(target, secret_id.strip()) if secret_id else {}
    named = {key.strip() for key in overwrite}
    for key in named:
        if "Item" not in own.client.get_item(TableName=other.table, Key={"pk": {"S": key}}):
            raise click.ClickException(f"{other.table} has no item {key}. Nothing was copied.")

    if fallback.with_fallback((*services.values(), *target.services().values())):
        _pause_fallback(target, dry_run=dry_run)

    unsent: list[dict[str, str]] = []

    def copy(item: Item) -> Result:
        key = item["pk"]["S"]
        result = maintenance.copy_in(own, item, overwrite=key in named, dry_run=dry_run)
        if result is Result.COPIED:
            for kind, request_id, amount in maintenance.unsent_requests(item):
                unsent.append({"key": key, "kind": kind, "id": request_id, "amount": str(amount)})
        return result

    report = _tally(output.with_progress(maintenance.all_items(other), "items read"), copy)
    report["unsent"] = sorted(unsent, key=lambda request: request["key"])
    # The services are added last. Until it has their keys, a new stack stores nothing that could
    # conflict with the copy.
    if services:
        report["services_added"] = _add_services(target, services, dry_run=dry_run)
    _finish(report, "See docs/recovery.md#conflicts.", dry_run=dry_run, as_json=as_json)


@table.command()
@_dry_run
@options.as_json
@targeted
def upgrade(target: Target, dry_run: bool, as_json: bool) -> None:
    """Rewrite old items in today's format, and add them to search and the ledger.

    It publishes no event. An earlier release cannot read them afterwards. Exits 1 if an item cannot
    be read.
    """
    model = read_model.of(target)
    store = model.store
    items = read_model.all_items(model, "Rewriting orders")
    report = _tally(items, lambda item: maintenance.rewrite(store, item, dry_run=dry_run))
    if not dry_run:
        # The rewrite does not decode an item in today's format, so only this finds its damage.
        not_indexed = read_model.rebuild_with_progress(model).unreadable
        report[Result.UNREADABLE] = sorted({*report[Result.UNREADABLE], *not_indexed})
    _finish(report, read_model.UNREADABLE_ADVICE, dry_run=dry_run, as_json=as_json)


@table.command()
@options.as_json
@targeted
def rebuild(target: Target, as_json: bool) -> None:
    """Derive search keys and the ledger from the stored orders again.

    It changes no order and publishes no event, and the stack can go on running. Exits 1 if any
    item cannot be read.
    """
    result = read_model.rebuild_with_progress(read_model.of(target))
    if as_json:
        output.print_json(result._asdict())
    else:
        click.echo(f"Records indexed: {result.records}. Stale rows removed: {result.removed_rows}.")
        for key in result.unreadable:
            click.echo(f"unreadable: {output.cell(key)}")
    if result.older:
        upgrade_command = read_model.upgrade_command(target)
        click.echo(f"Some items are in an earlier format. Run: {upgrade_command}", err=True)
    if result.unreadable:
        raise click.ClickException(f"Some items cannot be read. {read_model.UNREADABLE_ADVICE}")


@table.command()
@click.option("--closed", is_flag=True, help="Those that a person has closed.")
@options.as_json
@targeted
def damaged(target: Target, closed: bool, as_json: bool) -> None:
    """List the stored items that cannot be read.

    Each stays listed, and keeps its alarm raised, until it can be read again or is closed. To look
    through the whole table for more, run `autopay table rebuild`.
    """
    found = damage.listed(read_model.of(target), closed=closed)
    rows = [_damage_row(one) for one in sorted(found, key=lambda one: one.key)]
    if as_json:
        output.print_json(rows)
    elif rows:
        output.print_table(rows, [name for name, value in rows[0].items() if value])
    else:
        click.echo("None has been closed." if closed else "No item is known to be damaged.")


@table.command()
@click.argument("key")
@click.option("--by", "name", required=True, metavar="NAME", help="Your name, which is recorded.")
@options.as_json
@targeted
def close(target: Target, key: str, name: str, as_json: bool) -> None:
    """Give up on a damaged item, so that its warnings and its alarm stop.

    KEY is as `autopay table damaged` lists it. The item stays as it is, and lists and reports go
    on without it. It is listed again if it changes and still cannot be read.
    """
    name = one_line(name).strip()
    if not 0 < len(name) <= _MAX_NAME_LENGTH:
        raise click.UsageError(f"--by takes a name of 1 to {_MAX_NAME_LENGTH} characters.")
    model = read_model.of(target)
    closed = damage.close(model, key, name) or damage.close(model, key.strip(), name)
    if closed is None:
        raise click.ClickException(
            f"That key is not listed as damaged. See: autopay table damaged {target.flag}"
        )
    output.print_reply(_damage_row(closed), as_json)


def _damage_row(found: Damage) -> dict[str, str | None]:
    return {
        "key": found.key,
        "reason": found.reason,
        "found_at": to_iso(found.found_at),
        "closed_by": found.closed_by,
        "closed_at": to_iso(found.closed_at) if found.closed_at else None,
    }


def _check_source(source: Store, own: Store) -> None:
    found = source.client.describe_table(TableName=source.table)["Table"]
    if found["TableName"] == own.table:
        raise click.ClickException("That is the stack's own table. Name the one to copy from.")
    if found["TableStatus"] == "CREATING":
        raise click.ClickException(f"{source.table} is still being restored. Wait for it.")
    types = {
        entry["AttributeName"]: entry["AttributeType"] for entry in found["AttributeDefinitions"]
    }
    if [key["AttributeName"] for key in found["KeySchema"]] != ["pk"] or types["pk"] != "S":
        raise click.ClickException(f"{source.table} is not a table of autopay-serverless.")


def _pause_fallback(target: Target, *, dry_run: bool) -> None:
    """The orders that the backup lacks would otherwise be taken for the old system's."""
    if dry_run:
        pause = f"autopay itn fallback --pause {target.flag}"
        text = f"If orders are missing, stop passing notifications on to the old system: {pause}"
    else:
        fallback.table_of(target).set_paused(True)
        text = f"Passing on to the old system is paused. {fallback.how_to_resume(target)}"
    click.secho(text, fg="yellow", err=True)


def _services_in(target: Target, secret_id: str) -> Services:
    services = secret.load_services(target.client("secretsmanager"), secret_id)
    if not services:
        raise click.ClickException("That secret does not exist, or is empty. Nothing was copied.")
    return services


def _add_services(target: Target, services: Services, *, dry_run: bool) -> list[str]:
    """A service that the stack has already keeps its own key and settings."""
    known = target.services()
    added = [name for name in services if name not in known]
    if added and not dry_run:
        client = target.client("secretsmanager")
        secret.save_services(client, target.outputs["SecretArn"], {**services, **known})
    return added


def _tally(items: Iterator[Item], work: Callable[[Item], Result]) -> dict[str, Any]:
    """How many items had each result, and the keys of those that need a person."""
    counts: Counter[Result] = Counter()
    keys: dict[str, list[str]] = {result: [] for result in _NEEDS_A_PERSON}
    with ThreadPoolExecutor(_THREADS) as pool:
        # In batches, or the pool would read the whole table into memory.
        while batch := list(islice(items, _BATCH)):
            for item, result in zip(batch, pool.map(work, batch), strict=True):
                counts[result] += 1
                if result in keys:
                    keys[result].append(item["pk"]["S"])
    return {"counts": dict(sorted(counts.items())), **keys}


def _finish(report: dict[str, Any], advice: str, *, dry_run: bool, as_json: bool) -> None:
    if as_json:
        output.print_json(report)
    else:
        counts = ", ".join(f"{count} {result}" for result, count in report["counts"].items())
        click.echo(f"Items: {counts or 'none'}.{' Nothing was written.' if dry_run else ''}")
        if "services_added" in report:
            click.echo(f"Services added: {', '.join(report['services_added']) or 'none'}.")
        if unsent := report.get("unsent"):
            click.echo(_UNSENT_ADVICE)
            output.print_table(unsent, ("key", "kind", "id", "amount"), indent="  ")
        for result in _NEEDS_A_PERSON:
            for key in report[result]:
                click.echo(f"{result}: {output.cell(key)}")
    if any(report[result] for result in _NEEDS_A_PERSON):
        raise click.ClickException(f"Some items were left as they are. {advice}")
