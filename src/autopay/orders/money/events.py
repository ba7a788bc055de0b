"""The payloads of events about refunds, captures, payouts and settlements."""

from decimal import Decimal
from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from autopay.orders.declarations import Payload

FailureReason = Annotated[str | UnsetType | None, Meta(description="Why it failed.")]


class RefundData(Payload, frozen=True, kw_only=True):
    refund_id: str
    remote_id: str
    amount: Decimal
    currency: str
    status: str
    product_id: str | UnsetType = UNSET
    note: str | UnsetType = UNSET
    reason: FailureReason = UNSET


class RefundSucceeded(RefundData, frozen=True):
    event_type = "refund.succeeded"


class RefundFailed(RefundData, frozen=True):
    event_type = "refund.failed"


class CaptureData(Payload, frozen=True, kw_only=True):
    remote_id: str
    amount: Decimal
    status: str
    reason: FailureReason = UNSET


class CaptureFailed(CaptureData, frozen=True):
    event_type = "capture.failed"


class PayoutData(Payload, frozen=True, kw_only=True):
    payout_id: str
    amount: Decimal
    currency: str
    status: str
    reason: FailureReason = UNSET


class PayoutSucceeded(PayoutData, frozen=True):
    event_type = "payout.succeeded"


class PayoutFailed(PayoutData, frozen=True):
    event_type = "payout.failed"


class SettlementData(Payload, frozen=True, kw_only=True):
    service_id: str
    amount: Decimal
    currency: str
    status: str
    is_refund: bool | None
    product_id: str | None
    order_id: str | None
    order_out_id: str | None
    remote_id: str | None
    remote_out_id: str | None
    transfer_date: str | None
    details: str | None


class SettlementUpdated(SettlementData, frozen=True):
    event_type = "settlement.updated"
