"""autopay balance."""

import click

from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted


@click.command()
@options.service
@options.as_json
@targeted
def balance(target: Target, service_id: str | None, as_json: bool) -> None:
    """Show the money that the gateway holds for a service."""
    output.print_reply(target.api(service_id).get_balance().raw, as_json)
