"""GET /balance"""

import uuid

from pydantic import Field

from autopay.adapters.api_keys import Scope
from autopay.adapters.gateway import Gateway
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import GatewayFailedError
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import ServiceQuery, View
from autopay.api.framework.routing import Routes
from autopay.protocol.balance import get_balance


class BalanceView(View):
    service_id: str
    balance: str = Field(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["1250.00"])
    currency: str


routes = Routes()


@routes.add(
    "GET /balance", Scope.READ, {200: "The balance, as of now."}, errors=[GatewayFailedError]
)
def read_balance(caller: Caller, query: ServiceQuery) -> BalanceView:
    """Read the money that the gateway holds for a service."""
    service = find_service(query.service_id)
    amount, currency = Gateway().send(get_balance(service, uuid.uuid4().hex))
    return BalanceView(service_id=service.service_id, balance=str(amount), currency=currency)
