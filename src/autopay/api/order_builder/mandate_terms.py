"""A link's `mandate`: the recurring payments that the hosted page asks the payer to accept."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from autopay.api.framework import schemas, values
from autopay.api.framework.models import Input, Positive
from autopay.orders.mandates.records import MandateTerms
from autopay.protocol import channel_ids, money
from autopay.protocol.parameters import RULES
from autopay.protocol.plain_text import one_line

_INTERVALS = ("day", "week", "month", "year")
_MAX_NAME = 100
_MAX_INTERVAL_COUNT = 365
_COUNT_SCHEMA = {"type": "integer", "minimum": 1, "maximum": _MAX_INTERVAL_COUNT}
_DATE = RULES["RecurringValidityTime"]


def _name(text: str) -> str:
    if not 1 <= len(name := one_line(text)) <= _MAX_NAME:
        raise ValueError(f"must be 1 to {_MAX_NAME} characters")
    return name


def _count(value: object) -> int:
    try:
        count = money.read_number(value)
    except ValueError:
        count = Decimal(0)
    if count != int(count) or not 1 <= count <= _MAX_INTERVAL_COUNT:
        raise ValueError(f"must be a whole number from 1 to {_MAX_INTERVAL_COUNT}")
    return int(count)


def _date(value: object) -> date:
    try:
        return date.fromisoformat(values.following(_DATE)(value))
    except ValueError:
        raise ValueError("must be a date such as 2027-12-31") from None


class MandateRequest(Input):
    name: Annotated[values.Text, AfterValidator(_name)] = Field(
        description=f"What the payer subscribes to, in up to {_MAX_NAME} characters.",
        examples=["Plan Pro"],
    )
    amount: Positive | None = Field(None, description="The amount per charge. Omit if it varies.")
    interval: Annotated[
        Literal["day", "week", "month", "year"],
        values.choice(*_INTERVALS),
        values.choice_schema(*_INTERVALS),
    ]
    interval_count: Annotated[int, BeforeValidator(_count), WithJsonSchema(_COUNT_SCHEMA)] = Field(
        1, description=f"3 with `month` is every three months. Up to {_MAX_INTERVAL_COUNT}."
    )
    until: (
        Annotated[date, BeforeValidator(_date), WithJsonSchema(schemas.of_rule(_DATE))] | None
    ) = Field(None, description="The last day on which a charge may be made.")

    def terms(self) -> MandateTerms:
        return MandateTerms(**dict(self))

    def errors(self, params: Mapping[str, str]) -> dict[str, str]:
        """What contradicts the mandate, by field. `params` are the link's start parameters."""
        errors = {
            f"gateway_params.{name}": "cannot be combined with mandate; the page sends it"
            for name in params
            if name.startswith("RecurringAcceptance")
        }
        action, gateway_id = params["RecurringAction"], params.get("GatewayID", "0")
        is_trial = action == "INIT_WITHOUT_PAYMENT"
        fitting = (channel_ids.BLIK_WITHOUT_APPROVAL,) if is_trial else channel_ids.RECURRING
        if not action.startswith("INIT_"):
            errors["gateway_params.RecurringAction"] = "must begin with INIT_ if mandate is given"
        if int(gateway_id) and gateway_id not in fitting:
            errors["gateway_id"] = f"must be a channel for this mandate: {', '.join(fitting)}"
        if is_trial and params.get("Hold") == "true":
            errors["hold"] = "cannot be combined with a trial, which only BLIK offers"
        limit = channel_ids.MAX_BLIK_WITHOUT_APPROVAL
        unapproved = is_trial or gateway_id == channel_ids.BLIK_WITHOUT_APPROVAL
        if unapproved and self.amount and self.amount > limit:
            errors["mandate.amount"] = f"must be at most {limit} on channel 524, as any trial is"
        return errors
