"""What the views of refunds, captures, charges and payouts share."""

from datetime import datetime
from typing import Any, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import asdict
from pydantic import Field

from autopay.adapters.gateway import GatewayError
from autopay.api.framework.errors import GatewayTimeoutError, OperationFailedError
from autopay.api.framework.models import Money, View
from autopay.api.framework.routing import Stored
from autopay.orders.money import operations
from autopay.orders.money.records import Operation


class OperationView(View):
    """A request that moves money."""

    amount: Money
    status: Literal["PENDING", "SUCCEEDED", "FAILED"]
    reason: str | None = Field(description="Why it failed, or why it is not accepted yet.")
    message_id: str
    created_at: datetime
    requested_by: str | None = Field(description="Who asked: iam:ARN, key:ID or staff:ADDRESS.")


class TransferView(OperationView):
    """A refund or a payout."""

    remote_out_id: str | None
    failure_unconfirmed: bool = Field(
        description="Only a notification says that it failed, so the money may have left."
    )


V = TypeVar("V", bound=OperationView)


def operation_fields(owner: Struct, operation: Operation) -> dict[str, Any]:
    derived = {
        "status": operations.status_of(operation),
        "failure_unconfirmed": operations.has_unconfirmed_failure(operation),
    }
    return asdict(owner) | asdict(operation) | derived


def result_of(kind: str, view: V, error: GatewayError | None, *, is_new: bool) -> Stored[V]:
    """Raises if the stored refund, capture or payout has just failed for good, or timed out."""
    fields = {f"{kind}_status": view.status, "retry_safe": True}
    if view.status == "FAILED" and (is_new or error):
        cause = error.detail if error else f"The gateway answered {view.reason}."
        raise OperationFailedError(f"The {kind} has failed. {cause}", reason=view.reason, **fields)
    if view.status == "PENDING" and error and error.timed_out:
        detail = f"{error.detail} The {kind} is stored, and will be retried automatically."
        raise GatewayTimeoutError(detail, reason=error.reason, **fields)
    return Stored(view, is_new)


MOVES_MONEY = {
    202: "Stored. It is sent and followed until it succeeds or fails.",
    200: "A repeat of the request.",
}
