"""AWS clients, made on first use and kept for the life of the process."""

import gc
import os
from functools import cache
from threading import Lock
from typing import Any

import botocore.session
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
# botocore alone: boto3 makes the same clients, and imports its S3 transfer code to do so.
_session = cache(botocore.session.get_session)


@cache
def client(service: Any) -> Any:
    # Clients are safe to share between threads, but creating them is not.
    with _creating:
        return _session().create_client(service, config=_CONFIG)


def prepare(*services: str) -> None:
    """On Lambda, makes clients while the function initialises and still has a whole CPU."""
    if "AWS_LAMBDA_FUNCTION_NAME" in os.environ:
        # All that exists by now lives as long as the process, so the collector can skip it.
        gc.disable()
        for service in services:
            client(service)
        gc.freeze()
        gc.enable()


def reset() -> None:
    """Forgets the clients, after the endpoint or the credentials have changed."""
    _session.cache_clear()
    client.cache_clear()


def error_code(error: BaseException) -> str:
    if isinstance(error, ClientError):
        return error.response.get("Error", {}).get("Code", "ClientError")
    return type(error).__name__
