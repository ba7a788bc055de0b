"""GET /channels and /legal-texts: what the gateway offers a service."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from autopay.adapters import channel_cache, telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.gateway import Gateway
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import GatewayFailedError
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import Money, ServiceQuery, View
from autopay.api.framework.routing import Routes
from autopay.protocol import channels, legal

_STALE = "The gateway failed, and this is the last good copy."
_DESCRIPTION = "Sanitised HTML. For pay-later and instalments, it states the cost of the credit."


class ChannelsQuery(ServiceQuery):
    language: Annotated[str, *values.language_among(channels.LANGUAGES)] = "PL"
    amount: values.Amount | None = Field(None, description="Only channels that accept this amount.")


class LegalTextsQuery(ServiceQuery):
    gateway_id: values.GatewayId
    language: Annotated[str, *values.language_among(legal.LANGUAGES)] = "PL"


class ChannelView(View):
    gateway_id: str
    name: str
    group: str | None
    bank_name: str | None
    icon_url: str | None
    state: str = Field(description="OK, TEMPORARY_DISABLED or DISABLED.")
    min_amount: Money | None
    max_amount: Money | None
    required_params: list[str] = Field(description="Start parameters, named in any letter case.")
    available_for: str = Field(description="B2C, B2B (firms, which send a Nip) or BOTH.")
    min_validity_minutes: int | None = Field(description="The shortest validity that it accepts.")
    short_description: str | None = Field(description=_DESCRIPTION)
    description: str | None = Field(description=_DESCRIPTION)
    description_url: str | None
    order: int | None = Field(description="Its recommended place in a list.")
    group_title: str | None
    group_order: int | None = Field(description="Its group's recommended place in a list.")
    button_title: str | None = Field(description="The recommended text of the pay button.")
    in_balance_allowed: bool | None = Field(description="Whether it can top up a balance.")
    allowed_mcc: list[int] = Field(description="Merchant category codes. Empty allows all.")
    disallowed_mcc: list[int]


class Channels(View):
    service_id: str
    currency: str
    channels: list[ChannelView]
    fetched_at: datetime
    stale: bool = Field(description=_STALE)


class LabelView(View):
    html: str = Field(description="Sanitised: links, lists and emphasis only.")
    placement: str = Field(description="TOP_OF_PAGE, NEAR_PAYWALL, ABOVE_BUTTON or BOTTOM_OF_PAGE.")
    checkbox: bool = Field(description="Show it with a checkbox.")
    required: bool = Field(description="The box must be ticked before the payment starts.")


class LegalTextView(View):
    id: str = Field(description="For a start's `accepted_texts`.")
    type: str = Field(description="DEFAULT, RECURRING, PRIVACY, RODO or PSD2.")
    url: str | None = Field(description="The document that the text refers to.")
    required: bool = Field(description="A start's `accepted_texts` must list it.")
    labels: list[LabelView] = Field(description="Show each of these.")


class LegalTexts(View):
    service_id: str
    gateway_id: str
    language: str
    texts: list[LegalTextView]
    fetched_at: datetime
    stale: bool = Field(description=_STALE)


_LISTED = {200: "The list."}


routes = Routes()


@routes.add("GET /channels", Scope.READ, _LISTED, errors=[GatewayFailedError])
def list_channels(caller: Caller, query: ChannelsQuery) -> Channels:
    """List the payment channels."""
    service = find_service(query.service_id)
    listed = channel_cache.channels(Gateway(), service, query.language)
    if listed.stale:
        telemetry.report("ChannelsStale", service_id=service.service_id)
    fitting = [c for c in listed.channels if query.amount is None or c.takes(query.amount)]
    return Channels(
        service_id=service.service_id,
        currency=service.currency,
        channels=[ChannelView.model_validate(channel) for channel in fitting],
        fetched_at=listed.fetched_at,
        stale=listed.stale,
    )


@routes.add("GET /legal-texts", Scope.READ, _LISTED, errors=[GatewayFailedError])
def list_legal_texts(caller: Caller, query: LegalTextsQuery) -> LegalTexts:
    """List the legal texts to show before a payment by one channel."""
    service = find_service(query.service_id)
    listed = channel_cache.legal_texts(Gateway(), service, query.gateway_id, query.language)
    if listed.stale:
        telemetry.report("LegalTextsStale", service_id=service.service_id)
    return LegalTexts(
        service_id=service.service_id,
        gateway_id=query.gateway_id,
        language=query.language,
        texts=[LegalTextView.model_validate(text) for text in listed.entries],
        fetched_at=listed.fetched_at,
        stale=listed.stale,
    )
