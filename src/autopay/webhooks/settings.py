"""The environment variables that webhooks add to those of the core."""

from autopay.adapters.settings import Settings


class WebhookSettings(Settings, frozen=True, kw_only=True):
    webhooks_table: str = ""
    webhook_secrets_table: str = ""
    webhook_queue_arn: str = ""
    webhook_sender: str = ""
