"""What the commands that deal with webhooks share."""

from collections.abc import Callable
from typing import Any

import click

from autopay.cli.target import Target
from autopay.orders.event_record import EventType
from autopay.webhooks import signing
from autopay.webhooks.addresses import check_url
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry
from autopay.webhooks.errors import WebhookError
from autopay.webhooks.settings import WebhookSettings
from autopay.webhooks.subscription import Subscription
from autopay.webhooks.table import WebhookTable


def registry_of(target: Target) -> Registry:
    outputs = target.outputs
    if "WebhooksTableName" not in outputs:
        raise click.ClickException("This stack is older than webhooks. Deploy this release first.")
    dynamodb = target.client("dynamodb")
    return Registry(
        WebhookTable(dynamodb, outputs["WebhooksTableName"]),
        CredentialsTable(dynamodb, outputs["WebhookSecretsTableName"]),
        Subscription(target.client("sns"), outputs["TopicArn"], outputs["WebhookQueueArn"]),
        allow_loopback=target.stack is None or WebhookSettings.current().allow_loopback,
    )


def event_types(given: tuple[str, ...]) -> tuple[str, ...]:
    """Accepts types as separate values or joined with commas, in any letter case."""
    known = click.Choice([event_type.value for event_type in EventType])
    words = " ".join(given).lower().replace(",", " ").split()
    try:
        # An empty value must not widen the choice to every type.
        return tuple(known.convert(word, None, None) for word in words or given)
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint="--type") from None


def local_url(_context: object, _option: object, given: str | None) -> str | None:
    """The callback of an option that names an app on the developer's machine."""
    if given is None:
        return None
    url = given.strip() if "://" in given else f"http://{given.strip()}"
    _as_parameter(lambda: check_url(url, allow_loopback=True))
    return url


def _secret(_context: object, _option: object, given: str | None) -> str:
    if given is None:
        return signing.new_secret()
    _as_parameter(lambda: signing.check_secret(given))
    return given.strip()


def _as_parameter(check: Callable[[], Any]) -> None:
    try:
        check()
    except WebhookError as error:
        raise click.BadParameter(str(error)) from None


secret = click.option(
    "--webhook-secret",
    metavar="SECRET",
    envvar="AUTOPAY_WEBHOOK_SECRET",
    show_envvar=True,
    callback=_secret,
    help="Sign with this secret. Default: a new one, which is printed.",
)
