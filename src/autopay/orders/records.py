"""The records that the table holds.

These classes are the stored format: a field at its default is not written, so renaming a field
or changing a default needs a new format version.
"""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec import field

from autopay.orders.states import Outcome as Outcome
from autopay.orders.states import Phase
from autopay.orders.states import Source as Source
from autopay.orders.states import Status as Status
from autopay.orders.structs import Struct
from autopay.protocol.money import ZERO


class Event(Struct, frozen=True):
    """An event that a record owes. Its place in the record's list is its sequence number."""

    type: str
    time: datetime
    data: Mapping[str, Any]


class Entry(Struct, frozen=True, kw_only=True):
    """One distinct authentic notification in an order's history."""

    remote_id: str
    status: str
    amount: Decimal
    currency: str = "PLN"
    payment_date: str
    received_at: datetime
    outcome: Outcome = Outcome.UNCHANGED
    confirmed: bool = True
    source: Source = Source.ITN
    details: str | None = None
    gateway_id: str | None = None
    start_amount: Decimal | None = None
    reason: str | None = None
    product: str | None = None
    # The OrderID that it named, if that was not the order's own id.
    alias: str | None = None
    # Of a held card. It decides when the hold lapses.
    issuer: str | None = None
    # What the shop took of a hold. The gateway may go on naming the sum that was held.
    captured: Decimal | None = None

    @property
    def asked(self) -> Decimal:
        """The amount without any commission that the payer bore."""
        return self.amount if self.start_amount is None else self.start_amount


class Note(Struct, frozen=True):
    """What is known of an attempt apart from the history, as from the reply to its start."""

    remote_id: str
    # NEW until the gateway reports on it, then PENDING or FAILURE.
    status: Status
    at: datetime
    details: str | None = None


class Operation(Struct, frozen=True, kw_only=True):
    """A request to the gateway to move money: a refund, a charge, a capture or a payout."""

    message_id: str
    created_at: datetime
    phase: Phase = Phase.STORED
    # The one invocation that is sending it, and since when.
    sender: str | None = None
    sent_at: datetime | None = None
    # When a try last ended with its outcome unknown.
    unknown_at: datetime | None = None
    # It is no longer sent, only asked about.
    halted: bool = False
    reason: str | None = None
    remote_out_id: str | None = None
    # How often the gateway has taken back its last word, and whether that is to be checked.
    reversals: int = 0
    doubted: bool = False


class Refund(Struct, frozen=True, kw_only=True):
    refund_id: str
    remote_id: str
    amount: Decimal
    operation: Operation = field(name="instruction")
    # The caller gave no amount, and got all that was left.
    of_rest: bool = False
    product_id: str | None = None
    note: str | None = None


class OutsideRefund(Struct, frozen=True, kw_only=True):
    """A refund that only an ISTN told of, such as one made in the gateway's panel."""

    digest: str
    amount: Decimal
    status: str
    remote_id: str | None = None
    remote_out_id: str | None = None
    product_id: str | None = None


class Charge(Struct, frozen=True, kw_only=True):
    """Marks an order as a charge under a mandate."""

    mandate_order_id: str
    operation: Operation = field(name="instruction")
    redirect_url: str | None = None


class Capture(Struct, frozen=True, kw_only=True):
    # "card" or "confirmation".
    kind: str
    remote_id: str
    amount: Decimal
    operation: Operation = field(name="instruction")
    # What is taken of each line, by productID, where not all is.
    products: Mapping[str, Decimal] = {}


class Verification(Struct, frozen=True):
    status: str
    reasons: tuple[str, ...] = ()


class Terms(Struct, frozen=True, kw_only=True):
    """What an order asked for under one OrderID."""

    alias: str | None = None
    amount: Decimal
    currency: str = "PLN"
    metadata: Mapping[str, str] = {}
    # "card" or "confirmation".
    hold: str | None = None
    recurring_action: str | None = None
    # Digests, to tell whether a payment's basket and verification data are still the order's.
    basket: str | None = None
    to_verify: str | None = None
    # After this the gateway takes no payment under them.
    dead_at: datetime
    # How many events the order had when they gave way. Those keep showing these terms.
    events: int = 0


class Mandate(Struct, frozen=True, kw_only=True):
    """Consent to recurring payments. Stored by client hash, and copied into its order."""

    service_id: str
    client_hash: str
    # None until the RPAN arrives, which an RPDN can overtake.
    order_id: str | None = None
    remote_id: str | None = None
    gateway_id: str | None = None
    card: Mapping[str, str] = {}
    expires_at: datetime | None = None
    activated_at: datetime | None = None
    deactivated_at: datetime | None = None
    deactivated_by: str | None = None

    @property
    def key(self) -> str:
        return f"MANDATE#{self.service_id}#{hashlib.sha256(self.client_hash.encode()).hexdigest()}"


class Line(Struct, frozen=True):
    """A line of the basket as the shop wrote it, for our pages. A coupon's amount is negative."""

    name: str
    amount: Decimal


