"""Conditional writes to DynamoDB, and optimistic locking by an item's attribute `version`."""

import random
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from botocore.exceptions import ClientError

from autopay.adapters import aws

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

T = TypeVar("T")
Item = dict[str, Any]

# Tries for one change. A write fails only when another succeeds, so this many concurrent writers of
# one item all get through.
_ROUNDS = 50


class ContentionError(Exception):
    """Other writers kept changing an item. Trying again is safe."""


class VersionedTable:
    """A table whose key is `pk`."""

    def __init__(self, client: "DynamoDBClient", table: str) -> None:
        self.client = client
        self.table = table

    def read_item(self, key: str) -> Item | None:
        reply = self.client.get_item(
            TableName=self.table, Key={"pk": {"S": key}}, ConsistentRead=True
        )
        return reply.get("Item")

    def change_item(self, key: str, change: Callable[[Item | None], tuple[T, Item | None]]) -> T:
        """`change` gets the stored item, and returns a result and the item to write, if any.

        Returns the result only once that item is stored. After a lost race, `change` runs again on
        what the winner left. A write that succeeded but timed out looks like a lost race too, so
        `change` must recognise its own work.
        """
        for lost in range(_ROUNDS):
            stored = self.read_item(key)
            result, changed = change(stored)
            if changed is None or self.replace_item(stored, changed):
                return result
            time.sleep(random.uniform(0, min(0.1, 0.005 * lost**2)))
        raise ContentionError(key)

    def replace_item(self, read: Item | None, item: Item) -> bool:
        """Writes `item` with a higher version. Returns False if `read` is no longer what is stored.

        `read` is None for a key that must be free.
        """
        # A version must never be used twice, or a stale writer's condition would pass.
        version = max(version_of(read) + 1, version_of(item))
        item = item | {"version": {"N": str(version)}}
        if read is None:
            return self.put_if(item, "attribute_not_exists(pk)")
        if "version" not in read:  # a damaged item
            return self.put_if(item, "attribute_not_exists(version)")
        return self.put_if(item, "version = :read", read=read["version"])

    def put_if(self, item: Item, condition: str, **values: Item) -> bool:
        """Returns False if the condition does not hold. It names each of `values` as `:name`."""
        named = {f":{name}": value for name, value in values.items()}
        more: Item = {"ExpressionAttributeValues": named} if named else {}
        try:
            self.client.put_item(
                TableName=self.table, Item=item, ConditionExpression=condition, **more
            )
        except ClientError as error:
            if aws.error_code(error) == "ConditionalCheckFailedException":
                return False
            raise
        return True


def version_of(item: Item | None) -> int:
    return count_in(item or {}, "version")


def count_in(item: Mapping[str, Any], name: str) -> int:
    """An attribute's whole number, or 0 if it is missing or damaged."""
    text = item.get(name, {}).get("N", "")
    return int(text) if text.isdecimal() else 0
