"""Stored requests that move money. See `orders.records` for the rules of the format."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from msgspec import field

from autopay.orders.declarations import Event, Record, Subject
from autopay.orders.states import Phase
from autopay.orders.structs import Struct


class FailureCheck(StrEnum):
    """What the status query says about a failure that an ISTN reported."""

    PENDING = "PENDING"
    CONFIRMED = "CONFIRMED"
    # It says DONE, or does not know the request. Only Autopay's panel can tell which is right.
    INCONCLUSIVE = "INCONCLUSIVE"


class Operation(Struct, frozen=True, kw_only=True):
    """A request to the gateway to move money: a refund, a charge, a capture or a payout."""

    message_id: str
    created_at: datetime
    phase: Phase = Phase.STORED
    # The invocation that holds the lease to send it, and since when.
    sender: str | None = None
    sent_at: datetime | None = None
    # When a try last ended with its outcome unknown.
    unknown_at: datetime | None = None
    # It is no longer sent, only asked about.
    halted: bool = False
    reason: str | None = None
    remote_out_id: str | None = None
    # How often its final status was reversed, and whether a status query must check the last one.
    reversals: int = 0
    doubted: bool = False
    # The name of the caller who first asked for it, such as "key:ID". None if it is not known.
    requested_by: str | None = None
    # A random value, by which the request that created the operation knows that it is not a repeat.
    nonce: str | None = None
    failure_check: FailureCheck | None = None


class TransferStatus(Struct, frozen=True, kw_only=True):
    """One final status of an outgoing transfer. Records only append these, for the ledger."""

    # SUCCESS or FAILURE. Each one after the first reverses the one before it.
    status: str
    recorded_at: datetime
    # From the ISTN, if one brought the status. The date is YYYYMMDDhhmmss, in Warsaw.
    transfer_date: str | None = None
    # The bank statement's text. It can name the payer, so it is in no event and no log.
    title: str | None = None


class Closure(Struct, frozen=True, kw_only=True):
    """A person's word that a failed refund needs nothing more."""

    closed_at: datetime
    closed_by: str
    # How many final statuses the refund had had. A failure after those is a new problem.
    statuses: int


class Refund(Struct, frozen=True, kw_only=True):
    refund_id: str
    remote_id: str
    amount: Decimal
    # Here and in the other records, "instruction" is the name that releases stored it under.
    operation: Operation = field(name="instruction")
    # The caller gave no amount, and got all that was left.
    of_rest: bool = False
    product_id: str | None = None
    note: str | None = None
    # One for each of its newest events. Events from before stored format 3 have none.
    statuses: tuple[TransferStatus, ...] = ()
    # How many refunds of its order had failed when it was requested. It can repay only those.
    failures_before: int = 0
    closure: Closure | None = None


class OutsideRefund(Struct, frozen=True, kw_only=True):
    """A refund that we know only from an ISTN, such as one made in the gateway's panel."""

    digest: str
    amount: Decimal
    status: str
    remote_id: str | None = None
    remote_out_id: str | None = None
    product_id: str | None = None
    # Records from before stored format 3 have neither.
    currency: str | None = None
    statuses: tuple[TransferStatus, ...] = ()
    # The ISTN's orderOutID. It identifies a refund of ours that a restored backup lacks.
    message_id: str | None = None
    closure: Closure | None = None


class Capture(Struct, frozen=True, kw_only=True):
    # "card" or "confirmation".
    kind: str
    remote_id: str
    amount: Decimal
    operation: Operation = field(name="instruction")
    # What is taken of each line, by productID, where not all is.
    products: Mapping[str, Decimal] = {}


class Payout(Record, frozen=True, kw_only=True):
    key_prefix = "PAYOUT"
    is_reconciled = True

    payout_id: str
    amount: Decimal
    currency: str = "PLN"
    operation: Operation = field(name="instruction")
    events: tuple[Event, ...] = ()
    check_at: datetime | None = None
    checks: int = 0
    # One for each of its newest events. Events from before stored format 3 have none.
    statuses: tuple[TransferStatus, ...] = ()

    @property
    def key(self) -> str:
        return payout_key(self.service_id, self.payout_id)

    def subject(self, sequence: int) -> Subject:
        return Subject.without_order(f"payouts/{self.payout_id}")


class PayoutErrors(Record, frozen=True, kw_only=True):
    """A service's payout calls that failed in a row. The gateway blocks the caller at three."""

    key_prefix = "PAYOUT-ERRORS"

    count: int = 0
    at: datetime | None = None
    # The invocation that holds the lease to call. Its call is already in `count`.
    sender: str | None = None

    @property
    def key(self) -> str:
        return self.key_for(self.service_id)


class Settlement(Record, frozen=True, kw_only=True):
    """The reported states of one outgoing transfer."""

    key_prefix = "SETTLEMENT"

    digest: str
    order_id: str | None = None
    reports: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    # The rest is from stored format 3 on. An older record has these facts only in its events.
    amount: Decimal | None = None
    currency: str | None = None
    is_refund: bool | None = None
    remote_id: str | None = None
    remote_out_id: str | None = None
    # Whether this transfer is already recorded as an order's refund or as a payout.
    accounted_for: bool = False
    statuses: tuple[TransferStatus, ...] = ()

    @property
    def key(self) -> str:
        return self.key_for(self.service_id, self.digest)

    def subject(self, sequence: int) -> Subject:
        return Subject(f"settlements/{self.digest}", {"order_id": self.order_id, "metadata": {}})


class Pointer(Record, frozen=True, kw_only=True):
    """Maps a MessageID to its refund's order or its payout, for an ISTN with no order id."""

    key_prefix = "REFUND"

    message_id: str
    order_id: str | None = None
    payout_id: str | None = None

    @property
    def key(self) -> str:
        return self.key_for(self.service_id, self.message_id)


def payout_key(service_id: str, payout_id: str) -> str:
    return Payout.key_for(service_id, payout_id)
