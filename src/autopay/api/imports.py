"""POST /orders/.../import: an order that another system sold on the same service."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from autopay.adapters import telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.gateway import Gateway
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import GatewayFailedError, OrderNotFoundError
from autopay.api.framework.lookups import find_service
from autopay.api.framework.models import Input
from autopay.api.framework.routing import Routes, Stored
from autopay.api.framework.values import Sets, Text
from autopay.api.orders import OrderView
from autopay.flows import imports as import_flows
from autopay.orders.errors import OrderExistsError, OrderIdInUseError, PaymentInOtherCurrencyError
from autopay.orders.imports import (
    ImportDiffersError,
    ImportRequest,
    MandateOfAnotherOrderError,
    PaymentAmbiguousError,
)
from autopay.orders.money import refunds
from autopay.orders.money.errors import OrderNotPaidError, RefundExceedsPaymentError
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.protocol import channel_ids, formats
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.parameters import RULES

# What the gateway takes to check a card, and then returns by itself.
_CARD_CHECK = Decimal("1.00")

Email = Annotated[
    Text, AfterValidator(values.following(RULES["CustomerEmail"])), Sets("CustomerEmail")
]
ClientHash = Annotated[
    Text, AfterValidator(values.following(RULES["ClientHash"])), Sets("ClientHash")
]


class ImportBody(Input):
    reference: values.Reference | None = Field(None, description="Your order number.")
    customer_email: Email | None = Field(None, repr=False)
    refunded: values.Amount | None = Field(
        None,
        description="All that has gone back of the payment so far, through the old system or "
        "Autopay's panel. Leave out refunds made here. Default: nothing.",
    )
    client_hash: ClientHash | None = Field(
        None, repr=False, description="Of the mandate that the order activated."
    )
    gateway_id: values.GatewayId | None = Field(
        None, description="The mandate's channel. Required with `client_hash`."
    )
    remote_id: values.RemoteId | None = Field(
        None, description="The order's own payment, if its id was used for several sales."
    )
    dry_run: values.Flag = Field(False, description="Make every check, and store nothing.")


class ImportedOrder(OrderView):
    result: Literal["imported", "already_imported", "would_import"]
    warnings: list[str] = Field(description="What a person should check.")


routes = Routes()


@routes.add(
    "POST /orders/{service_id}/{order_id}/import",
    Scope.PAYMENTS,
    {201: "Imported.", 200: "A repeat of the request, or a dry run."},
    errors=[
        OrderNotPaidError,
        OrderExistsError,
        OrderIdInUseError,
        ImportDiffersError,
        PaymentAmbiguousError,
        PaymentInOtherCurrencyError,
        RefundExceedsPaymentError,
        MandateOfAnotherOrderError,
        GatewayFailedError,
    ],
)
def import_order(
    caller: Caller, service_id: str, order_id: str, body: ImportBody, if_match: str | None = None
) -> Stored[ImportedOrder]:
    """Bring in a paid order that another system sold, with its mandate."""
    if not (formats.SERVICE_ID.accepts(service_id) and formats.ORDER_ID.accepts(order_id)):
        raise OrderNotFoundError("An OrderID has 1 to 32 Latin letters, digits, - or _.")
    request = _request(body, caller)
    order, is_new = import_flows.import_order(
        *(Store.from_environment(), Gateway(), find_service(service_id), order_id, request),
        dry_run=body.dry_run,
        version=if_match,
    )
    if not body.dry_run:
        outcome = "OrderImported" if is_new else "ImportRepeated"
        telemetry.report_order(outcome, order, remote_id=order.remote_id)
    if_new = "would_import" if body.dry_run else "imported"
    view = ImportedOrder.of(
        order,
        caller.public_url,
        result=if_new if is_new else "already_imported",
        warnings=list(_warnings(order, request)),
    )
    return Stored(view, is_new and not body.dry_run)


def _request(body: ImportBody, caller: Caller) -> ImportRequest:
    if body.gateway_id and not body.client_hash:
        raise InvalidValuesError({"client_hash": "is required with gateway_id"})
    if body.client_hash and body.gateway_id not in channel_ids.RECURRING:
        channels = ", ".join(channel_ids.RECURRING)
        raise InvalidValuesError({"gateway_id": f"must be the mandate's channel: {channels}"})
    given = body.model_dump(exclude={"dry_run"}, exclude_none=True)
    return ImportRequest(**given, requested_by=caller.name)


def _warnings(order: Order, request: ImportRequest) -> Iterator[str]:
    if others := [attempt.remote_id for attempt in attempts.of(order) if attempt.needs_review]:
        yield (
            f"It was paid more than once. {order.remote_id} counts as its payment, and "
            f"{', '.join(others)} must be reviewed."
        )
    paid = attempts.paying(order)
    if paid is None or request.client_hash is None:
        return
    if paid.gateway_id not in (None, request.gateway_id):
        yield f"It was paid by channel {paid.gateway_id}, not by the mandate's. Check gateway_id."
    if refunds.refundable(order, paid) == order.amount == _CARD_CHECK:
        yield "A payment of 1.00 may be a card check that Autopay has already returned."
    if any(mandate.deactivated_at for mandate in order.mandates):
        yield "Its mandate has ended, and cannot be charged."
