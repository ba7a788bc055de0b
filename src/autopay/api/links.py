"""POST /links: creates an order and its signed link."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from pydantic import Field, model_validator

from autopay.adapters import clock, telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import Input, Money, View
from autopay.api.framework.routing import Routes, Stored
from autopay.api.framework.values import Sets, Text
from autopay.api.order_builder import drafts, warnings
from autopay.api.order_builder.mandate_terms import MandateRequest
from autopay.api.order_builder.order_terms import OrderTerms
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders.errors import (
    OrderExistsError,
    OrderIdInUseError,
    OrderNotReplaceableError,
    OrderOnHoldError,
    OrderPaidError,
    OrderRecordFullError,
    OrderUnderReviewError,
    TooManyReplacementsError,
)
from autopay.orders.mandates.errors import ChargeInProgressError, MandateStoppedError
from autopay.orders.records import Order, Status
from autopay.orders.structs import replace
from autopay.orders.terms import payable_until
from autopay.protocol.money import to_cents
from autopay.protocol.start import sign_start

_CHECKOUTS = ("hosted", "redirect")


class Verification(Input):
    """What the gateway compares with the details of the account that pays."""

    first_name: Annotated[Text | None, Sets("VerificationFName")] = None
    last_name: Annotated[Text | None, Sets("VerificationLName")] = None
    street: Annotated[Text | None, Sets("VerificationStreet")] = None
    house_number: Annotated[Text | None, Sets("VerificationStreetHouseNo")] = None
    staircase: Annotated[Text | None, Sets("VerificationStreetStaircaseNo")] = None
    flat: Annotated[Text | None, Sets("VerificationStreetPremiseNo")] = None
    postal_code: Annotated[Text | None, Sets("VerificationPostalCode")] = None
    city: Annotated[Text | None, Sets("VerificationCity")] = None
    account: Annotated[Text | None, Sets("VerificationNRB")] = None
    company_name: Annotated[Text | None, Sets("CompanyName")] = None
    nip: Annotated[Text | None, Sets("Nip")] = None
    regon: Annotated[Text | None, Sets("Regon")] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"has no key {key[:40]!a}; it takes {', '.join(cls.model_fields)}")
        return given


class LinkRequest(OrderTerms):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")
    gateway_id: Annotated[Text | None, Sets("GatewayID")] = Field(
        None, description="A channel; 0 or absent lets the payer pick."
    )
    link_validity_time: Annotated[Text | None, Sets("LinkValidityTime")] = Field(
        None, description="The last moment to start paying. Written like `validity_time`."
    )
    replace: values.Flag = Field(False, description="Replace the terms of an unpaid order.")
    verification: Verification | None = None
    checkout: Annotated[
        Literal["hosted", "redirect"] | None,
        values.choice(*_CHECKOUTS),
        values.choice_schema(*_CHECKOUTS),
    ] = Field(None, description="What `pay_url` shows. Default: the service's setting.")
    cancel_url: values.ReturnAddress | None = Field(
        None, description="Where a payer who does not pay can go back to."
    )
    mandate: MandateRequest | None = Field(
        None,
        description="Starts a subscription: the hosted page at `pay_url` states these terms and "
        "asks the payer to accept them. `amount` is the first payment, and 0.00 is a trial. "
        "Nothing is charged automatically: your own job makes each later charge.",
    )

    def implied_params(self) -> dict[str, str]:
        if self.mandate is None:
            return {}
        is_trial = to_cents(self.amount) == 0
        return {"RecurringAction": "INIT_WITHOUT_PAYMENT" if is_trial else "INIT_WITH_PAYMENT"}

    def errors(self, params: Mapping[str, str]) -> dict[str, str]:
        if self.mandate is None:
            return {}
        errors = self.mandate.errors(params)
        if self.checkout == "redirect":
            errors["checkout"] = "must be hosted with mandate, since that page states the terms"
        return errors

    def applied_to(self, draft: Order) -> Order:
        return replace(
            draft,
            cancel_url=self.cancel_url,
            checkout="hosted" if self.mandate else self.checkout,
            mandate_terms=self.mandate.terms() if self.mandate else None,
        )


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
    pay_url: str = Field(description="The payer's link. It stops working when the order closes.")
    expires_at: datetime = Field(description="When `pay_url` stops taking payments.")
    gateway_url: str = Field(
        description="A signed link straight to the gateway. It cannot be revoked."
    )
    form: Form = Field(description="The same signed parameters, to post from your own page.")
    warnings: list[str]


routes = Routes()


@routes.add(
    "POST /links",
    Scope.PAYMENTS,
    {201: "Created.", 200: "Replaced, or a repeat of the request."},
    errors=[
        OrderExistsError,
        OrderIdInUseError,
        OrderNotReplaceableError,
        TooManyReplacementsError,
        OrderRecordFullError,
        OrderPaidError,
        OrderOnHoldError,
        OrderUnderReviewError,
        ChargeInProgressError,
        MandateStoppedError,
    ],
    busy=True,
)
def create_link(caller: Caller, body: LinkRequest) -> Stored[Link]:
    """Create an order and its signed link."""
    service = find_service(body.service_id)
    draft, adapted = drafts.draft_order(body, service, clock.now(), fixed={})
    with drafts.errors_by_field():
        order = order_flows.place(
            Store.from_environment(),
            draft,
            replacing=body.replace,
            # A link can replace a charge, whose failure may have ended its mandate.
            before_replacing=mandate_flows.deactivate_if_reported_inactive,
        )
    created = order.token == draft.token and not order.replacements
    repeated = "LinkReplaced" if order.replaced_at == draft.created_at else "LinkRepeated"
    telemetry.report_order("LinkCreated" if created else repeated, order)

    fields = sign_start(order.start_params, service.signer)
    link = Link(
        service_id=order.service_id,
        order_id=order.order_id,
        reference=order.reference,
        amount=order.amount,
        currency=order.currency,
        status=order.status,
        pay_url=f"{caller.public_url}{order.pay_path}",
        expires_at=payable_until(order),
        gateway_url=f"{Settings.current().start_url}?{urlencode(fields, quote_via=quote)}",
        form=Form(action=Settings.current().start_url, fields=fields),
        warnings=[*adapted, *warnings.for_link(order)],
    )
    return Stored(link, created)