class PageStart(Struct, frozen=True, kw_only=True):
    """A start from the hosted page. It is stored before it is sent."""

    at: datetime
    # Names the form that was posted, so that posting it twice starts one attempt.
    nonce: str
    # Names the one request that may send it.
    sender: str
    gateway_id: str | None = None
    # The rest is what the gateway answered.
    remote_id: str | None = None
    redirect_url: str | None = None
    transfer: Mapping[str, str] = {}
    reason: str | None = None


class Order(Struct, frozen=True, kw_only=True):
    service_id: str
    order_id: str
    created_at: datetime
    status: Status = Status.UNKNOWN
    amount: Decimal = ZERO
    currency: str = "PLN"
    # The start's optional parameters, by the gateway's names.
    params: Mapping[str, str] = {}
    token: str = ""
    return_url: str | None = None
    metadata: Mapping[str, str] = {}
    reference: str | None = None
    # The shop's own words, where the gateway was sent others or none.
    description: str | None = None
    language: str | None = None
    lines: tuple[Line, ...] = ()
    cancel_url: str | None = None
    # "hosted" or "redirect". None leaves it to the service.
    checkout: str | None = None
    page_starts: tuple[PageStart, ...] = ()
    # The OrderID that the gateway gets, once that is no longer the order's own id.
    alias: str | None = None
    # The gateway takes no more attempts under that OrderID.
    id_is_dead: bool = False
    earlier: tuple[Terms, ...] = ()
    replacements: int = 0
    replaced_at: datetime | None = None
    # Set on the record that keeps an alias from any other use, and leads to its order.
    alias_of: str | None = None
    # Microseconds after created_at, to list the orders of one second in turn.
    tick: int = 0
    remote_id: str | None = None
    # EXPIRED or CANCELLED. Kept apart from the status, which money can still change.
    closed_as: Status | None = None
    history: tuple[Entry, ...] = ()
    omitted: int = 0
    notes: tuple[Note, ...] = ()
    # The remote ids of payments under review that the shop dismissed.
    dismissed: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    refunds: tuple[Refund, ...] = ()
    outside_refunds: tuple[OutsideRefund, ...] = ()
    mandates: tuple[Mandate, ...] = ()
    stop_requested_at: datetime | None = None
    charge: Charge | None = None
    capture: Capture | None = None
    verification: Verification | None = None
    payer: Mapping[str, str] = {}
    # When to ask the gateway about it next, and how far that has backed off.
    check_at: datetime | None = None
    checks: int = 0
    # Signs of an attempt: background starts with no known outcome, and when the last start was.
    unanswered: int = 0
    started_at: datetime | None = None
    # The payer's returns that caused a check, and when the last did.
    returns: int = 0
    returned_at: datetime | None = None
    # The kind of hold that a background start asked for, where the order did not.
    start_hold: str | None = None
    # It has more attempts than the gateway will list.
    unlisted: bool = False

    @property
    def key(self) -> str:
        return order_key(self.service_id, self.order_id)

    @property
    def exists(self) -> bool:
        return self.status is not Status.UNKNOWN

    @property
    def is_paid(self) -> bool:
        return self.status is Status.SUCCESS

    @property
    def shown_description(self) -> str | None:
        return self.description or self.params.get("Description")

    @property
    def pay_path(self) -> str | None:
        """A charge has no token, and so no page."""
        return f"/pay/{self.service_id}/{self.order_id}/{self.token}" if self.token else None

    @property
    def gateway_order_id(self) -> str:
        return self.alias or self.order_id

    @property
    def start_params(self) -> dict[str, str]:
        ids = {"ServiceID": self.service_id, "OrderID": self.gateway_order_id}
        return {**ids, "Amount": str(self.amount), **self.params}


class Payout(Struct, frozen=True, kw_only=True):
    service_id: str
    payout_id: str
    amount: Decimal
    currency: str = "PLN"
    operation: Operation = field(name="instruction")
    events: tuple[Event, ...] = ()
    check_at: datetime | None = None
    checks: int = 0

    @property
    def key(self) -> str:
        return payout_key(self.service_id, self.payout_id)


class PayoutErrors(Struct, frozen=True, kw_only=True):
    """A service's payout calls that failed in a row. The gateway blocks the caller at three."""

    service_id: str
    count: int = 0
    at: datetime | None = None
    # The invocation whose call is counted already.
    sender: str | None = None

    @property
    def key(self) -> str:
        return f"PAYOUT-ERRORS#{self.service_id}"


class Settlement(Struct, frozen=True, kw_only=True):
    """The reported states of one outgoing transfer."""

    service_id: str
    digest: str
    order_id: str | None = None
    reports: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()

    @property
    def key(self) -> str:
        return f"SETTLEMENT#{self.service_id}#{self.digest}"


class Pointer(Struct, frozen=True, kw_only=True):
    """Leads from a MessageID to its refund's order or its payout, for an ISTN that names none."""

    service_id: str
    message_id: str
    order_id: str | None = None
    payout_id: str | None = None

    @property
    def key(self) -> str:
        return f"REFUND#{self.service_id}#{self.message_id}"


Record = Order | Mandate | Settlement | Pointer | Payout | PayoutErrors


def order_key(service_id: str, order_id: str) -> str:
    return f"ORDER#{service_id}#{order_id}"


def payout_key(service_id: str, payout_id: str) -> str:
    return f"PAYOUT#{service_id}#{payout_id}"
