"""The redirect that brings the payer back. It names an order and proves nothing about payment."""

from collections.abc import Mapping

from autopay.protocol import formats
from autopay.protocol.services import Service, Services


def verify_return(query: Mapping[str, str], services: Services) -> tuple[Service, str] | None:
    """Returns the service and the order id, if the gateway signed them."""
    service = services.get(query.get("ServiceID", ""))
    order_id = query.get("OrderID", "")
    if service is None or not formats.ORDER_ID.accepts(order_id):
        return None
    if service.key_that_signed([service.service_id, order_id], query.get("Hash", "")) is None:
        return None
    return service, order_id
