"""Base classes of what the routes take and return. Amounts are strings; times are UTC."""

from decimal import Decimal
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from autopay.api.common import schemas, values
from autopay.protocol import formats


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
