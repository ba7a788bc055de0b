"""GET /channels, /legal-texts and /balance: what the gateway says of a service."""

import uuid

from autopay.adapters import channel_cache, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Request
from autopay.api.channels import (
    BalanceView,
    Channels,
    ChannelsQuery,
    ChannelView,
    LegalTexts,
    LegalTextsQuery,
    LegalTextView,
    ServiceQuery,
)
from autopay.api.common.routing import Api, find_service, validate
from autopay.protocol.balance import get_balance

api = Api()
handler = api.handle

_LISTED = {200: "The list.", 502: "The gateway failed, and no earlier copy is held."}


@api.route("GET /channels", Channels, _LISTED, query=ChannelsQuery)
def list_channels(request: Request) -> tuple[int, Channels]:
    """List the payment channels."""
    query = validate(ChannelsQuery, request.query)
    service = find_service(query.service_id)
    listed = channel_cache.channels(Gateway(), service, query.language)
    if listed.stale:
        telemetry.report("ChannelsStale", service_id=service.service_id)
    fitting = [c for c in listed.channels if query.amount is None or c.takes(query.amount)]
    return 200, Channels(
        service_id=service.service_id,
        currency=service.currency,
        channels=[ChannelView.model_validate(channel) for channel in fitting],
        fetched_at=listed.fetched_at,
        stale=listed.stale,
    )


@api.route("GET /legal-texts", LegalTexts, _LISTED, query=LegalTextsQuery)
def list_legal_texts(request: Request) -> tuple[int, LegalTexts]:
    """List the legal texts to show before a payment by one channel."""
    query = validate(LegalTextsQuery, request.query)
    service = find_service(query.service_id)
    listed = channel_cache.legal_texts(Gateway(), service, query.gateway_id, query.language)
    if listed.stale:
        telemetry.report("LegalTextsStale", service_id=service.service_id)
    return 200, LegalTexts(
        service_id=service.service_id,
        gateway_id=query.gateway_id,
        language=query.language,
        texts=[LegalTextView.model_validate(text) for text in listed.entries],
        fetched_at=listed.fetched_at,
        stale=listed.stale,
    )


@api.route(
    "GET /balance",
    BalanceView,
    {200: "The balance, as of now.", 502: "The gateway refused or failed."},
    query=ServiceQuery,
)
def read_balance(request: Request) -> tuple[int, BalanceView]:
    """Read the money that the gateway holds for a service."""
    service = find_service(validate(ServiceQuery, request.query).service_id)
    amount, currency = Gateway().send(get_balance(service, uuid.uuid4().hex))
    return 200, BalanceView(service_id=service.service_id, balance=str(amount), currency=currency)
