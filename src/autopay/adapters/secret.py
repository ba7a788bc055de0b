"""The secret that lists the services, and its cache.

It also carries the switch of `autopay itn capture`, which so costs the ITN path no call.
"""

import json
import logging
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from botocore.exceptions import ClientError

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.protocol.errors import MalformedError
from autopay.protocol.json_text import read_object
from autopay.protocol.services import Services, read_services, write_services
from autopay.protocol.times import parse_time, to_iso

if TYPE_CHECKING:
    from mypy_boto3_secretsmanager import SecretsManagerClient

CACHE_SECONDS = Settings().services_cache_seconds
_RETRY = timedelta(seconds=15)
_SWITCH = "capture_until"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Contents:
    services: Services = field(repr=False)
    capture_until: datetime | None = None

    def capturing_until(self) -> datetime | None:
        """None once that time has passed."""
        until = self.capture_until
        return until if until and clock.now() < until else None


@dataclass(frozen=True)
class _Copy:
    contents: Contents
    good_until: datetime


_cache: dict[str, _Copy] = {}


def load(client: "SecretsManagerClient", secret_id: str) -> Contents:
    try:
        text = client.get_secret_value(SecretId=secret_id).get("SecretString", "")
    except ClientError as error:
        # The stack creates the secret with no value, so that no update can overwrite it.
        if aws.error_code(error) != "ResourceNotFoundException":
            raise
        text = ""
    if not text.strip():
        return Contents({})
    return Contents(read_services(text.encode()), _read_switch(text.encode()))


def load_services(client: "SecretsManagerClient", secret_id: str) -> Services:
    return load(client, secret_id).services


def save_services(client: "SecretsManagerClient", secret_id: str, services: Services) -> None:
    """Leaves the switch as it is."""
    until = None
    with suppress(MalformedError):
        until = load(client, secret_id).capturing_until()
    _save(client, secret_id, Contents(services, until))


def switch_capture(client: "SecretsManagerClient", secret_id: str, until: datetime | None) -> None:
    current = load(client, secret_id)
    # Each write pushes an older list of keys out of AWSPREVIOUS, so none is made in vain.
    if until != current.capturing_until():
        _save(client, secret_id, Contents(current.services, until))


def is_capturing() -> bool:
    """By the copy that `services` last read. It never calls AWS."""
    copy = _cache.get(Settings.current().services_secret)
    return bool(copy and copy.contents.capturing_until())


def services(*, fresh: bool = False) -> Services:
    """The stack's services. If the secret cannot be read, the last good copy serves on."""
    secret_id, now = Settings.current().services_secret, clock.now()
    copy = _cache.get(secret_id)
    if copy and now < copy.good_until and not fresh:
        return copy.contents.services
    try:
        loaded = load(aws.client("secretsmanager"), secret_id)
    except (*aws.AWS_ERRORS, MalformedError) as error:
        if not (copy and copy.contents.services):
            raise
        _log.warning("Using cached services; the secret gave %s", aws.error_code(error))
        _cache[secret_id] = _Copy(copy.contents, now + _RETRY)
        return copy.contents.services
    lifetime = timedelta(seconds=Settings.current().services_cache_seconds)
    _cache[secret_id] = _Copy(
        loaded, now + (lifetime if loaded.services else min(lifetime, _RETRY))
    )
    return loaded.services


def services_with(service_id: str | None) -> Services:
    """For trusted callers: a service that the cache lacks may have been added a moment ago."""
    cached = services()
    return (
        services(fresh=True) if not cached or (service_id and service_id not in cached) else cached
    )


def forget() -> None:
    _cache.clear()


def _read_switch(document: bytes) -> datetime | None:
    """A switch that cannot be read is off. It must never cost us the keys."""
    try:
        return parse_time(str(read_object(document)[_SWITCH]))
    except (KeyError, ValueError):
        return None


def _save(client: "SecretsManagerClient", secret_id: str, contents: Contents) -> None:
    document = json.loads(write_services(contents.services.values()))
    if contents.capture_until:
        document[_SWITCH] = to_iso(contents.capture_until)
    client.put_secret_value(SecretId=secret_id, SecretString=json.dumps(document, indent=2))
