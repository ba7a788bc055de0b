"""The secret that lists the services, and its cache."""

import logging
import os
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from botocore.exceptions import ClientError

from autopay.adapters import aws, clock
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Services, read_services, write_services

if TYPE_CHECKING:
    from mypy_boto3_secretsmanager import SecretsManagerClient

CACHE_SECONDS = 120
_RETRY = timedelta(seconds=15)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Copy:
    services: Services = field(repr=False)
    good_until: datetime


_cache: dict[str, _Copy] = {}


def load_services(client: "SecretsManagerClient", secret_id: str) -> Services:
    try:
        text = client.get_secret_value(SecretId=secret_id).get("SecretString", "")
    except ClientError as error:
        # The stack creates the secret with no value, so that no update can overwrite it.
        if aws.error_code(error) != "ResourceNotFoundException":
            raise
        return {}
    return read_services(text.encode()) if text.strip() else {}


def save_services(client: "SecretsManagerClient", secret_id: str, services: Services) -> None:
    client.put_secret_value(SecretId=secret_id, SecretString=write_services(services.values()))


def services(*, fresh: bool = False) -> Services:
    """The stack's services. If the secret cannot be read, the last good copy serves on."""
    secret_id, now = os.environ["SERVICES_SECRET"], clock.now()
    copy = _cache.get(secret_id)
    if copy and now < copy.good_until and not fresh:
        return copy.services
    try:
        loaded = load_services(aws.client("secretsmanager"), secret_id)
    except (*aws.AWS_ERRORS, MalformedError) as error:
        if not (copy and copy.services):
            raise
        _log.warning("Using cached services; the secret gave %s", aws.error_code(error))
        _cache[secret_id] = _Copy(copy.services, now + _RETRY)
        return copy.services
    lifetime = timedelta(seconds=int(os.environ.get("SERVICES_CACHE_SECONDS", CACHE_SECONDS)))
    _cache[secret_id] = _Copy(loaded, now + (lifetime if loaded else min(lifetime, _RETRY)))
    return loaded


def services_with(service_id: str | None) -> Services:
    """For trusted callers: a service that the cache lacks may have been added a moment ago."""
    cached = services()
    return (
        services(fresh=True) if not cached or (service_id and service_id not in cached) else cached
    )


def forget() -> None:
    _cache.clear()
