"""What the routes that make and start orders take."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator
from typing_extensions import TypeAliasType

from autopay.api.common import schemas, values
from autopay.api.common.values import Params, Sets, Shown, Text
from autopay.protocol.parameters import RULES

_MAX_METADATA_KEYS = 50
_MAX_METADATA_BYTES = 4096
_MAX_ACCEPTED_TEXTS = 20
_HOLDS = ("card", "confirmation")
_CHECKOUTS = ("hosted", "redirect")
_MODES = {
    "automatic": "automatic",
    "one_click": "one_click",
    "auto": "automatic",
    "manual": "one_click",
}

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
# These two can take money, so they are never stored with an order or put in a link.
ELSEWHERE = {
    "AuthorizationCode": "must be sent as blik_code to POST /orders/.../start",
    "ClientHash": "is never handled by the shop; use POST /mandates/.../charges",
}


def _admit_blanks(schema: schemas.Schema, model: type["Input"]) -> None:
    for name, field in schema["properties"].items():
        if name not in (*schema.get("required", ()), *model.never_blank):
            notes = {
                key: field.pop(key) for key in ("title", "description", "default") if key in field
            }
            schema["properties"][name] = {**schemas.either(field, schemas.BLANK), **notes}


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, json_schema_extra=_admit_blanks)
    never_blank: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        droppable = cls.model_fields.keys() - cls.never_blank
        return {n: v for n, v in given.items() if not (n in droppable and values.is_blank(v))}


class _ByRules:
    """Describes `gateway_params`. Only the OpenAPI file asks, so no request pays for it."""

    def __get_pydantic_json_schema__(self, _core: object, _handler: object) -> schemas.Schema:
        taken = {
            name: schemas.either(schemas.of_rule(rule), schemas.BLANK)
            for name, rule in RULES.items()
            if name not in OWN_FIELDS | ELSEWHERE
        }
        pairs = {"type": "object", "properties": taken, "additionalProperties": schemas.BLANK}
        return schemas.either(pairs, schemas.NO_PAIRS)


# Named, so that the OpenAPI file holds it once.
GatewayParams = TypeAliasType("GatewayParams", Annotated[Params, _ByRules()])


class BasketProduct(Input):
    amount: values.LineAmount = Field(description="Of the whole line. A coupon's is negative.")
    params: Params = Field({}, description="Such as productName and productID.")
    titles: Params = Field({}, description="Labels for the gateway's page, by parameter name.")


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


class OrderTerms(Input):
    order_id: Annotated[Text | None, Sets("OrderID")] = Field(
        None, description="It, or `reference`, makes a retry safe. A link without both gets one."
    )
    reference: values.Reference | None = Field(
        None, description="Your own order number, in place of `order_id`."
    )
    amount: values.GivenAmount = Field(examples=["129.99"])
    description: Annotated[Shown, Sets("Description")] = None
    currency: Annotated[Text | None, Sets("Currency")] = Field(None, description="The service's.")
    customer_email: Annotated[Shown, Sets("CustomerEmail")] = None
    language: Annotated[Shown, Sets("Language")] = Field(None, description="A code or a locale.")
    validity_time: Annotated[Text | None, Sets("ValidityTime")] = Field(
        None, description="ISO 8601; no offset means Warsaw."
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


class LinkRequest(OrderTerms):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")
    gateway_id: Annotated[Text | None, Sets("GatewayID")] = Field(
        None, description="A channel; 0 or absent lets the payer pick."
    )
    link_validity_time: Annotated[Text | None, Sets("LinkValidityTime")] = None
    replace: values.Flag = Field(False, description="Gives an unpaid order these terms.")
    verification: Verification | None = None
    checkout: Annotated[
        Literal["hosted", "redirect"] | None,
        values.choice(*_CHECKOUTS),
        values.choice_schema(*_CHECKOUTS),
    ] = Field(None, description="What `pay_url` shows. Default: the service's setting.")
    cancel_url: values.ReturnAddress | None = Field(None, description="The way back to the shop.")


class ChargeRequest(OrderTerms):
    mode: Annotated[Literal["automatic", "one_click"], values.choice_schema(*_MODES)] = "automatic"

    @field_validator("mode", mode="before")
    @classmethod
    def _any_spelling(cls, mode: object) -> str:
        word = str(mode).strip().lower().replace("-", "_")
        return _MODES.get(word, word)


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
    blik_alias: BlikAlias | None = Field(None, description="Registered by a code; then pays alone.")
    blik_app: Annotated[Text | None, Sets("BlikAMKey")] = Field(
        None, description="The key of one of the apps that a refusal listed."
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
