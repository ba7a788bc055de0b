"""The JSON Schema of events, generated from their payload classes."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec
from pydantic import BaseModel, Field, TypeAdapter, create_model

from autopay import packages
from autopay.api.framework.models import Money
from autopay.orders.declarations import Payload


class Data(BaseModel):
    """What every event has."""

    service_id: str
    order_id: str | None = Field(description="Null in payouts, and may be in settlement.updated.")
    reference: str | None = Field(None, description="Present if the order has one.")
    remote_id: str | None
    amount: Money
    currency: str
    status: str
    sequence: int = Field(ge=1, description="Rises by one with each event of the same subject.")
    notify_customer: bool
    metadata: dict[str, str]


class Envelope(BaseModel):
    specversion: Literal["1.0"]
    id: str = Field(description="The same in every delivery. Deduplicate on it.")
    source: str
    subject: str
    time: datetime
    datacontenttype: Literal["application/json"]


@cache
def event_models() -> list[type[BaseModel]]:
    """One model for the types that share their fields: RefundEvent for all with RefundData."""
    types_by_data: dict[Any, list[str]] = defaultdict(list)
    for event_type, payload in packages.payloads().items():
        # Types that share their fields are subclasses, with no fields of their own, of one class.
        base: Any = payload.__base__
        is_shared = base is not Payload and base.__struct_fields__ == payload.__struct_fields__
        types_by_data[base if is_shared else payload].append(event_type)
    literal: Any = Literal
    return [
        create_model(
            data.__name__.removesuffix("Data") + "Event",
            __base__=Envelope,
            type=(literal[tuple(types)], ...),
            data=(_model(data, Data), ...),
        )
        for data, types in types_by_data.items()
    ]


def event_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "autopay-serverless event",
        "description": "A CloudEvents 1.0 message. Later releases may add types and fields.",
        **TypeAdapter(reduce(or_, event_models())).json_schema(),
    }


def _model(struct: type[msgspec.Struct], base: type[BaseModel]) -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for field in msgspec.structs.fields(struct):
        if field.name not in base.model_fields:
            annotated = get_origin(field.type) is Annotated
            kind, meta = get_args(field.type) if annotated else (field.type, msgspec.Meta())
            described = Field(description=meta.description)
            if not field.required:
                # A factory makes the field optional, and puts no default in the schema.
                described = Field(default_factory=lambda: None, description=meta.description)
            fields[field.name] = (_for_pydantic(kind), described)
    return create_model(struct.__name__, __base__=base, **fields)


def _for_pydantic(kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        return reduce(or_, (_for_pydantic(k) for k in get_args(kind) if k is not msgspec.UnsetType))
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return _model(kind, BaseModel)
    return Money if kind is Decimal else kind
