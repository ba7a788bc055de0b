"""Starts a sender without waiting for it."""

import msgspec

from autopay.adapters import aws
from autopay.webhooks.settings import WebhookSettings


class Job(msgspec.Struct, frozen=True):
    """The event of the sender's function."""

    endpoint_id: str
    # New deliveries, for their first attempt. Empty asks for the retries that are due.
    delivery_ids: tuple[str, ...] = ()


def start_sender(job: Job) -> None:
    aws.client("lambda").invoke(
        FunctionName=WebhookSettings.current().webhook_sender,
        InvocationType="Event",
        Payload=msgspec.json.encode(job),
    )
