"""What an order stores for the hosted page. See `orders.records` for the rules of the format."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from autopay.orders.structs import Struct


class Line(Struct, frozen=True):
    """A line of the basket as the shop wrote it, for our pages. A coupon's amount is negative."""

    name: str
    amount: Decimal


class PageStart(Struct, frozen=True, kw_only=True):
    """A start from the hosted page. It is stored before it is sent."""

    at: datetime
    # Identifies the form that was posted, so that posting it twice starts one attempt.
    nonce: str
    # Identifies the one request that may send it.
    sender: str
    gateway_id: str | None = None
    # The rest is what the gateway answered.
    remote_id: str | None = None
    redirect_url: str | None = None
    transfer: Mapping[str, str] = {}
    reason: str | None = None
