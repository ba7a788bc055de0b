"""AWS clients, made on first use and kept for the life of the process."""

from functools import cache
from threading import Lock
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

AWS_ERRORS = (BotoCoreError, ClientError)

# botocore would wait 60 s, twice as long as API Gateway does.
_CONFIG = Config(
    connect_timeout=1,
    read_timeout=2,
    retries={"mode": "standard", "total_max_attempts": 3},
    tcp_keepalive=True,
    max_pool_connections=32,
)
_creating = Lock()


@cache
def client(service: Any) -> Any:
    # Clients are safe to share between threads, but creating them is not.
    with _creating:
        return boto3.client(service, config=_CONFIG)


def reset() -> None:
    """Forgets the clients, after the endpoint or the credentials have changed."""
    boto3.setup_default_session()
    client.cache_clear()


def error_code(error: BaseException) -> str:
    if isinstance(error, ClientError):
        return error.response.get("Error", {}).get("Code", "ClientError")
    return type(error).__name__
