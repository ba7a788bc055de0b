"""The functions' settings. No other deployed module reads the environment."""

import os
from functools import cache, lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Self
from urllib.parse import urlsplit

import msgspec


class SettingsError(Exception):
    """A variable is not in its format. The text names the variable."""


class Settings(msgspec.Struct, frozen=True, kw_only=True, rename="upper"):
    """Each field is the environment variable of the same name in capitals; see template.yaml.

    A function has only the variables that it needs, so every field has a default. A package that
    is built on the core declares its own variables in a subclass.
    """

    stack_name: str = "unnamed"
    table_name: str = ""
    captures_table: str = ""
    api_keys_table: str = ""
    topic_arn: str = ""
    services_secret: str = ""
    services_cache_seconds: Annotated[int, msgspec.Meta(ge=0)] = 120
    # Empty unless the API has a custom domain.
    public_url: str = ""
    gateway_environment: str = "test"
    gateway_url: str = ""
    # Under `sam local` the payer's browser knows the gateway by another name than we do.
    gateway_browser_url: str = ""
    gateway_start_path: str = "/payment"
    gateway_timeout_seconds: Annotated[float, msgspec.Meta(gt=0)] = 10.0
    # botocore would wait 60 s for a reply, twice as long as API Gateway waits for ours.
    sdk_timeout_seconds: Annotated[float, msgspec.Meta(gt=0)] = 2.0
    itn_allowed_ips: str = ""
    store_payer_data: bool = False
    payouts_enabled: bool = False
    # Lambda sets these two.
    aws_lambda_function_name: str = ""
    aws_lambda_log_level: str = "INFO"
    # Never set on AWS.
    aws_endpoint_url: str = ""

    @classmethod
    def current(cls) -> Self:
        """Follows the environment, because the local stack changes it within one process."""
        values = tuple(map(os.environ.get, _variables(cls)))
        settings: Self = _parse(cls, values)  # type: ignore[assignment]
        return settings

    @property
    def gateway_base_url(self) -> str:
        """For the functions' own calls to the gateway."""
        return self.gateway_url.rstrip("/")

    @property
    def start_url(self) -> str:
        """Where the payer's browser starts a payment."""
        return (self.gateway_browser_url or self.gateway_url).rstrip("/") + self.gateway_start_path

    @property
    def allow_loopback(self) -> bool:
        """We may post to this machine only if AWS itself is emulated on this machine."""
        return urlsplit(self.aws_endpoint_url).hostname in ("127.0.0.1", "localhost")

    def itn_allowed_networks(self) -> list[IPv4Network | IPv6Network]:
        """Empty allows all. Checked apart from the rest, so that a mistake stops only ITNs."""
        try:
            listed = self.itn_allowed_ips.replace(",", " ").split()
            return [ip_network(entry, strict=False) for entry in listed]
        except ValueError:
            raise SettingsError("ItnAllowedIps is not a list of addresses") from None


@cache
def _variables(kind: type[Settings]) -> tuple[str, ...]:
    return tuple(field.encode_name for field in msgspec.structs.fields(kind))


@lru_cache(maxsize=16)
def _parse(kind: type[Settings], values: tuple[str | None, ...]) -> Settings:
    given = {name: value for name, value in zip(_variables(kind), values, strict=True) if value}
    try:
        return msgspec.convert(given, kind, strict=False)
    except msgspec.ValidationError as error:
        raise SettingsError(f"A setting is wrong: {error}") from None
