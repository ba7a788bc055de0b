"""The order, as the table stores it.

A record's class is its stored format: a field at its default is not written, so renaming a field
or changing a default needs a new format version.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Self

from autopay.orders.declarations import Event, Record, Subject
from autopay.orders.mandates.records import Charge, Mandate, MandateTerms
from autopay.orders.money.records import (
    Capture,
    OutsideRefund,
    Refund,
)
from autopay.orders.payments.records import (
    Cancellation,
    Deferred,
    Departure,
    Entry,
    Line,
    Note,
    PageStart,
    Review,
    Verification,
)
from autopay.orders.states import Outcome as Outcome
from autopay.orders.states import Source as Source
from autopay.orders.states import Status as Status
from autopay.orders.structs import Struct, replace
from autopay.protocol.money import ZERO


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
    # After this time the gateway accepts no payment under these terms.
    dead_at: datetime
    # How many events the order had when these terms ended. Those events keep showing them.
    events: int = 0
    mandate_terms: MandateTerms | None = None
    # The OrderID was found at the gateway after a restore. Its real terms are not known.
    recovered: bool = False
    # The replaced `Products`, kept only for a card hold: its capture must name the held lines.
    products: str | None = None
    # When the payer last accepted `mandate_terms`, while these terms were the order's.
    mandate_accepted_at: datetime | None = None


class Import(Struct, frozen=True, kw_only=True):
    """Marks an order that another system sold, and says how it stood when it was brought in."""

    imported_at: datetime
    imported_by: str | None = None
    # What the importer said had gone back of the order's payment by then.
    refunded: Decimal = ZERO
    # The remote ids that the gateway listed as paid, and its other ones.
    paid: tuple[str, ...] = ()
    unpaid: tuple[str, ...] = ()
    # The ids and digests of the refunds that its record had while it was an unknown order.
    earlier_refunds: tuple[str, ...] = ()


class Order(Record, frozen=True, kw_only=True):
    key_prefix = "ORDER"
    is_reconciled = True

    # --- Identity
    order_id: str
    created_at: datetime
    # Microseconds after created_at, to sort the orders of one second.
    tick: int = 0
    reference: str | None = None
    # The secret part of the address of the payer's page.
    token: str = ""

    # --- What the shop asked for
    amount: Decimal = ZERO
    currency: str = "PLN"
    # The start's optional parameters, by the gateway's names.
    params: Mapping[str, str] = {}
    metadata: Mapping[str, str] = {}
    # The shop's own text, where the gateway was sent another or none.
    description: str | None = None
    language: str | None = None
    lines: tuple[Line, ...] = ()
    return_url: str | None = None
    cancel_url: str | None = None
    # "hosted" or "redirect". None leaves it to the service.
    checkout: str | None = None
    mandate_terms: MandateTerms | None = None

    # --- OrderIDs at the gateway, and replacements
    # The OrderID that the gateway gets, if that is not the order's own id.
    alias: str | None = None
    # The gateway takes no more attempts under the current OrderID.
    id_is_dead: bool = False
    earlier: tuple[Terms, ...] = ()
    replacements: int = 0
    replaced_at: datetime | None = None
    # Set only on a placeholder, which reserves an alias and names the order that has it.
    alias_of: str | None = None

    # --- Status and payments
    status: Status = Status.UNKNOWN
    # The attempt that gave the order its status.
    remote_id: str | None = None
    # EXPIRED or CANCELLED. Kept apart from the status, which a late payment can still change.
    closed_as: Status | None = None
    history: tuple[Entry, ...] = ()
    # How many notifications the history had no room for.
    omitted: int = 0
    notes: tuple[Note, ...] = ()
    verification: Verification | None = None
    cancellations: tuple[Cancellation, ...] = ()

    # --- Reviews
    # The remote ids of the payments that the shop dismissed.
    dismissed: tuple[str, ...] = ()
    # Who decided what, and when. Stored formats 1 and 2 did not record this.
    reviews: tuple[Review, ...] = ()
    deferred: tuple[Deferred, ...] = ()

    # --- Starts
    page_starts: tuple[PageStart, ...] = ()
    # How many background starts have no known outcome, and when the last start was.
    unanswered: int = 0
    started_at: datetime | None = None
    # The kind of hold that a background start asked for, where the order did not.
    start_hold: str | None = None

    # --- Captures and refunds
    capture: Capture | None = None
    # Every capture that has failed, for the history. A retry or a replacement drops `capture`.
    failed_captures: tuple[Capture, ...] = ()
    refunds: tuple[Refund, ...] = ()
    outside_refunds: tuple[OutsideRefund, ...] = ()

    # --- Mandates
    # When the payer accepted `mandate_terms`.
    mandate_accepted_at: datetime | None = None
    mandates: tuple[Mandate, ...] = ()
    stop_requested_at: datetime | None = None
    stop_requested_by: str | None = None
    charge: Charge | None = None

    # --- Personal data
    payer: Mapping[str, str] = {}
    erased_at: datetime | None = None

    # --- Checks with the gateway
    # When the next check is due, and how many times the wait before it has grown.
    check_at: datetime | None = None
    checks: int = 0
    # How many of the payer's returns were recorded, and when the last was.
    returns: int = 0
    returned_at: datetime | None = None
    # The order has more attempts than the gateway will list.
    unlisted: bool = False
    # It was copied in from a backup, so the gateway may know more of it than the table does.
    restored: bool = False
    # The first check after that, which looks for what the backup lacks, has been made.
    recovery_done: bool = False

    # --- Outbox
    events: tuple[Event, ...] = ()

    # --- The payer's browser
    departure: Departure | None = None
    # The language that the payer had chosen when they last went on to pay.
    chosen_language: str | None = None

    # --- Origin
    imported: Import | None = None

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
        """A charge or an imported order has no token, and so no page."""
        return f"/pay/{self.service_id}/{self.order_id}/{self.token}" if self.token else None

    @property
    def gateway_order_id(self) -> str:
        return self.alias or self.order_id

    @property
    def start_params(self) -> dict[str, str]:
        ids = {"ServiceID": self.service_id, "OrderID": self.gateway_order_id}
        return {**ids, "Amount": str(self.amount), **self.params}

    def subject(self, sequence: int) -> Subject:
        """An event keeps showing the terms that the order had at the time."""
        terms = next((earlier for earlier in self.earlier if sequence <= earlier.events), self)
        data = {
            "order_id": self.order_id,
            "amount": str(terms.amount),
            "currency": terms.currency,
            "metadata": dict(terms.metadata),
        }
        return Subject(f"orders/{self.order_id}", data)

    def as_restored(self) -> Self:
        return replace(self, restored=True, recovery_done=False)


def order_key(service_id: str, order_id: str) -> str:
    return Order.key_for(service_id, order_id)
