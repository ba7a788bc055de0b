"""What the views of refunds, captures, charges and payouts share."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import asdict
from pydantic import Field

from autopay.api.framework.models import Money, View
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


def operation_fields(owner: Struct, operation: Operation) -> dict[str, Any]:
    derived = {
        "status": operations.status_of(operation),
        "failure_unconfirmed": operations.has_unconfirmed_failure(operation),
    }
    return asdict(owner) | asdict(operation) | derived


MOVES_MONEY = {
    202: "Stored. It is sent and followed until it succeeds or fails.",
    200: "A repeat of the request.",
}
