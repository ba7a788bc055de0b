"""autopay orders erase: removes a payer's personal data."""

from collections.abc import Sequence

import click

from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.flows import orders as order_flows
from autopay.orders.records import Order, order_key
from autopay.protocol import formats
from autopay.reporting import damage, payers
from autopay.reporting.payers import Erasure
from autopay.reporting.table import ReadModel


@click.command()
@click.argument("order_id", required=False)
@click.option("--reference", metavar="TEXT", help="In place of ORDER_ID.")
@click.option("--email", metavar="ADDRESS", help="Every order with this address, in any service.")
@options.service
@click.option("--dry-run", is_flag=True, help="Show what would be erased, and change nothing.")
@options.as_json
@targeted
def erase(
    target: Target,
    order_id: str | None,
    reference: str | None,
    email: str | None,
    service_id: str | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Erase a payer's personal data from orders, for good.

    It removes the e-mail address, name, address, account, phone and card from an order and from the
    charges under its mandate. Amounts, ids, events and the ledger stay, and refunds still work.
    Exits 1 if an order was left as it is because it can still be paid or charged.
    """
    if [order_id, reference, email].count(None) != 2:
        raise click.UsageError("Give one of ORDER_ID, --reference and --email.")
    model = read_model.of(target)
    if email is not None:
        if "@" not in email:
            raise click.UsageError("--email takes an e-mail address.")
        read_model.require_complete(target, model)
        named = payers.with_email(model, email, service_id and service_id.strip())
    else:
        wanted = order_id or ""
        if reference is not None:
            wanted = read_model.order_id_of(target, reference, service_id)
        named = [_order(target, model, target.service_id(service_id), wanted.strip())]
        if named[0].mandates:
            read_model.require_complete(target, model)
    results = payers.erase(model, named, dry_run=dry_run)
    _print(results, as_json=as_json, dry_run=dry_run)
    read_model.warn_of_unreadable(damage.missing_from(model, [Order], service_id))
    if model.unreadable or any(result.obstacle for result in results):
        raise click.ClickException("Some orders still hold the payer's data.")


def _order(target: Target, model: ReadModel, service_id: str, order_id: str) -> Order:
    """Also by an OrderID at the gateway, and also if only a notification ever named it."""
    if formats.ORDER_ID.accepts(order_id):
        store = model.store
        found = order_flows.find(store, service_id, order_id)
        if isinstance(order := found or store.find(order_key(service_id, order_id)), Order):
            return order
    raise click.ClickException(
        f"There is no such order. To search for it: autopay orders find TEXT {target.flag}"
    )


def _print(results: Sequence[Erasure], *, as_json: bool, dry_run: bool) -> None:
    rows = [
        {
            "service_id": order.service_id,
            "order_id": order.order_id,
            "reference": order.reference,
            "result": "kept" if obstacle else "erasable" if dry_run else "erased",
            "reason": obstacle,
        }
        for order, obstacle in results
    ]
    if as_json:
        output.print_json(rows)
    elif rows:
        output.print_table(rows, list(rows[0]))
    else:
        click.echo("No order has this e-mail address.")
