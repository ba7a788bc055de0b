"""The process behind `autopay_stack`. Starting a stack is quick once its code is imported.

Each line of input gets one line of output. A services file replaces the stack with an empty one,
and gets its address. Any other line is a call to `FixtureCalls`.
Input ends when the tests do, however they end, and the process with it.
"""

import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from autopay.adapters import aws, secret
from autopay.adapters.addresses import InvalidUrlError
from autopay.adapters.api_keys import ApiKey, ApiKeys, Scope
from autopay.local import stack
from autopay.protocol.services import Services, read_services
from autopay.webhooks.credentials import CredentialsTable
from autopay.webhooks.endpoints import Registry, TopicSubscription
from autopay.webhooks.errors import WebhookError
from autopay.webhooks.table import WebhookTable

_PORT_TRIES = 50


class FixtureCalls:
    """What the fixture asks of this process, which has the stack's AWS settings."""

    def __init__(self) -> None:
        self._session_key: tuple[ApiKey, str] | None = None

    def answer(self, call: str, arguments: Mapping[str, Any]) -> dict[str, str]:
        try:
            return {"result": getattr(self, call)(**arguments)}
        except (ValueError, InvalidUrlError, WebhookError) as error:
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
            TopicSubscription(aws.client("sns"), *queue),
            allow_loopback=True,
        )
        return registry.add(url, secret=signing_secret)[1]


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the functions log to standard output
    port, calls = 0, FixtureCalls()
    with ExitStack() as current:
        for line in sys.stdin.buffer:
            if "call" in (message := json.loads(line)):
                print(json.dumps(calls.answer(**message)), file=replies, flush=True)
                continue
            current.close()
            url = _start(current, read_services(line), port)
            port = int(url.rpartition(":")[2])
            print(url, file=replies, flush=True)


def _start(resources: ExitStack, services: Services, port: int) -> str:
    """Restarts on the same port, since a shop may read its settings only once.

    The old server frees the port a moment after it stops.
    """
    for _ in range(_PORT_TRIES):
        with suppress(OSError):
            return resources.enter_context(stack.running(services, port)).url
        time.sleep(0.02)
    return resources.enter_context(stack.running(services)).url


if __name__ == "__main__":
    main()
