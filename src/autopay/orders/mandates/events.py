"""The payloads of events about mandates and charges."""

from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from autopay.orders.declarations import Payload


class MandateData(Payload, frozen=True, kw_only=True):
    remote_id: str | None
    status: str
    source: Annotated[
        str | UnsetType | None, Meta(description="Who ended it, as the gateway names them.")
    ] = UNSET


class MandateActivated(MandateData, frozen=True):
    event_type = "mandate.activated"


class MandateDeactivated(MandateData, frozen=True):
    event_type = "mandate.deactivated"


class ChargeData(Payload, frozen=True, kw_only=True):
    mandate_order_id: str
    status: str
    reason: Annotated[str | None, Meta(description="Why the gateway did not start it.")]


class ChargeFailed(ChargeData, frozen=True):
    event_type = "charge.failed"
