"""autopay payouts create, show and list."""

from typing import Any

import click

from autopay.cli.shared import options, output
from autopay.cli.shared import paging as paging
from autopay.cli.shared.target import Target, targeted


@click.group()
def payouts() -> None:
    """Pay the balance out to your own account."""


@payouts.command()
@click.argument("amount")
@click.option("--payout-id", required=True, help="Your id for it. A repeat never pays twice.")
@options.service
@options.as_json
@targeted
def create(target: Target, as_json: bool, **fields: Any) -> None:
    """Pay out AMOUNT to the account that Autopay has registered."""
    payout = target.api().create_payout(**fields)
    output.print_reply(payout.raw, as_json)
    if payout.status == "FAILED":
        raise click.ClickException(output.failure_advice("payout", payout.raw))


@payouts.command()
@click.argument("payout_id")
@options.service
@options.as_json
@targeted
def show(target: Target, payout_id: str, service_id: str | None, as_json: bool) -> None:
    """Show a payout's status."""
    output.print_reply(target.api(target.service_id(service_id)).get_payout(payout_id).raw, as_json)


@payouts.command("list")
@paging.filters("--status", ("PENDING", "SUCCEEDED", "FAILED"))
def list_payouts(target: Target, chosen: tuple[str, ...], **rest: Any) -> None:
    """List payouts, newest first."""
    columns = ("created_at", "service_id", "payout_id", "amount", "currency", "status", "reason")
    paging.show(target, "/payouts", "payouts", columns, status=",".join(chosen), **rest)
