"""/mandates/...: recurring payments. A mandate is named by the order that activated it."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from msgspec.structs import asdict
from pydantic import Field, field_validator

from autopay.adapters import clock, telemetry
from autopay.adapters.api_keys import Scope
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.api.framework import values
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import ApiError, GatewayFailedError
from autopay.api.framework.lookups import find_order, find_service
from autopay.api.framework.models import Money, View
from autopay.api.framework.routing import Routes, Stored
from autopay.api.order_builder import drafts, warnings
from autopay.api.order_builder.order_terms import OrderTerms
from autopay.api.orders import OrderView
from autopay.flows import charges as charge_flows
from autopay.flows import mandate_stops
from autopay.flows import mandates as mandate_flows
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
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.errors import (
    ChargeInProgressError,
    ChargeNotSentError,
    MandateExpiredError,
    MandateStoppedError,
)
from autopay.orders.mandates.records import Mandate
from autopay.orders.money import captures
from autopay.orders.records import Order
from autopay.protocol import channel_ids
from autopay.protocol.errors import InvalidValuesError

_MODES = {
    "automatic": "automatic",
    "one_click": "one_click",
    "auto": "automatic",
    "manual": "one_click",
}


class MandateNotFoundError(ApiError):
    """The order has activated no mandate."""

    status = 404
    code = "mandate_not_found"


class ChargeRequest(OrderTerms):
    needs_id = True

    mode: Annotated[Literal["automatic", "one_click"], values.choice_schema(*_MODES)] = "automatic"
    replace: values.Flag = Field(
        False,
        description="Tries again under the id of a charge that has failed, so that the order is "
        "paid at most once. The mandate and the terms may differ.",
    )

    @field_validator("mode", mode="before")
    @classmethod
    def _any_spelling(cls, mode: object) -> str:
        name = str(mode).strip().lower().replace("-", "_")
        return _MODES.get(name, name)


class Card(View):
    issuer: str | None
    masked_number: str | None
    valid_until: str | None = Field(description="YYYY-MM")


class MandateTermsView(View):
    name: str
    amount: Money | None = Field(description="Null if it varies.")
    interval: str
    interval_count: int
    until: date | None


class MandateView(View):
    service_id: str
    order_id: str
    status: Literal["ACTIVE", "INACTIVE", "EXPIRED"]
    gateway_id: str | None
    card: Card | None
    expires_at: datetime | None
    activated_at: datetime | None = Field(description="Null if stopped before activation.")
    deactivated_at: datetime | None
    deactivated_by: str | None
    stop_requested_at: datetime | None = Field(description="No charge is sent from then on.")
    stop_requested_by: str | None
    terms: MandateTermsView | None = Field(description="The link's `mandate`, if it had one.")
    accepted_at: datetime | None = Field(description="When the payer accepted `terms` on our page.")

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
            "stop_requested_by": order.stop_requested_by,
            "terms": mandate_state.agreed_terms(order, mandate),
            "accepted_at": mandate_state.accepted_at(order, mandate),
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


class ChargedOrder(OrderView):
    warnings: list[str] = Field(description="What was adapted or left out for the gateway.")


_MANDATE = "/mandates/{service_id}/{order_id}"


routes = Routes()


@routes.add(f"GET {_MANDATE}", Scope.READ, {200: "The mandate."}, errors=[MandateNotFoundError])
def get_mandate(caller: Caller, service_id: str, order_id: str) -> MandateView:
    """Read the mandate that an order activated."""
    return MandateView.of(*_find(Store.from_environment(), service_id, order_id), clock.now())


@routes.add(
    f"POST {_MANDATE}/charges",
    Scope.PAYMENTS,
    {
        201: "Sent. It is an ordinary order from here on.",
        200: "A repeat of the request; nothing was sent.",
    },
    errors=[
        MandateNotFoundError,
        MandateStoppedError,
        MandateExpiredError,
        OrderExistsError,
        OrderIdInUseError,
        ChargeNotSentError,
        ChargeInProgressError,
        OrderNotReplaceableError,
        TooManyReplacementsError,
        OrderRecordFullError,
        OrderPaidError,
        OrderOnHoldError,
        OrderUnderReviewError,
        GatewayFailedError,
    ],
)
def charge_mandate(
    caller: Caller, service_id: str, order_id: str, body: ChargeRequest
) -> Stored[ChargedOrder]:
    """Charge a mandate, automatically or on the payer's click."""
    store = Store.from_environment()
    activating, mandate = _find(store, service_id, order_id)
    service = find_service(mandate.service_id)
    if body.mode == "one_click" and mandate.gateway_id in channel_ids.BLIK:
        raise InvalidValuesError({"mode": "must be automatic for a BLIK mandate"})
    fixed = {
        "GatewayID": mandate.gateway_id or activating.params.get("GatewayID", ""),
        "RecurringAcceptanceState": "NOT_APPLICABLE",
        "RecurringAction": "MANUAL" if body.mode == "one_click" else "AUTO",
    }
    draft, adapted = drafts.draft_order(body, service, clock.now(), fixed)
    captures.require_channel_can_hold(draft.params, "hold")
    with drafts.errors_by_field():
        order, sent, error = charge_flows.charge(
            store,
            Gateway(),
            service,
            activating,
            mandate,
            draft,
            replacing=body.replace,
            requested_by=caller.name,
        )
    if error:
        raise error
    telemetry.report_order("ChargeSent" if sent else "ChargeRepeated", order)
    agreed = mandate_state.agreed_terms(activating, mandate)
    found = [*adapted, *warnings.for_link(order), *warnings.for_charge(order, agreed)]
    return Stored(ChargedOrder.of(order, caller.public_url, warnings=found), sent)


@routes.add(
    f"DELETE {_MANDATE}",
    Scope.PAYMENTS,
    {200: "Stopped."},
    errors=[MandateNotFoundError, GatewayFailedError],
)
def stop_mandate(
    caller: Caller, service_id: str, order_id: str, if_match: str | None = None
) -> MandateView:
    """Stop a mandate for good."""
    store = Store.from_environment()
    order = find_order(store, service_id, order_id)
    if not (order.mandates or mandate_state.is_awaited(order)):
        raise _not_found(order)
    service, refreshed = find_service(order.service_id), mandate_flows.refreshed(store, order)
    try:
        mandate_stops.stop(store, Gateway(), service, refreshed, caller.name, if_match)
    except GatewayError as error:
        error.detail += " No charge is sent any more, and Autopay will be told again."
        raise
    order = find_order(store, service_id, order_id)
    return MandateView.of(order, mandate_state.current(order), clock.now())


def _find(store: Store, service_id: str, order_id: str) -> tuple[Order, Mandate]:
    order = mandate_flows.refreshed(store, find_order(store, service_id, order_id))
    mandate = mandate_state.current(order)
    if mandate is None:
        raise _not_found(order)
    return order, mandate


def _not_found(order: Order) -> MandateNotFoundError:
    if mandate_state.overdue_at(order):
        return MandateNotFoundError(
            "The order is paid, but the notification of its mandate has not come, or was lost in "
            "a restore. If this lasts, ask Autopay to send the RPAN again."
        )
    return MandateNotFoundError("The order has activated no mandate.")
