"""The secret that lists the services, and its cache.

The switch of `autopay itn capture` is a staging label on the secret's current version. It arrives
with the keys, so it costs the ITN no call. And it makes no new version, so AWSPREVIOUS keeps the
previous keys.
"""

import json
import logging
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import msgspec
from botocore.exceptions import ClientError

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Services, read_services, write_services

if TYPE_CHECKING:
    from mypy_boto3_secretsmanager import SecretsManagerClient

CACHE_SECONDS = Settings().services_cache_seconds
_RETRY = timedelta(seconds=15)
# Followed by the time, in seconds since 1970, at which capturing ends.
CAPTURE_LABEL = "capture-until-"

_log = logging.getLogger(__name__)


class Contents(msgspec.Struct, frozen=True):
    services: Services
    version_id: str = ""
    capture_labels: tuple[str, ...] = ()

    def capturing_until(self) -> datetime | None:
        """None once that time has passed. A label that cannot be read counts as off."""
        ends = (label.removeprefix(CAPTURE_LABEL) for label in self.capture_labels)
        end = max((int(text) for text in ends if re.fullmatch("[0-9]{1,10}", text)), default=0)
        until = datetime.fromtimestamp(end, UTC)
        return until if clock.now() < until else None


class _Copy(msgspec.Struct, frozen=True):
    contents: Contents
    good_until: datetime


_cache: dict[str, _Copy] = {}


def load(client: "SecretsManagerClient", secret_id: str) -> Contents:
    try:
        reply = client.get_secret_value(SecretId=secret_id)
    except ClientError as error:
        # The stack creates the secret with no value, so that no update can overwrite it.
        if aws.error_code(error) != "ResourceNotFoundException":
            raise
        return Contents({})
    text, stages = reply.get("SecretString", ""), reply.get("VersionStages", ())
    labels = tuple(stage for stage in stages if stage.startswith(CAPTURE_LABEL))
    return Contents(
        read_services(text.encode()) if text.strip() else {}, reply["VersionId"], labels
    )


def load_services(client: "SecretsManagerClient", secret_id: str) -> Services:
    return load(client, secret_id).services


def save_services(client: "SecretsManagerClient", secret_id: str, services: Services) -> None:
    """Stores a new version of the secret, and carries the capture label over to it."""
    labels: tuple[str, ...] = ()
    with suppress(MalformedError):
        labels = load(client, secret_id).capture_labels
    document = json.dumps(json.loads(write_services(services.values())), indent=2)
    client.put_secret_value(
        SecretId=secret_id, SecretString=document, VersionStages=["AWSCURRENT", *labels]
    )


def is_capturing() -> bool:
    """Answers from the copy that `services` last read, and never calls AWS."""
    copy = _cache.get(Settings.current().services_secret)
    return bool(copy and copy.contents.capturing_until())


def services(*, fresh: bool = False) -> Services:
    """The stack's services. If the secret cannot be read, returns the last good copy."""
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
    """Like `services`, but reads the secret again if the cache lacks this service.

    Only for authenticated callers, since each unknown id costs a call to AWS.
    """
    cached = services()
    return (
        services(fresh=True) if not cached or (service_id and service_id not in cached) else cached
    )


def forget() -> None:
    _cache.clear()
