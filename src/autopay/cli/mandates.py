"""autopay mandates show, charge, stop and list."""

from typing import Any

import click

from autopay.cli.orders.show import for_order, print_order
from autopay.cli.shared import options, output
from autopay.cli.shared import paging as paging
from autopay.cli.shared.target import Target
from autopay.client import Client


@click.group()
def mandates() -> None:
    """Read, charge and stop recurring payments.

    A mandate is named by the ORDER_ID of the order that activated it.
    """


@mandates.command()
@for_order()
def show(api: Client, order_id: str, as_json: bool) -> None:
    """Show the mandate that an order activated."""
    output.print_reply(api.get_mandate(order_id).raw, as_json)


@mandates.command()
@click.option("--amount", required=True, help="What to charge.")
@click.option("--order-id", help="The new order's id. Repeating it never charges twice.")
@options.order_terms
@click.option(
    "--mode",
    type=click.Choice(["automatic", "one_click"], case_sensitive=False),
    help="Default: automatic.",
)
@click.option(
    "--replace",
    is_flag=True,
    default=None,
    help="Try again under the id of a charge that has failed.",
)
@for_order("--mandate-reference")
def charge(api: Client, mandate_order_id: str, as_json: bool, **terms: Any) -> None:
    """Charge a mandate, as a new order with --order-id or --reference."""
    print_order(api.charge_mandate(mandate_order_id, **terms), as_json)


@mandates.command()
@options.if_match
@for_order()
def stop(api: Client, order_id: str, if_match: str | None, as_json: bool) -> None:
    """Stop a mandate, for good."""
    output.print_reply(api.stop_mandate(order_id, if_match=if_match).raw, as_json)


@mandates.command("list")
@paging.filters("--status", ("ACTIVE", "INACTIVE", "EXPIRED"))
def list_mandates(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List mandates, newest first."""
    columns = ("activated_at", "service_id", "order_id", "status", "gateway_id", "expires_at")
    paging.show(target, "/mandates", "mandates", columns, status=",".join(chosen), **rest)
