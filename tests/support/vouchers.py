"""A whole package built on the core: a kind of record, a type of event and a route."""

import secrets
from datetime import datetime
from decimal import Decimal

from autopay.adapters import clock
from autopay.adapters.api_keys import Scope
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import Input, Money, Positive, View
from autopay.api.framework.routing import Routes, Stored
from autopay.orders.declarations import Event, Payload, Record, Subject
from autopay.orders.events import new_event
from autopay.orders.structs import replace


class VoucherIssued(Payload, frozen=True, kw_only=True):
    event_type = "voucher.issued"

    voucher_id: str
    amount: Decimal
    currency: str
    status: str


class Voucher(Record, frozen=True, kw_only=True):
    key_prefix = "VOUCHER"

    voucher_id: str
    amount: Decimal
    # Random, so that the request that stored the voucher knows that it is not a repeat.
    nonce: str | None = None
    check_at: datetime | None = None
    events: tuple[Event, ...] = ()

    @property
    def key(self) -> str:
        return self.key_for(self.service_id, self.voucher_id)

    def subject(self, sequence: int) -> Subject:
        return Subject.without_order(f"vouchers/{self.voucher_id}")


def issue(voucher: Voucher, currency: str, nonce: str, now: datetime) -> Voucher:
    """A rule: it is pure, and running it on its own result changes nothing."""
    if voucher.nonce:
        return voucher
    issued = VoucherIssued(
        voucher_id=voucher.voucher_id, amount=voucher.amount, currency=currency, status="NEW"
    )
    return replace(voucher, nonce=nonce, check_at=now, events=(new_event(issued, now),))


class VoucherBody(Input):
    service_id: values.ServiceId | None = None
    voucher_id: values.PayoutId
    amount: Positive


class VoucherView(View):
    service_id: str
    voucher_id: str
    amount: Money


routes = Routes()


@routes.add("POST /vouchers", Scope.PAYMENTS, {201: "Issued.", 200: "A repeat of the request."})
def issue_voucher(caller: Caller, body: VoucherBody) -> Stored[VoucherView]:
    """Issue a voucher."""
    service, nonce = find_service(body.service_id), secrets.token_hex(8)
    # The rule gets this if nothing is stored under its key.
    blank = Voucher(service_id=service.service_id, voucher_id=body.voucher_id, amount=body.amount)
    voucher = Store.from_environment().update(
        blank, lambda stored: issue(stored, service.currency, nonce, clock.now())
    )
    return Stored(VoucherView.model_validate(voucher), is_new=voucher.nonce == nonce)
