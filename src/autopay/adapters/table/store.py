"""The table. Every change is: read, decide, and write if nobody else has."""

import random
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeVar, cast

from botocore.exceptions import ClientError

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.adapters.table.items import Item, from_item, to_item
from autopay.orders.decisions import Decision
from autopay.orders.mandates.records import Mandate
from autopay.orders.money.records import Payout, PayoutErrors, Settlement, payout_key
from autopay.orders.records import Order, Outcome, Record, order_key
from autopay.protocol.times import to_iso

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

R = TypeVar("R", bound=Record)
# An order is changed only through `flows.orders`, which adds what must follow from any change.
N = TypeVar("N", Mandate, Payout, PayoutErrors, Settlement)

# Tries for one change. A write fails only when another succeeds, so this many concurrent writers of
# one record all get through.
_ROUNDS = 50


class ContentionError(Exception):
    """Other writers kept changing a record. Trying again is safe."""


# The errors of a temporary outage. Any other error is a bug in our code.
OUTAGES = (*aws.AWS_ERRORS, ContentionError)


class Store:
    def __init__(self, client: "DynamoDBClient", table: str) -> None:
        self.client = client
        self.table = table

    @classmethod
    def from_environment(cls) -> "Store":
        return cls(aws.client("dynamodb"), Settings.current().table_name)

    def find(self, key: str) -> Record | None:
        item = self._read(key)
        return from_item(item) if item else None

    def order(self, service_id: str, order_id: str) -> Order | None:
        order = self.find(order_key(service_id, order_id))
        return order if isinstance(order, Order) and order.exists else None

    def payout(self, service_id: str, payout_id: str) -> Payout | None:
        payout = self.find(payout_key(service_id, payout_id))
        return payout if isinstance(payout, Payout) else None

    def create(self, record: Record) -> bool:
        """Returns False if the key is taken, possibly by this same write before a retry."""
        return self._write(record, 0)

    def decide(self, blank: R, rule: Callable[[R], Decision[R]]) -> Decision[R]:
        """Applies a rule to the stored record, or to `blank` if there is none.

        Returns only once the decision is stored. After a lost race the rule runs again on what
        the winner left. A write that succeeded but timed out looks like a lost race too, so
        every rule must recognise its own work.
        """
        for lost in range(_ROUNDS):
            item = self._read(blank.key)
            current = cast(R, from_item(item)) if item else blank
            decision = rule(current)
            version = int(item["version"]["N"]) if item else 0
            if decision.record == current or self._write(decision.record, version):
                return decision
            time.sleep(random.uniform(0, min(0.1, 0.005 * lost**2)))
        raise ContentionError(blank.key)

    def update(self, blank: N, rule: Callable[[N], N]) -> N:
        """As `decide`, for a rule that returns only the new record."""
        return self.decide(blank, lambda record: Decision(rule(record), Outcome.UPDATED)).record

    def defer(self, key: str, now: datetime, wait: Callable[[int], timedelta]) -> None:
        """Postpones a due item's check without decoding it. The wait grows with each crash."""
        item = self._read(key)
        if item and "due_at" in item and item["due_at"]["S"] <= to_iso(now):
            crashes, version = int(item.get("crashes", {"N": 0})["N"]), int(item["version"]["N"])
            changes = {
                "due_at": {"S": to_iso(now + wait(crashes))},
                "crashes": {"N": str(crashes + 1)},
                "version": {"N": str(version + 1)},
            }
            self._put(item | changes, version)

    def _read(self, key: str) -> Item | None:
        reply = self.client.get_item(
            TableName=self.table, Key={"pk": {"S": key}}, ConsistentRead=True
        )
        return reply.get("Item")

    def _write(self, record: Record, version_read: int) -> bool:
        return self._put(to_item(record, version_read + 1), version_read)

    def _put(self, item: Item, version_read: int) -> bool:
        try:
            self.client.put_item(TableName=self.table, Item=item, **_unchanged_since(version_read))
        except ClientError as error:
            if aws.error_code(error) == "ConditionalCheckFailedException":
                return False
            raise
        return True


def blank_order(service_id: str, order_id: str) -> Order:
    return Order(service_id=service_id, order_id=order_id, created_at=clock.now())


def _unchanged_since(version: int) -> dict[str, Any]:
    if version == 0:
        return {"ConditionExpression": "attribute_not_exists(pk)"}
    return {
        "ConditionExpression": "version = :read",
        "ExpressionAttributeValues": {":read": {"N": str(version)}},
    }
