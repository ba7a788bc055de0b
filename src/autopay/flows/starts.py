"""Starts a payment in the background, for the shop's server or for the hosted page."""

from collections.abc import Collection, Mapping

from autopay.adapters import channel_cache, clock, telemetry
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import legal
from autopay.flows import orders as order_flows
from autopay.orders import replacements
from autopay.orders.payments import starts
from autopay.orders.records import Order
from autopay.protocol import calls, channel_ids
from autopay.protocol.calls import Started
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.refusals import ORDER_ID_DEAD
from autopay.protocol.services import Service


def start(
    store: Store, gateway: Gateway, service: Service, order: Order, attempt: Mapping[str, str]
) -> Started:
    """`attempt` holds this start's own parameters, by the gateway's names."""
    try:
        return _start(store, gateway, service, order, attempt)
    except GatewayError as error:
        if not error.refused_as(ORDER_ID_DEAD):
            raise
        # The ITN of the cancellation was lost. Nothing was started, so one retry is safe.
        renewed = order_flows.update(store, order, lambda o: replacements.mark_dead(o, order.alias))
        if renewed.replacements != order.replacements:
            raise
    return _start(store, gateway, service, renewed, attempt)


def acceptance(
    gateway: Gateway,
    service: Service,
    order: Order,
    attempt: Mapping[str, str],
    accepted_ids: Collection[str],
) -> dict[str, str]:
    """The fields that say which legal texts of the attempt's channel the payer accepted."""
    gateway_id = starts.params_for(order, attempt).get("GatewayID", "0")
    if gateway_id == "0":
        raise InvalidValuesError({"GatewayID": "is required with accepted_texts"})
    language = order.language or order.params.get("Language")
    return legal.acceptance(gateway, service, gateway_id, language, accepted_ids)


def _start(
    store: Store, gateway: Gateway, service: Service, order: Order, attempt: Mapping[str, str]
) -> Started:
    params = starts.params_for(order, attempt)
    by_transfer = _is_fast_transfer(gateway, service, params)
    order_flows.update(store, order, lambda o: starts.begin(o, params, clock.now()))
    call = (calls.start_transfer if by_transfer else calls.start)(service, params)
    try:
        started = gateway.send(call)
    except GatewayError as error:
        if error.no_effect:
            order_flows.update(store, order, lambda o: starts.answered(o, clock.now()))
        raise
    order_flows.update(
        store, order, lambda o: starts.taken(o, started.remote_id, started.failure, clock.now())
    )
    telemetry.report_order("PaymentStarted", order, remote_id=started.remote_id)
    return started


def _is_fast_transfer(gateway: Gateway, service: Service, params: Mapping[str, str]) -> bool:
    gateway_id = params.get("GatewayID", "0")
    if gateway_id in ("0", *channel_ids.BLIK, *channel_ids.CARDS) or "PaymentToken" in params:
        return False
    try:
        listed = channel_cache.channels(gateway, service).channels
    except GatewayError:
        # A redirect works for every channel: the gateway's page then shows the details.
        return False
    return any(c.gateway_id == gateway_id and c.is_fast_transfer for c in listed)
