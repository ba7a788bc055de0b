"""POST /orders/.../start: starts a payment from the shop's server."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from autopay.adapters.api_keys import Scope
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import GatewayFailedError
from autopay.api.framework.lookups import open_order
from autopay.api.framework.models import Input, Money, View
from autopay.api.framework.routing import Routes
from autopay.api.framework.values import Sets, Shown, Text
from autopay.api.order_builder import drafts
from autopay.api.order_builder.order_terms import GatewayParams
from autopay.api.order_builder.start_params import StartParamsBuilder
from autopay.flows import starts as start_flows
from autopay.orders.errors import (
    OrderCancelledError,
    OrderChangedError,
    OrderExpiredError,
    OrderIsChargeError,
    OrderOnHoldError,
    OrderPaidError,
    OrderRecordFullError,
    OrderUnderReviewError,
)
from autopay.orders.records import Order

_MAX_ACCEPTED_TEXTS = 20


class BlikAlias(Input):
    key: Annotated[Text, Sets("BlikUIDKey")] = Field(description="Your id for the customer.")
    label: Annotated[Shown, Sets("BlikUIDLabel")] = Field(None, description="For the bank's app.")


class StartRequest(Input):
    gateway_id: Annotated[Text | None, Sets("GatewayID")] = Field(
        None, description="Default: the order's, or BLIK with a code or an alias."
    )
    blik_code: Annotated[values.BlikCode | None, Sets("AuthorizationCode")] = Field(
        None, description="Never stored or logged.", repr=False
    )
    blik_alias: BlikAlias | None = Field(
        None, description="One-click BLIK: send it once with a code, and later without one."
    )
    blik_app: Annotated[Text | None, Sets("BlikAMKey")] = Field(
        None, description="The `key` of one of the `blik_aliases` in an ALIAS_NONUNIQUE error."
    )
    payment_token: Annotated[Text | None, Sets("PaymentToken")] = Field(
        None, description="Never stored or logged.", repr=False
    )
    wallet_type: Annotated[Text | None, Sets("WalletType")] = None
    accepted_texts: list[values.LegalTextId] = Field(
        [], max_length=_MAX_ACCEPTED_TEXTS, description="The ids of the legal texts accepted."
    )
    customer_ip: Annotated[Text | None, Sets("CustomerIP")] = Field(
        None, description="Autopay advises sending it."
    )
    gateway_params: GatewayParams = Field(
        {}, description="For this attempt alone; never stored.", repr=False
    )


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


# The gateway wants a label with every alias.
_DEFAULT_BLIK_LABEL = "BLIK"


class AttemptDraft(NamedTuple):
    # For this attempt alone, by the gateway's names. They override the order's own.
    params: dict[str, str]
    warnings: list[str]


def draft_attempt(order: Order, start: StartRequest) -> AttemptDraft:
    """The parameters that one background start adds to the order's."""
    builder = StartParamsBuilder(settled=order.params)
    builder.add_gateway_params(start.gateway_params)
    # Last, because these may overrule the order, as when the payer picks another channel.
    builder.add_fields(start)
    if start.blik_alias and "BlikUIDLabel" not in {**order.params, **builder.params}:
        builder.params["BlikUIDLabel"] = _DEFAULT_BLIK_LABEL
        builder.warnings.append(f"blik_alias.label: is needed; signed as: {_DEFAULT_BLIK_LABEL}")
    has_alias = start.blik_alias or "BlikUIDKey" in {**order.params, **builder.params}
    if start.blik_app and not has_alias:
        builder.errors["blik_app"] = "needs the blik_alias that it chooses an app for"
    return AttemptDraft(builder.finish(), builder.warnings)


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/start",
    Scope.PAYMENTS,
    {200: "The gateway accepted the start."},
    repeatable=False,
    errors=[
        OrderPaidError,
        OrderOnHoldError,
        OrderUnderReviewError,
        OrderCancelledError,
        OrderExpiredError,
        OrderChangedError,
        OrderIsChargeError,
        OrderRecordFullError,
        GatewayFailedError,
    ],
    refuse_first=open_order,
)
def start_payment(caller: Caller, service_id: str, order_id: str, body: StartRequest) -> Attempt:
    """Start a payment in the background: by redirect, BLIK, wallet or fast transfer."""
    store, gateway, service, order = open_order(service_id, order_id)
    params, warnings = draft_attempt(order, body)
    with drafts.errors_by_field():
        if body.accepted_texts:
            params |= start_flows.acceptance(gateway, service, order, params, body.accepted_texts)
        started = start_flows.start(store, gateway, service, order, params)
    return Attempt(
        service_id=order.service_id,
        order_id=order.order_id,
        remote_id=started.remote_id,
        status="FAILURE" if started.failure else "PENDING",
        reason=started.failure,
        redirect_url=started.redirect_url,
        transfer=TransferDetails.model_validate(started.transfer) if started.transfer else None,
        warnings=warnings,
    )
