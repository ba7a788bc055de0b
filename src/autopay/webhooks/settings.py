"""The environment variables that webhooks add to those of the core."""

from urllib.parse import urlsplit

from autopay.adapters.settings import Settings


class WebhookSettings(Settings, frozen=True, kw_only=True):
    webhooks_table: str = ""
    webhook_secrets_table: str = ""
    webhook_queue_arn: str = ""
    webhook_sender: str = ""
    # Never set on AWS.
    aws_endpoint_url: str = ""

    @property
    def allow_loopback(self) -> bool:
        """An endpoint may be on this machine only if AWS itself is emulated on this machine."""
        return urlsplit(self.aws_endpoint_url).hostname in ("127.0.0.1", "localhost")
