"""The command tree, and the one place where errors become messages."""

from typing import Any

import click
from botocore.exceptions import BotoCoreError, ClientError

from autopay.cli import demo, dev, doctor, events, itn, orders, payments, services
from autopay.protocol.errors import InvalidValuesError, MalformedError


class _Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (BotoCoreError, ClientError) as error:
            raise click.ClickException(f"AWS: {error}") from None
        except (InvalidValuesError, MalformedError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Main, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="autopay-serverless")
def main() -> None:
    """Try and operate autopay-serverless.

    Commands that need a stack take --stack NAME for a deployed one, or --dev for `autopay dev`.
    """


for command in (demo.demo, dev.dev, doctor.doctor, events.events, itn.itn, orders.orders):
    main.add_command(command)
for command in (services.services, payments.link, payments.channels):
    main.add_command(command)
for command in (payments.start, payments.sync, payments.cancel, payments.refund):
    orders.orders.add_command(command)
