"""A package built on the core, with a kind of record and a type of event of its own."""

from datetime import datetime
from decimal import Decimal

from autopay.orders.declarations import Event, Payload, Record, Subject


class VoucherIssued(Payload, frozen=True, kw_only=True):
    event_type = "voucher.issued"

    voucher_id: str
    amount: Decimal
    currency: str
    status: str


class Voucher(Record, frozen=True, kw_only=True):
    key_prefix = "VOUCHER"

    voucher_id: str
    check_at: datetime | None = None
    events: tuple[Event, ...] = ()

    @property
    def key(self):
        return self.key_for(self.service_id, self.voucher_id)

    def subject(self, sequence):
        return Subject.without_order(f"vouchers/{self.voucher_id}")
