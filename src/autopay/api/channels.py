"""What the routes that list the gateway's offer take and return."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from autopay.api.common import values
from autopay.api.common.order_terms import Input
from autopay.api.views import Money, View
from autopay.protocol import legal

_STALE = "The gateway failed, and this is the last good copy."


class ServiceQuery(Input):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")


class ChannelsQuery(ServiceQuery):
    language: values.ListLanguage = "PL"
    amount: values.Amount | None = Field(None, description="Keeps the channels that take it.")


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
    required_params: list[str]


class Channels(View):
    service_id: str
    currency: str
    channels: list[ChannelView]
    fetched_at: datetime
    stale: bool = Field(description=_STALE)


class LabelView(View):
    html: str = Field(description="Sanitised: links, lists and emphasis only.")
    placement: str = Field(description="TOP_OF_PAGE, NEAR_PAYWALL, ABOVE_BUTTON or BOTTOM_OF_PAGE.")
    checkbox: bool = Field(description="Show it with a box.")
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


class BalanceView(View):
    service_id: str
    balance: str = Field(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["1250.00"])
    currency: str
