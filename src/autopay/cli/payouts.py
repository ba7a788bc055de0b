"""autopay balance and payouts: the money that the gateway holds for the merchant."""

from typing import Any

import click

from autopay.cli import options, output
from autopay.cli.target import Target, targeted


@click.command()
@options.service
@options.as_json
@targeted
def balance(target: Target, service_id: str | None, as_json: bool) -> None:
    """Show the money that the gateway holds for a service."""
    output.print_reply(target.api(service_id).get_balance().raw, as_json)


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
