"""Which gateway a stack talks to. Refuses any that may be production."""

import os
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import click
from urllib3.util import parse_url

from autopay.cli.shared.target import Target

_TEST_URL = "https://testpay.autopay.eu"
_TEST_HOSTS = ("testpay.autopay.eu", "pay-accept.bm.pl")
# Any other host under these may move real money.
_AUTOPAY_DOMAINS = (".autopay.eu", ".autopay.pl", ".bm.pl", ".bluemedia.pl", ".blue.pl")


class TestGateway(NamedTuple):
    url: str
    start_path: str

    def in_use(self) -> AbstractContextManager[Any]:
        """Points the functions' own gateway client at it, so checks parse replies as they do."""
        # Imported here, or every command would wait for asyncio.
        from unittest.mock import patch

        settings = {"GATEWAY_URL": self.url, "GATEWAY_START_PATH": self.start_path}
        return patch.dict(os.environ, settings)


def of(target: Target) -> TestGateway:
    environment = target.outputs.get("GatewayEnvironment")
    if environment is None:
        raise _refusal("has no output GatewayEnvironment, so it may be production. Update it first")
    if environment != "test":
        raise _refusal(f"is a {environment} stack")
    settings = {**_parameters(target), **target.outputs}
    url = settings.get("GatewayUrl") or _TEST_URL
    host = (parse_url(url).host or "").lower().rstrip(".")
    if f".{host}".endswith(_AUTOPAY_DOMAINS) and host not in _TEST_HOSTS:
        raise _refusal(f"calls {host}, which is not the test gateway and may be production")
    return TestGateway(url, settings.get("GatewayStartPath", ""))


def _parameters(target: Target) -> dict[str, str]:
    if not target.stack:
        return {}
    (stack,) = target.client("cloudformation").describe_stacks(StackName=target.stack)["Stacks"]
    return {entry["ParameterKey"]: entry["ParameterValue"] for entry in stack.get("Parameters", ())}


def _refusal(why: str) -> click.ClickException:
    return click.ClickException(
        f"certify pays and refunds, so it needs a test stack. This one {why}."
    )
