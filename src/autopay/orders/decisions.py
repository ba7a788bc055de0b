"""What a rule returns."""

from typing import Generic, NamedTuple, TypeVar

from autopay.orders.records import Outcome

R = TypeVar("R")


class Decision(NamedTuple, Generic[R]):
    """A record after a notification, and the answer that is due once it is stored."""

    record: R
    outcome: Outcome
    confirmed: bool = True
