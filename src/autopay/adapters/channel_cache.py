"""The channel list, asked for about once a minute. The last good copy outlives any failure."""

import uuid
from datetime import datetime, timedelta
from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.protocol.channels import Channel, list_channels
from autopay.protocol.services import Service

_LIFETIME = timedelta(minutes=1)


class ChannelList(NamedTuple):
    channels: list[Channel]
    fetched_at: datetime
    asked_at: datetime

    @property
    def stale(self) -> bool:
        return self.fetched_at != self.asked_at


_cache: dict[tuple[Service, str], ChannelList] = {}


def channels(gateway: Gateway, service: Service, language: str = "PL") -> ChannelList:
    now, copy = clock.now(), _cache.get((service, language))
    if copy and now < copy.asked_at + _LIFETIME:
        return copy
    try:
        listed = gateway.send(list_channels(service, uuid.uuid4().hex, language))
    except GatewayError:
        if copy is None:
            raise
        listed = []
    copy = copy._replace(asked_at=now) if copy and not listed else ChannelList(listed, now, now)
    _cache[service, language] = copy
    return copy


def forget() -> None:
    _cache.clear()
