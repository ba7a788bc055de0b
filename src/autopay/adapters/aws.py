"""AWS clients, made on first use and kept for the life of the process."""

from functools import cache
from threading import Lock
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.session import Session, get_session

from autopay.adapters import startup
from autopay.adapters.settings import Settings

AWS_ERRORS = (BotoCoreError, ClientError)

_CONFIG = Config(
    retries={"mode": "standard", "total_max_attempts": 3},
    tcp_keepalive=True,
    max_pool_connections=32,
    # Without a fixed value, botocore builds this header twice for each request.
    user_agent="autopay-serverless",
)
_creating = Lock()


@cache
def client(service: Any) -> Any:
    seconds = Settings.current().sdk_timeout_seconds
    config = _CONFIG.merge(Config(connect_timeout=seconds / 2, read_timeout=seconds))
    # Clients are safe to share between threads, but creating them is not.
    with _creating:
        return _session().create_client(service, config=config)


def prepare(*services: str) -> None:
    """On Lambda, makes clients while the function initialises and still has a whole CPU."""
    if startup.on_lambda():
        for service in services:
            client(service)
        startup.finish()


def reset() -> None:
    """Forgets the clients, after the endpoint or the credentials have changed."""
    _session.cache_clear()
    client.cache_clear()


def error_code(error: BaseException) -> str:
    if isinstance(error, ClientError):
        return error.response.get("Error", {}).get("Code", "ClientError")
    return type(error).__name__


@cache
def _session() -> Session:
    # botocore alone: boto3 makes the same clients, but importing it slows every cold start.
    return get_session()
