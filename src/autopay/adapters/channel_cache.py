"""The channels and their legal texts, each fetched about once a minute.

After a failure, the last good copy is served. If there is none, the failure itself is cached.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.protocol.calls import Call
from autopay.protocol.channels import Channel, list_channels
from autopay.protocol.legal import LegalText, list_texts
from autopay.protocol.services import Service

T = TypeVar("T")

MAX_COPIES = 1000
_LIFETIME = timedelta(minutes=1)


@dataclass(frozen=True)
class Copy(Generic[T]):
    entries: list[T]
    fetched_at: datetime
    asked_at: datetime

    @property
    def stale(self) -> bool:
        return self.fetched_at != self.asked_at


class ChannelList(Copy[Channel]):
    @property
    def channels(self) -> list[Channel]:
        return self.entries


@dataclass(frozen=True)
class _Failure:
    error: GatewayError
    asked_at: datetime


_copies: dict[tuple[object, ...], Copy[Any] | _Failure] = {}


def channels(
    gateway: Gateway, service: Service, language: str = "PL", *, retry_failure: bool = True
) -> ChannelList:
    """The service's channels, from the cache if it is fresh.

    The hosted page turns `retry_failure` off, so that during an outage each payer does not wait for
    the gateway's timeout.
    """
    copy = _cached(gateway, list_channels, service, language, retry_failure=retry_failure)
    return ChannelList(**vars(copy))


def legal_texts(
    gateway: Gateway, service: Service, gateway_id: str, language: str
) -> Copy[LegalText]:
    return _cached(gateway, list_texts, service, gateway_id, language, retry_failure=False)


def forget() -> None:
    _copies.clear()


def _cached(
    gateway: Gateway,
    call: Callable[..., Call[list[T]]],
    service: Service,
    *arguments: str,
    retry_failure: bool,
) -> Copy[T]:
    key = (call, service, *arguments)
    now, result = clock.now(), _copies.get(key)
    retries = retry_failure and isinstance(result, _Failure)
    if result is None or retries or now >= result.asked_at + _LIFETIME:
        try:
            result = Copy(gateway.send(call(service, uuid.uuid4().hex, *arguments)), now, now)
        except GatewayError as error:
            result = (
                replace(result, asked_at=now) if isinstance(result, Copy) else _Failure(error, now)
            )
        _store(key, result)
    if isinstance(result, _Failure):
        raise result.error.with_traceback(None)
    return result


def _store(key: tuple[object, ...], result: Copy[Any] | _Failure) -> None:
    # Stored last, so that the entries evicted are those fetched longest ago.
    _copies.pop(key, None)
    _copies[key] = result
    for old in list(_copies)[:-MAX_COPIES]:
        _copies.pop(old, None)
