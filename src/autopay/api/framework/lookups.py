"""Finds the service or the order that a request names, or raises the API's error for it."""

from autopay.adapters import secret
from autopay.adapters.gateway import Gateway
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.api.framework.errors import (
    OrderNotFoundError,
    ServicesUnavailableError,
    UnknownServiceError,
)
from autopay.orders.records import Order
from autopay.protocol import formats
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Service


def find_service(service_id: str | None) -> Service:
    try:
        services = secret.services_with(service_id)
    except MalformedError as error:
        raise ServicesUnavailableError(f"The services secret cannot be read: {error}.") from None
    if not services:
        stack = Settings.current().stack_name
        raise ServicesUnavailableError(
            f"No service exists yet. Run: autopay services add ID --stack {stack}"
        )
    if service_id is None and len(services) == 1:
        return next(iter(services.values()))
    if service_id is None or service_id not in services:
        why = "is required" if service_id is None else "is unknown"
        raise UnknownServiceError({"service_id": f"{why}; the services are {', '.join(services)}"})
    return services[service_id]


def find_order(store: Store, service_id: str, order_id: str, *, or_unknown: bool = False) -> Order:
    is_named = formats.SERVICE_ID.accepts(service_id) and formats.ORDER_ID.accepts(order_id)
    order = store.order(service_id, order_id, or_unknown=or_unknown) if is_named else None
    if order is None:
        raise OrderNotFoundError("There is no such order.")
    return order


def open_order(
    service_id: str, order_id: str, *, or_unknown: bool = False
) -> tuple[Store, Gateway, Service, Order]:
    """The order, with all that a flow needs to act on it."""
    store, gateway = Store.from_environment(), Gateway()
    order = find_order(store, service_id, order_id, or_unknown=or_unknown)
    return store, gateway, find_service(order.service_id), order
