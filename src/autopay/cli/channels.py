"""autopay channels and legal-texts: what the gateway offers a service's payers."""

from typing import Any

import click

from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted

_COLUMNS = ("gateway_id", "name", "group", "state", "min_amount", "max_amount", "available_for")
_language = click.option("--language", help="Default: PL.")


@click.command()
@options.service
@click.option("--amount", help="Only the channels that take this amount.")
@_language
@options.as_json
@targeted
def channels(target: Target, as_json: bool, **query: Any) -> None:
    """List the payment channels."""
    listed = target.api().list_channels(**query).raw
    if as_json:
        output.print_json(listed)
    else:
        output.print_table(listed["channels"], _COLUMNS)


@click.command("legal-texts")
@options.service
@click.option("--channel", "gateway_id", metavar="ID", required=True, help="See `channels`.")
@_language
@options.as_json
@targeted
def legal_texts(target: Target, as_json: bool, **query: Any) -> None:
    """List the legal texts that a channel's payers must see."""
    listed = target.api().list_legal_texts(**query)
    rows = [{**text.raw, "text": label.html} for text in listed.texts for label in text.labels]
    if as_json:
        output.print_json(listed.raw)
    elif rows:
        output.print_table(rows, ("id", "type", "required", "text"))
    else:
        click.echo("This channel has no legal texts.")
