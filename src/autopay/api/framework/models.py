"""Base classes of what the routes take and return. Amounts are strings; times are UTC."""

from decimal import Decimal
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from autopay.api.framework import schemas, values
from autopay.protocol import formats


def _allow_null(schema: schemas.Schema, model: type["Input"]) -> None:
    """A field whose default is null may be sent as null."""
    for name, field in model.model_fields.items():
        if field.default is None:
            schema["properties"][name] = schemas.nullable(schema["properties"][name])


class Input(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, json_schema_extra=_allow_null)
    # A blank value counts as absent, except in these fields, where it is an error.
    never_blank: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        droppable = cls.model_fields.keys() - cls.never_blank
        return {n: v for n, v in given.items() if not (n in droppable and values.is_blank(v))}


Money = Annotated[
    Decimal, WithJsonSchema({"type": "string", "pattern": f"^{formats.AMOUNT.pattern}$"})
]


class View(BaseModel):
    model_config = ConfigDict(from_attributes=True, defer_build=True)


def _not_zero(amount: Decimal) -> Decimal:
    if amount == 0:
        raise ValueError("must be more than zero")
    return amount


Positive = Annotated[values.Amount, AfterValidator(_not_zero)]


class ServiceQuery(Input):
    service_id: values.ServiceId | None = Field(None, description="Optional with one service.")
