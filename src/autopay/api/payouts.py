"""/payouts: transfers from the balance at the gateway to the merchant's own account."""

from typing import Self

from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.gateway import Gateway
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import ApiError, OperationFailedError
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import Input, Positive
from autopay.api.framework.routing import Routes, Stored
from autopay.api.operations import MOVES_MONEY, TransferView, operation_fields, result_of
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


def _require_enabled() -> None:
    if not Settings.current().payouts_enabled:
        raise PayoutsDisabledError("Payouts are off. Deploy the stack with EnablePayouts=true.")


routes = Routes()


@routes.add(
    "POST /payouts",
    Scope.PAYOUTS,
    MOVES_MONEY,
    errors=[PayoutsDisabledError, PayoutExistsError, OperationFailedError],
    refuse_first=_require_enabled,
)
def create_payout(caller: Caller, body: PayoutBody) -> Stored[PayoutView]:
    """Pay out from the balance to the merchant's own registered account."""
    _require_enabled()
    store, service = Store.from_environment(), find_service(body.service_id)
    result, is_new = payout_flows.request(
        store, Gateway(), service, body.payout_id, body.amount, caller.name
    )
    view = PayoutView.of(result.record)
    outcome = "PayoutRequested" if is_new else "PayoutRepeated"
    telemetry.report(outcome, service_id=view.service_id, payout_id=view.payout_id)
    return result_of("payout", view, result.error, is_new=is_new)


@routes.add(
    "GET /payouts/{service_id}/{payout_id}",
    Scope.READ,
    {200: "The payout."},
    errors=[PayoutNotFoundError],
)
def get_payout(caller: Caller, service_id: str, payout_id: str) -> PayoutView:
    """Read a payout."""
    is_named = formats.SERVICE_ID.accepts(service_id) and formats.PAYOUT_ID.accepts(payout_id)
    payout = Store.from_environment().payout(service_id, payout_id) if is_named else None
    if payout is None:
        raise PayoutNotFoundError("There is no such payout.")
    return PayoutView.of(payout)
