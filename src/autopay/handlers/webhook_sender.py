"""Sends one endpoint's deliveries. The webhooks' other function invokes it asynchronously."""

import msgspec

from autopay.adapters import aws, telemetry
from autopay.webhooks import sender
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.records import Job
from autopay.webhooks.settings import WebhookSettings
from autopay.webhooks.table import WebhookTable

aws.prepare("dynamodb")


@telemetry.with_context
def handler(event: object) -> None:
    sender.run(
        WebhookTable.from_environment(),
        CredentialsTable.from_environment(),
        msgspec.convert(event, Job),
        allow_loopback=WebhookSettings.current().allow_loopback,
    )
