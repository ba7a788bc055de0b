"""GET /ledger: every movement of money."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from pydantic import Field, WithJsonSchema

from autopay.adapters.api_keys import Scope
from autopay.api.framework.auth import Caller
from autopay.api.framework.models import View
from autopay.api.framework.paging import (
    Moment,
    NextCursor,
    PagedQuery,
    Unreadable,
    cursor_at,
    several_of,
)
from autopay.api.framework.routing import Routes
from autopay.protocol import formats
from autopay.reporting import ledger
from autopay.reporting.api.completeness import ListIncompleteError, complete_read_model
from autopay.reporting.entries import EntryType

SignedMoney = Annotated[
    Decimal, WithJsonSchema({"type": "string", "pattern": f"^-?{formats.AMOUNT.pattern}$"})
]
Types = Annotated[frozenset[EntryType], *several_of(EntryType, example="payment,refund")]


class LedgerQuery(PagedQuery):
    since: Moment | None = Field(None, description="Earliest `occurred_at`. A date means 00:00.")
    until: Moment | None = Field(None, description="Only entries that occurred before this time.")
    type: Types | None = Field(None, description="One, or several with commas.")
    limit: int = Field(100, ge=1, le=1000)


class LedgerEntry(View):
    id: str
    type: EntryType
    occurred_at: datetime = Field(description="When the money moved. The gateway's date, if any.")
    recorded_at: datetime = Field(description="When the stack learned of it.")
    amount: SignedMoney = Field(description="Money in is positive. Autopay's fee is not deducted.")
    currency: str
    service_id: str
    order_id: str | None
    reference: str | None
    remote_id: str | None = Field(description="The payment that this entry belongs to.")
    gateway_id: str | None = Field(description="The channel of that payment.")
    title: str | None = Field(description="An outgoing transfer's bank statement text.")


class LedgerPage(View):
    entries: list[LedgerEntry]
    next_cursor: NextCursor
    unreadable: Unreadable


routes = Routes()


@routes.add("GET /ledger", Scope.READ, {200: "One page."}, errors=[ListIncompleteError])
def list_ledger(caller: Caller, query: LedgerQuery) -> LedgerPage:
    """List the movements of money, oldest first."""
    types = query.type or frozenset(EntryType)
    wanted = ledger.Filter(query.since, query.until, query.service_id, types)
    model = complete_read_model()
    page = ledger.page(model, wanted, query.after, query.limit)
    return LedgerPage(
        entries=[LedgerEntry.model_validate(entry) for entry in page.records],
        next_cursor=cursor_at(page.last),
        unreadable=ledger.unreadable(model, query.service_id),
    )
