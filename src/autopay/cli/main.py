"""The command tree, and the one place where errors become messages."""

from typing import Any

import click
from botocore.exceptions import BotoCoreError, ClientError

from autopay import packages
from autopay.adapters.addresses import InvalidUrlError
from autopay.adapters.table.items import UnreadableItemError
from autopay.cli import (
    api_keys,
    balance,
    certify,
    channels,
    demo,
    dev,
    doctor,
    events,
    itn,
    ledger,
    link,
    mandates,
    orders,
    payouts,
    report,
    services,
    staff,
    table,
    webhooks,
)
from autopay.cli.shared import output
from autopay.cli.shared.target import explain
from autopay.client import ApiError
from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.webhooks.errors import WebhookError

_COMMANDS = (
    api_keys.api_keys,
    balance.balance,
    certify.certify,
    channels.channels,
    channels.legal_texts,
    demo.demo,
    dev.dev,
    doctor.doctor,
    events.events,
    itn.itn,
    ledger.ledger,
    link.link,
    mandates.mandates,
    orders.orders,
    payouts.payouts,
    report.report,
    services.services,
    staff.staff,
    table.table,
    webhooks.webhooks,
)


class _Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ApiError as error:
            said = explain(error.status, error.raw)
            apps = [f"  --app {app['key']}  {app['label']}" for app in error.blik_aliases or ()]
            raise click.ClickException("\n".join(map(output.cell, [said, *apps]))) from None
        except (BotoCoreError, ClientError) as error:
            raise click.ClickException(f"AWS: {error}") from None
        except UnreadableItemError as error:
            raise click.ClickException(f"Cannot read the table: {output.cell(error)}.") from None
        except (InvalidValuesError, InvalidUrlError, MalformedError, WebhookError) as error:
            raise click.ClickException(str(error)) from None


@click.group(
    cls=_Main, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="autopay-serverless")
def main() -> None:
    """Try and operate autopay-serverless.

    Commands that need a stack take --stack NAME for a deployed one, or --dev for `autopay dev`.
    """


def _keep_summaries_whole(command: click.Command) -> None:
    """Sets `short_help`, which click wraps. A summary that click derives is cut at one line."""
    command.short_help = " ".join((command.help or "").partition("\n\n")[0].split())
    for child in command.commands.values() if isinstance(command, click.Group) else ():
        _keep_summaries_whole(child)


packages.load()
_keep_summaries_whole(main)
