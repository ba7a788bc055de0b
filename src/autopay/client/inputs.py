"""What the calls take, and how Python's values are written for the API."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, Required, TypedDict
from uuid import UUID

__all__ = [
    "Amount",
    "ChargeTerms",
    "Id",
    "LinkTerms",
    "MandateTerms",
    "Product",
    "Reference",
    "StartFields",
    "Terms",
    "Time",
    "money",
    "names_its_order",
    "order_body",
    "plain",
]

Id = str | int
Reference = str | int | UUID
Amount = Decimal | str | int | float
# A time without an offset is Warsaw time.
Time = datetime | date | str

_CENT = Decimal("0.01")
_FLOAT_NOISE = Decimal("0.000001")
_TOO_LARGE = Decimal(10) ** 14


class Product(TypedDict, total=False):
    amount: Required[Amount]
    params: Mapping[str, object]
    titles: Mapping[str, str]


class MandateTerms(TypedDict, total=False):
    """What the hosted page tells the payer about a subscription."""

    name: Required[str]
    amount: Amount | None
    interval: Required[Literal["day", "week", "month", "year"]]
    interval_count: int | None
    until: date | str | None


class Terms(TypedDict, total=False):
    """What links and charges share."""

    order_id: Id | None
    reference: Reference | None
    description: str | None
    currency: str | None
    customer_email: str | None
    language: str | None
    validity_time: Time | None
    products: Sequence[Product] | None
    hold: Literal["card", "confirmation"] | None
    return_url: str | None
    metadata: Mapping[str, str] | None
    gateway_params: Mapping[str, object] | None


class LinkTerms(Terms, total=False):
    gateway_id: Id | None
    link_validity_time: Time | None
    replace: bool | None
    verification: Mapping[str, str] | None
    checkout: Literal["hosted", "redirect"] | None
    cancel_url: str | None
    mandate: MandateTerms | None


class ChargeTerms(Terms, total=False):
    mode: Literal["automatic", "one_click"] | None
    replace: bool | None


class StartFields(TypedDict, total=False):
    gateway_id: Id | None
    customer_ip: str | None
    blik_code: str | None
    blik_alias: Mapping[str, str] | None
    blik_app: str | None
    payment_token: str | None
    wallet_type: str | None
    accepted_texts: Sequence[Id] | None
    gateway_params: Mapping[str, object] | None


def money(amount: Any) -> Any:
    """A number as text with two decimals, if only float noise is lost: 1.1 * 3 is "3.30".

    Any other amount is sent unrounded, and the API's 422 names the field.
    """
    if not isinstance(amount, Decimal | float):
        return amount
    exact = Decimal(str(amount))
    if exact.is_finite() and abs(exact) < _TOO_LARGE:
        cents = exact.quantize(_CENT)
        if abs(exact - cents) < _FLOAT_NOISE:
            return str(cents)
    return str(exact)


def order_body(amount: Amount, terms: Terms) -> dict[str, Any]:
    lines = [{**line, "amount": money(line.get("amount"))} for line in terms.get("products") or ()]
    body: dict[str, Any] = {**terms, "amount": money(amount), "products": lines or None}
    if isinstance(mandate := body.get("mandate"), Mapping):
        body["mandate"] = {**mandate, "amount": money(mandate.get("amount"))}
    return body


def names_its_order(terms: Terms) -> bool:
    """Without an id or a reference, each request makes another order."""
    return any(str(terms.get(name) or "").strip() for name in ("order_id", "reference"))


def plain(value: object) -> object:
    """The JSON form of a value that has none of its own."""
    match value:
        case date():
            return value.isoformat()
        case Decimal() | UUID():
            return str(value)
        case Mapping():
            return dict(value)
    raise TypeError(f"A {type(value).__name__} cannot be sent to the API.")
