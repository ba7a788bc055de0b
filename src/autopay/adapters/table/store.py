"""The table. Every change is: read, decide, and write if nobody else has."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TypeVar, cast

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.adapters.table.items import Item, from_item, to_item
from autopay.adapters.versioned import ContentionError, VersionedTable, count_in
from autopay.orders.decisions import Decision
from autopay.orders.declarations import Record
from autopay.orders.money.records import Payout, payout_key
from autopay.orders.records import Order, Outcome, order_key
from autopay.protocol.times import to_iso

R = TypeVar("R", bound=Record)

# The errors of a temporary outage. Any other error is a bug in our code.
OUTAGES = (*aws.AWS_ERRORS, ContentionError)


class Store(VersionedTable):
    @classmethod
    def from_environment(cls) -> "Store":
        return cls(aws.client("dynamodb"), Settings.current().table_name)

    def find(self, key: str) -> Record | None:
        item = self.read_item(key)
        return from_item(item) if item else None

    def order(self, service_id: str, order_id: str, *, or_unknown: bool = False) -> Order | None:
        """`or_unknown` also gives the record of an order that only the gateway has named."""
        order = self.find(order_key(service_id, order_id))
        if isinstance(order, Order) and (order.exists or (or_unknown and not order.alias_of)):
            return order
        return None

    def order_or_blank(self, service_id: str, order_id: str) -> Order:
        """What a rule would be given for this id, which may be an alias's placeholder."""
        found = self.find(order_key(service_id, order_id))
        return found if isinstance(found, Order) else blank_order(service_id, order_id)

    def payout(self, service_id: str, payout_id: str) -> Payout | None:
        payout = self.find(payout_key(service_id, payout_id))
        return payout if isinstance(payout, Payout) else None

    def create(self, record: Record) -> bool:
        """Returns False if the key is taken, possibly by this same write before a retry."""
        return self.replace_item(None, to_item(record))

    def decide(self, blank: R, rule: Callable[[R], Decision[R]]) -> Decision[R]:
        """Applies a rule to the stored record, or to `blank` if there is none.

        Returns only once the decision is stored. The rule may run more than once, and must
        recognise its own work: see `change_item`.
        """

        def change(item: Item | None) -> tuple[Decision[R], Item | None]:
            current = cast(R, from_item(item)) if item else blank
            decision = rule(current)
            return decision, None if decision.record == current else to_item(decision.record)

        return self.change_item(blank.key, change)

    def update(self, blank: R, rule: Callable[[R], R]) -> R:
        """As `decide`, for a rule that returns only the new record.

        Change an order through `flows.orders`, which adds what must follow from any change.
        """
        return self.decide(blank, lambda record: Decision(rule(record), Outcome.UPDATED)).record

    def defer(self, key: str, now: datetime, wait: Callable[[int], timedelta]) -> None:
        """Postpones a due item's check without decoding it. The wait grows with each crash."""
        item = self.read_item(key)
        if item and "due_at" in item and item["due_at"]["S"] <= to_iso(now):
            crashes = count_in(item, "crashes")
            changes = {
                "due_at": {"S": to_iso(now + wait(crashes))},
                "crashes": {"N": str(crashes + 1)},
            }
            self.replace_item(item, item | changes)


def blank_order(service_id: str, order_id: str) -> Order:
    return Order(service_id=service_id, order_id=order_id, created_at=clock.now())
