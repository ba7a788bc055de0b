"""What the commands that use the read model share."""

import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import click

from autopay.adapters import aws
from autopay.adapters.table import maintenance
from autopay.adapters.table.items import Item
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target
from autopay.orders.records import Order
from autopay.reporting import indexer, search
from autopay.reporting import rebuild as rebuilding
from autopay.reporting.rebuild import Progress, Rebuilt
from autopay.reporting.table import ReadModel

INCOMPLETE = "Search and the ledger may lack orders that were stored before them"
UNREADABLE_ADVICE = "Lists and reports leave them out. See docs/runbook.md#record-not-indexed."


def of(target: Target) -> ReadModel:
    if "ReadModelTableName" not in target.outputs:
        raise click.ClickException("The stack runs an earlier release. Deploy this one first.")
    return ReadModel(target.store(), target.outputs["ReadModelTableName"])


def imported_with(target: Target, reference: str, service_ids: Collection[str]) -> list[Order]:
    """Finds none on an earlier release, or without access to the read model."""
    wanted = options.reference_of(reference)
    try:
        return search.imported_with(of(target), wanted, service_ids)
    except (click.ClickException, *aws.AWS_ERRORS):
        return []


def order_id_of(target: Target, reference: str, service_id: str | None) -> str:
    """The id that follows from the reference, unless only an imported order has it."""
    derived, service_id = options.order_id_of(reference), target.service_id(service_id)
    imported = [order.order_id for order in imported_with(target, reference, [service_id])]
    if imported and target.store().order(service_id, derived):
        return derived
    return options.only_order(imported) or derived


def upgrade_command(target: Target) -> str:
    return f"autopay table upgrade {target.flag}"


def require_complete(target: Target, model: ReadModel) -> None:
    """Stops a command whose result would be silently wrong if an order were missing."""
    if indexer.needs_upgrade(model):
        raise click.ClickException(f"{INCOMPLETE}. First run: {upgrade_command(target)}")


def warn_if_incomplete(target: Target, model: ReadModel) -> None:
    if indexer.needs_upgrade(model):
        click.secho(f"Warning: {INCOMPLETE}. Run: {upgrade_command(target)}", fg="yellow", err=True)


def warn_of_unreadable(keys: Iterable[str]) -> None:
    if named := ", ".join(map(output.cell, keys)):
        warning = f"Warning: these stored items cannot be read: {named}. {UNREADABLE_ADVICE}"
        click.secho(warning, fg="yellow", err=True)


def all_items(model: ReadModel, label: str) -> Iterator[Item]:
    """The items of the orders table, with a progress bar."""
    with progress_bar(model, model.store.table, label) as progress:
        for item in maintenance.all_items(model.store):
            yield item
            progress(1)


def rebuild_with_progress(model: ReadModel) -> Rebuilt:
    with progress_bar(model, model.store.table, "Indexing orders") as progress:
        result = rebuilding.add_rows(model, progress)
    with progress_bar(model, model.table, "Checking the index") as progress:
        return rebuilding.finish(model, result, progress)


@contextmanager
def progress_bar(model: ReadModel, table: str, label: str) -> Iterator[Progress]:
    """A bar on standard error for one pass over a table."""
    # DynamoDB updates this count only every six hours, so the bar grows if there are more items.
    estimate = model.store.client.describe_table(TableName=table)["Table"]["ItemCount"]
    with click.progressbar(length=estimate + 1, label=label, show_pos=True, file=sys.stderr) as bar:

        def advance(count: int) -> None:
            bar.length = max(estimate, bar.pos + count) + 1
            bar.update(count)

        yield advance
        bar.length = bar.pos
        bar.finish()
        bar.render_progress()
