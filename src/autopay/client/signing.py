"""Authenticates a request, by SigV4 or by an API key.

botocore is imported on first use, because it takes longer to load than the whole client.
"""

import os
import re
from collections.abc import Mapping
from functools import cached_property
from ipaddress import ip_address
from threading import Lock
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from urllib3.util import parse_url

if TYPE_CHECKING:
    from boto3 import Session

__all__ = ["Signer"]

_REGION_IN_HOST = re.compile(r"\.execute-api\.([a-z0-9-]+)\.")
_LOCAL_REGION = "eu-central-1"


class ApiKeySigner:
    def __init__(self, url: str, api_key: str) -> None:
        # Parsed by urllib3, so that the host that is checked is the one that it connects to.
        address = parse_url(url)
        if address.scheme != "https" and not _is_loopback((address.host or "").strip("[]")):
            raise ValueError("An API key is sent only over https://, or to this machine.")
        # A key that was read from a file often has a line break or a byte-order mark.
        self._key = api_key.strip().lstrip("\ufeff")
        if not re.fullmatch("[!-~]+", self._key):
            raise ValueError("api_key must be a key from `autopay api-keys create`.")

    def signed(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None
    ) -> dict[str, str]:
        return {**headers, "Authorization": f"Bearer {self._key}"}


class Signer:
    """Signs with AWS credentials."""

    def __init__(self, url: str, region: str | None, session: "Session | None") -> None:
        address = urlsplit(url)
        host = address.hostname or ""
        in_host = _REGION_IN_HOST.search(host)
        self._region = region or (in_host[1] if in_host else None)
        self._session = session
        self._on_this_machine = _is_loopback(host)
        # API Gateway speaks only HTTPS, so any plain HTTP address is a local stack.
        self._local = self._on_this_machine or address.scheme == "http"
        self._loading = Lock()

    def signed(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None
    ) -> dict[str, str]:
        with self._loading:
            identity = self._identity
        if identity is None:
            return dict(headers)
        from botocore.auth import SigV4Auth
        from botocore.awsrequest import AWSRequest

        credentials, region = identity
        request = AWSRequest(method, url, dict(headers), body)
        # Frozen, or a refresh in mid-signature would mix two sets of keys.
        SigV4Auth(credentials.get_frozen_credentials(), "execute-api", region).add_auth(request)
        return dict(request.headers)

    @cached_property
    def _identity(self) -> tuple[Any, str] | None:
        """The credentials and the region, or None where requests go unsigned."""
        if self._local and self._session is None:
            return self._from_environment() if self._on_this_machine else None
        import boto3
        from botocore.exceptions import NoCredentialsError, NoRegionError

        session = self._session or boto3.Session(region_name=os.environ.get("AWS_REGION"))
        region = self._region or session.region_name
        if not region:
            raise NoRegionError
        credentials = session.get_credentials()
        if credentials is None:
            raise NoCredentialsError
        return credentials, region

    def _from_environment(self) -> tuple[Any, str] | None:
        """Credentials from the environment alone, for a tunnel or a mock that checks them."""
        key, secret = os.environ.get("AWS_ACCESS_KEY_ID"), os.environ.get("AWS_SECRET_ACCESS_KEY")
        if not (key and secret):
            return None
        from botocore.credentials import Credentials

        region = (
            self._region or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        )
        token = os.environ.get("AWS_SESSION_TOKEN")
        return Credentials(key, secret, token), region or _LOCAL_REGION


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return f".{host}".endswith(".localhost")
