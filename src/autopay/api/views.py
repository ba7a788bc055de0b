"""What the merchant's routes return. Amounts are strings; times are UTC."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from msgspec.structs import asdict
from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from autopay.orders.mandates import state as mandate_state
from autopay.orders.records import Mandate, Order, Status
from autopay.protocol import formats

Money = Annotated[
    Decimal, WithJsonSchema({"type": "string", "pattern": f"^{formats.AMOUNT.pattern}$"})
]


class View(BaseModel):
    model_config = ConfigDict(from_attributes=True, defer_build=True)


class Form(View):
    action: str
    fields: dict[str, str]


class Link(View):
    service_id: str
    order_id: str
    reference: str | None
    amount: Money
    currency: str
    status: Status
    pay_url: str = Field(description="The link to give the payer. It closes with the order.")
    gateway_url: str = Field(description="The specification's GET link. It cannot be closed.")
    form: Form = Field(description="The same start, to post from a page of your own.")
    warnings: list[str]


class TransferDetails(View):
    receiver_nrb: str = Field(validation_alias="receiverNRB")
    receiver_name: str = Field(validation_alias="receiverName")
    receiver_address: str | None = Field(None, validation_alias="receiverAddress")
    title: str
    amount: Money
    currency: str
    bank_url: str | None = Field(None, validation_alias="bankHref")


class Attempt(View):
    """A payment under way. Only the event payment.succeeded says that it was paid."""

    service_id: str
    order_id: str
    remote_id: str
    status: Literal["PENDING", "FAILURE"]
    reason: str | None = Field(description="With FAILURE: the gateway's reason.")
    redirect_url: str | None = Field(description="Where to send the payer, if anywhere.")
    transfer: TransferDetails | None = Field(description="For a fast transfer: what to send.")
    warnings: list[str]


class Card(View):
    issuer: str | None
    masked_number: str | None
    valid_until: str | None = Field(description="YYYY-MM")


class MandateView(View):
    service_id: str
    order_id: str
    status: Literal["ACTIVE", "INACTIVE", "EXPIRED"]
    gateway_id: str | None
    card: Card | None
    expires_at: datetime | None
    activated_at: datetime | None = Field(description="Null if it was stopped before it came.")
    deactivated_at: datetime | None
    deactivated_by: str | None
    stop_requested_at: datetime | None = Field(description="No charge is sent from then on.")

    @classmethod
    def of(cls, order: Order, mandate: Mandate | None, now: datetime) -> Self:
        status = mandate_state.state_of(mandate, now) if mandate else "INACTIVE"
        mandate = mandate or Mandate(
            service_id=order.service_id, client_hash="", order_id=order.order_id
        )
        derived = {
            "status": status,
            "card": _card(mandate),
            "stop_requested_at": order.stop_requested_at,
        }
        return cls.model_validate(asdict(mandate) | derived)


def _card(mandate: Mandate) -> Card | None:
    card = mandate.card
    if not card:
        return None
    number = f"{card.get('bin', '******')}******{card.get('mask', '****')}"
    dated = card.keys() >= {"validityYear", "validityMonth"}
    return Card(
        issuer=card.get("issuer"),
        masked_number=number if number.strip("*") else None,
        valid_until=f"{card['validityYear']}-{card['validityMonth']:0>2}" if dated else None,
    )
