"""What a rule returns."""

from typing import Generic, NamedTuple, TypeVar

from autopay.orders.records import Outcome

R = TypeVar("R")


class Decision(NamedTuple, Generic[R]):
    """The record after a notification, and whether to confirm it once the record is stored."""

    record: R
    outcome: Outcome
    confirmed: bool = True
