"""Turns the API's fields into the gateway's start parameters, and maps errors back to fields."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from autopay.api.order_builder import baskets
from autopay.api.order_builder.order_terms import OWN_FIELDS, OrderTerms
from autopay.api.order_builder.start_params import StartParamsBuilder
from autopay.orders import tokens
from autopay.orders.records import Order, Status
from autopay.orders.references import order_id_for
from autopay.protocol import money
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.parameters import PARAMETERS
from autopay.protocol.plain_text import one_line, shortened
from autopay.protocol.services import Service
from autopay.protocol.spelling import language_code
from autopay.protocol.start import check_start

_HOLD_SWITCHES = {"card": "Hold", "confirmation": "MerchantConfirmationRequired"}
# An order is one DynamoDB item, so its parameters must leave room for its history.
_MAX_STORED_BYTES = 32 * 1024
_MAX_DESCRIPTION = 1000


class Draft(NamedTuple):
    order: Order
    # What was adapted or left out on the way to the gateway.
    warnings: list[str]


def draft_order(
    terms: OrderTerms, service: Service, now: datetime, fixed: Mapping[str, str]
) -> Draft:
    """The order that the terms ask for. `fixed` holds parameters that the route itself sets."""
    amount, builder = money.to_cents(terms.amount), StartParamsBuilder(settled=fixed)
    if amount != terms.amount:
        builder.warnings.append(
            f"amount: off by less than a millionth, as floats are; signed as: {amount}"
        )
    if money.has_fraction(amount, service.currency):
        builder.warnings.append(f"amount: {money.FRACTION_WARNING}")
    builder.add_fields(terms)
    if terms.hold:
        builder.add("hold", _HOLD_SWITCHES[terms.hold], "true")
    builder.add_gateway_params(terms.gateway_params)
    _add_defaults(builder, terms, service)
    _add_basket(builder, terms, amount, service.currency)
    builder.errors |= _id_errors(terms, builder.errors)
    builder.errors |= _order_errors(terms, amount, service, {**builder.params, **fixed})
    builder.errors |= terms.errors(builder.params)
    given = {**builder.finish(), **fixed, "ServiceID": service.service_id, "Amount": str(amount)}
    with errors_by_field():
        params = check_start(given)
    order = Order(
        service_id=params.pop("ServiceID"),
        order_id=params.pop("OrderID"),
        amount=Decimal(params.pop("Amount")),
        currency=service.currency,
        params=params,
        status=Status.NEW,
        created_at=now,
        token=tokens.new(),
        return_url=terms.return_url,
        metadata=terms.metadata,
        reference=terms.reference,
        description=_own_description(terms.description, params),
        language=_own_language(terms.language, params),
        lines=baskets.for_pages(terms.products),
    )
    return Draft(terms.applied_to(order), builder.warnings)


@contextmanager
def errors_by_field() -> Iterator[None]:
    """Reports errors under the fields that the caller sent, not the gateway's parameters."""
    try:
        yield
    except InvalidValuesError as error:
        names = {name: f"gateway_params.{name}" for name in PARAMETERS} | OWN_FIELDS
        raise InvalidValuesError(
            {names.get(n, n): why for n, why in error.faults.items()}
        ) from None


def _add_defaults(builder: StartParamsBuilder, terms: OrderTerms, service: Service) -> None:
    if "OrderID" not in builder.params:
        # Never 32 letters and digits, which would also be a valid MessageID.
        generated = order_id_for(terms.reference) if terms.reference else uuid.uuid4().hex[:24]
        builder.params["OrderID"] = generated
    builder.params = terms.implied_params() | builder.params
    if service.currency != "PLN":
        builder.params.setdefault("Currency", service.currency)
    if terms.hold == "card":
        # The hold type for an estimated amount, since a capture may take less than was held.
        builder.params.setdefault("HoldType", "PREAUTHORIZATION")


def _add_basket(
    builder: StartParamsBuilder, terms: OrderTerms, amount: Decimal, currency: str
) -> None:
    if not terms.products:
        return
    try:
        builder.params["Products"], warnings = baskets.for_gateway(terms.products, amount, currency)
        builder.warnings += warnings
    except InvalidValuesError as error:
        builder.errors |= error.faults


def _id_errors(terms: OrderTerms, found: Mapping[str, str]) -> dict[str, str]:
    if terms.order_id and terms.reference:
        return {"reference": "cannot be combined with order_id, which is derived from it"}
    if "order_id" in found:
        return {"order_id": f"{found['order_id']}; send any other order number as reference"}
    if terms.needs_id and not (terms.order_id or terms.reference):
        return {"order_id": "is required, unless reference is given"}
    return {}


def _order_errors(
    terms: OrderTerms, amount: Decimal, service: Service, given: Mapping[str, str]
) -> dict[str, str]:
    errors = {}
    if given.get("Currency", service.currency) != service.currency:
        errors["currency"] = f"must be {service.currency}, the currency of this service"
    if (amount == 0) != (given.get("RecurringAction") == "INIT_WITHOUT_PAYMENT"):
        zero = "must be 0.00 with RecurringAction INIT_WITHOUT_PAYMENT"
        errors["amount"] = "must be more than zero" if amount == 0 else zero
    if terms.hold and all(given.get(name) == "true" for name in _HOLD_SWITCHES.values()):
        errors["hold"] = "cannot be combined with the other kind of hold in gateway_params"
    if sum(len(value.encode()) for value in given.values()) > _MAX_STORED_BYTES:
        errors["gateway_params"] = "exceed 32 KiB; send a token as payment_token to a start"
    return errors


def _own_description(given: object, params: Mapping[str, str]) -> str | None:
    if not isinstance(given, str) or given == params.get("Description"):
        return None
    return shortened(one_line(given), _MAX_DESCRIPTION) or None


def _own_language(given: object, params: Mapping[str, str]) -> str | None:
    return language_code(given) if isinstance(given, str) and "Language" not in params else None
