"""Money that leaves a balance: a refund, a payout or a settlement."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from autopay.sandbox import notifications
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.notifications import Notification
from autopay.sandbox.signing import Service
from autopay.sandbox.triggers import Trigger, triggered


@dataclass(eq=False)
class Transfer:
    service: Service
    # The name that outDetails uses, or SETTLEMENT for a transfer that the gateway makes by itself.
    method: str
    amount: Decimal
    # None when no call asked for it.
    message_id: str | None = None
    remote_id: str | None = None
    product_id: str | None = None
    # None for a payout, and for a refund of a payment that the sandbox does not know.
    attempt: Attempt | None = None
    status: str = "NEW"
    out_id: str = ""
    first_done_at: datetime | None = None
    reversed: bool = False
    # What the bank statement shows.
    title: str | None = None

    @property
    def is_refund(self) -> bool:
        return self.method.endswith("_REFUND")

    @property
    def has_failed(self) -> bool:
        """This is final: a transfer that the status query calls cancelled is never paid out."""
        return self.status.startswith("CANCELED_")

    @property
    def trigger(self) -> Trigger | None:
        return triggered(f"{self.amount:.2f}")

    def istn(self, status: str, date: str) -> Notification:
        said = {
            "isRefund": str(self.is_refund).lower(),
            "productID": self.product_id,
            "orderID": self.attempt and self.attempt.params["OrderID"],
            "orderOutID": self.message_id,
            "remoteID": self.remote_id,
            "remoteOutID": self.out_id,
            "amount": f"{self.amount:.2f}",
            "currency": self.service.currency,
            "transferDate": date if status == "SUCCESS" else None,
            "transferStatus": status,
            "title": self.title,
        }
        return notifications.listed("ISTN", self.service, said)
