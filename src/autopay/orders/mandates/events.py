"""The payloads of events about mandates."""

from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from autopay.orders.event_record import EventType, Payload


class MandateData(Payload, frozen=True, kw_only=True):
    remote_id: str | None
    status: str
    source: Annotated[
        str | UnsetType | None, Meta(description="Who ended it, as the gateway names them.")
    ] = UNSET


class MandateActivated(MandateData, frozen=True):
    event_type = EventType.MANDATE_ACTIVATED


class MandateDeactivated(MandateData, frozen=True):
    event_type = EventType.MANDATE_DEACTIVATED
