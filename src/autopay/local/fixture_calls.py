"""What `autopay_stack` asks of its stack's process, where the stack's AWS settings are."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from autopay.adapters import aws, secret
from autopay.adapters.api_keys import ApiKey, ApiKeys, Scope
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry
from autopay.webhooks.errors import WebhookError
from autopay.webhooks.subscription import Subscription
from autopay.webhooks.table import WebhookTable


class FixtureCalls:
    def __init__(self) -> None:
        self._session_key: tuple[ApiKey, str] | None = None

    def answer(self, call: str, arguments: Mapping[str, Any]) -> dict[str, str]:
        try:
            return {"result": getattr(self, call)(**arguments)}
        except (ValueError, WebhookError) as error:
            return {"error": str(error)}

    def install_session_key(self) -> str:
        """Every restarted stack gets the same key, since a shop may read its settings only once."""
        keys = ApiKeys.from_environment()
        if self._session_key:
            keys.save(self._session_key[0])
        else:
            self._session_key = keys.create("autopay_stack", Scope)
        return self._session_key[1]

    def create_api_key(self, scopes: Sequence[str], service_id: str | None) -> str:
        if not scopes or not set(scopes) <= set(Scope):
            raise ValueError(f"Give one or more of the scopes {', '.join(Scope)}.")
        if service_id not in (None, *secret.services()):
            raise ValueError(f"There is no service {service_id}.")
        keys = ApiKeys.from_environment()
        return keys.create("autopay_stack", map(Scope, scopes), service_id=service_id)[1]

    def add_webhook(self, url: str, signing_secret: str) -> str:
        queue = os.environ["TOPIC_ARN"], os.environ["WEBHOOK_QUEUE_ARN"]
        registry = Registry(
            WebhookTable.from_environment(),
            CredentialsTable.from_environment(),
            Subscription(aws.client("sns"), *queue),
            allow_loopback=True,
        )
        return registry.add(url, secret=signing_secret)[1]
