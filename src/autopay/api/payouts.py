"""/payouts: transfers from the balance at the gateway to the merchant's own account."""

from typing import Self

from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Request
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.api.framework import problems, values
from autopay.api.framework.errors import ApiError, OperationFailedError
from autopay.api.framework.models import Input, Positive
from autopay.api.framework.routing import Routes, find_service, read_body
from autopay.api.operations import MOVES_MONEY, TransferView, operation_fields
from autopay.flows import payouts as payout_flows
from autopay.orders.money.errors import PayoutExistsError
from autopay.orders.money.records import Payout
from autopay.protocol import formats


class PayoutsDisabledError(ApiError):
    """The stack was deployed without EnablePayouts=true."""

    status = 403
    code = "payouts_disabled"


class PayoutNotFoundError(ApiError):
    """There is no such payout."""

    status = 404
    code = "payout_not_found"


class PayoutBody(Input):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")
    payout_id: values.PayoutId = Field(description="Your idempotency key, unique in the service.")
    amount: Positive


class PayoutView(TransferView):
    service_id: str
    payout_id: str
    currency: str

    @classmethod
    def of(cls, payout: Payout) -> Self:
        return cls.model_validate(operation_fields(payout, payout.operation))


def find_payout(request: Request, store: Store) -> Payout:
    service_id, payout_id = (request.path_params.get(n, "") for n in ("service_id", "payout_id"))
    named = formats.SERVICE_ID.accepts(service_id) and formats.PAYOUT_ID.accepts(payout_id)
    payout = store.payout(service_id, payout_id) if named else None
    if payout is None:
        raise PayoutNotFoundError("There is no such payout.")
    return payout


routes = Routes()


@routes.add(
    "POST /payouts",
    PayoutView,
    MOVES_MONEY,
    body=PayoutBody,
    errors=[PayoutsDisabledError, PayoutExistsError, OperationFailedError],
)
def create_payout(request: Request) -> tuple[int, PayoutView]:
    """Pay out from the balance to the merchant's own registered account."""
    if not Settings.current().payouts_enabled:
        raise PayoutsDisabledError("Payouts are off. Deploy the stack with EnablePayouts=true.")
    body = read_body(request, PayoutBody)
    store, service = Store.from_environment(), find_service(body.service_id)
    result, is_new = payout_flows.request(
        store, Gateway(), service, body.payout_id, body.amount, request.caller.name
    )
    view = PayoutView.of(result.record)
    outcome = "PayoutRequested" if is_new else "PayoutRepeated"
    telemetry.report(outcome, service_id=view.service_id, payout_id=view.payout_id)
    return problems.status_for("payout", view, result.error, is_new=is_new), view


@routes.add(
    "GET /payouts/{service_id}/{payout_id}",
    PayoutView,
    {200: "The payout."},
    errors=[PayoutNotFoundError],
)
def get_payout(request: Request) -> tuple[int, PayoutView]:
    """Read a payout."""
    return 200, PayoutView.of(find_payout(request, Store.from_environment()))
