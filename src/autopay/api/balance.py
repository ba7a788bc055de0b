"""GET /balance"""

import uuid

from pydantic import Field

from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Request
from autopay.api.framework.errors import GatewayFailedError
from autopay.api.framework.models import ServiceQuery, View
from autopay.api.framework.routing import Routes, find_service, validate
from autopay.protocol.balance import get_balance


class BalanceView(View):
    service_id: str
    balance: str = Field(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["1250.00"])
    currency: str


routes = Routes()


@routes.add(
    "GET /balance",
    BalanceView,
    {200: "The balance, as of now."},
    query=ServiceQuery,
    errors=[GatewayFailedError],
)
def read_balance(request: Request) -> tuple[int, BalanceView]:
    """Read the money that the gateway holds for a service."""
    service = find_service(validate(ServiceQuery, request.query).service_id)
    amount, currency = Gateway().send(get_balance(service, uuid.uuid4().hex))
    return 200, BalanceView(service_id=service.service_id, balance=str(amount), currency=currency)
