"""The request fields that links and charges share."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator
from typing_extensions import TypeAliasType

from autopay.api.framework import schemas, values
from autopay.api.framework.models import Input
from autopay.api.framework.values import Params, Sets, Shown, Text
from autopay.orders.records import Order
from autopay.protocol.parameters import RULES

_MAX_METADATA_KEYS = 50
_MAX_METADATA_BYTES = 4096
_HOLDS = ("card", "confirmation")

# Start parameters that gateway_params does not take, and the field that does.
OWN_FIELDS = {
    "ServiceID": "service_id",
    "OrderID": "order_id",
    "Amount": "amount",
    "Description": "description",
    "GatewayID": "gateway_id",
    "Currency": "currency",
    "CustomerEmail": "customer_email",
    "Language": "language",
    "Products": "products",
    "ValidityTime": "validity_time",
    "LinkValidityTime": "link_validity_time",
    "AuthorizationCode": "blik_code",
}
# These two authorize a payment, so they are never stored with an order or put in a link.
ELSEWHERE = {
    "AuthorizationCode": "must be sent as blik_code to POST /orders/.../start",
    "ClientHash": "is never handled by the shop; use POST /mandates/.../charges",
}


class _ByRules:
    """Describes `gateway_params`. It runs only for the OpenAPI file, so requests stay fast."""

    def __get_pydantic_json_schema__(self, _core: object, _handler: object) -> schemas.Schema:
        taken = {
            name: schemas.of_rule(rule)
            for name, rule in RULES.items()
            if name not in OWN_FIELDS | ELSEWHERE
        }
        return {"type": "object", "properties": taken, "additionalProperties": False}


# Named, so that the OpenAPI file holds it once.
GatewayParams = TypeAliasType("GatewayParams", Annotated[Params, _ByRules()])


class BasketProduct(Input):
    amount: values.LineAmount = Field(description="The line's total. Negative for a coupon.")
    params: Params = Field({}, description="Such as productName and productID.")
    titles: Params = Field({}, description="Labels for the gateway's page, by parameter name.")


class OrderTerms(Input):
    # Whether an order_id or a reference is required, so that a retry cannot create a second order.
    needs_id: ClassVar[bool] = False

    order_id: Annotated[Text | None, Sets("OrderID")] = Field(
        None, description="This or `reference` makes a retry safe. Generated if a link has neither."
    )
    reference: values.Reference | None = Field(
        None, description="Your own order number, in place of `order_id`."
    )
    amount: values.GivenAmount = Field(examples=["129.99"])
    description: Annotated[Shown, Sets("Description")] = None
    currency: Annotated[Text | None, Sets("Currency")] = Field(
        None, description="Must be the service's currency."
    )
    customer_email: Annotated[Shown, Sets("CustomerEmail")] = None
    language: Annotated[Shown, Sets("Language")] = Field(None, description="A code or a locale.")
    validity_time: Annotated[Text | None, Sets("ValidityTime")] = Field(
        None, description="ISO 8601, in Warsaw time by default. A date means the end of that day."
    )
    products: list[BasketProduct] = Field([], description="Must add up to the amount.")
    hold: Annotated[
        Literal["card", "confirmation"] | None,
        values.choice(*_HOLDS),
        values.choice_schema(*_HOLDS),
    ] = Field(None, description="The payment waits for a capture.")
    return_url: values.ReturnAddress | None = Field(None, description="Not sent to the gateway.")
    metadata: values.Metadata = Field({}, description="Echoed in events.")
    gateway_params: GatewayParams = Field(
        {}, description="Other start parameters, by Autopay's names.", repr=False
    )

    @field_validator("metadata")
    @classmethod
    def _small(cls, metadata: dict[str, str]) -> dict[str, str]:
        size = sum(len(f"{name}{value}".encode()) for name, value in metadata.items())
        if len(metadata) > _MAX_METADATA_KEYS or size > _MAX_METADATA_BYTES:
            raise ValueError(f"must be at most {_MAX_METADATA_KEYS} keys and 4 KiB")
        return metadata

    def implied_params(self) -> dict[str, str]:
        """Start parameters that this kind of request sets, unless the caller did."""
        return {}

    def errors(self, params: Mapping[str, str]) -> dict[str, str]:
        """Validation errors, by field, that only this kind of request can have."""
        return {}

    def applied_to(self, draft: Order) -> Order:
        """Adds what only this kind of request stores with its order."""
        return draft
