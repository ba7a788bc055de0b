"""AWS in memory: far quicker than moto, for the calls that we make. Roles are enforced."""

import json
import os
from collections import Counter
from contextlib import ExitStack, contextmanager
from copy import copy
from types import SimpleNamespace
from unittest.mock import patch

from autopay.adapters import aws, channel_cache, secret
from autopay.adapters.telemetry import logger
from autopay.local import emulator, template
from autopay.protocol.services import write_services
from tests.support import roles
from tests.support.expressions import ExpressionError
from tests.support.memory_table import MemoryTable, aws_error
from tests.support.memory_table import item_bytes as item_bytes
from tests.support.world import GATEWAY_URL

VARIABLES = {
    "STACK_NAME": emulator.STACK_NAME,
    "SERVICES_SECRET": emulator.STACK_NAME,
    "TOPIC_ARN": f"{emulator.STACK_NAME}-events",
    "GATEWAY_URL": GATEWAY_URL,
    "WEBHOOK_SENDER": f"{emulator.STACK_NAME}-webhook-sender",
    **emulator.table_variables(),
}
_MAX_BATCH_READS, _MAX_BATCH_WRITES = 100, 25


class MemoryAws:
    """Every call goes through `around(name, effect)`, which a simulation replaces.

    `tables` has every table of the template, by name. `items` and `stream` are the orders table's.
    """

    def __init__(self, services):
        self.tables = {
            name: MemoryTable(template.table_definition(logical_id))
            for logical_id, name in emulator.table_names().items()
        }
        self.orders = self.tables[emulator.STACK_NAME]
        self.items, self.stream, self.published = self.orders.items, self.orders.stream, []
        self.secret = write_services(services.values())
        # The topic's subscribed endpoints, and the events of functions that were invoked.
        self.subscribers, self.invocations = set(), []
        self._delivered, self._replicas = Counter(), {}

    def around(self, _name, effect):
        return effect()

    def let_replicas_lag(self):
        """From now on, a GetItem or Scan that is not consistent sees the tables as they are now."""
        for table in self.tables.values():
            self._replicas[table] = copy(table)
            self._replicas[table].items = dict(table.items)

    def get_secret_value(self, SecretId):
        reply = {"SecretString": self.secret, "VersionId": "1", "VersionStages": ["AWSCURRENT"]}
        return self.around("GetSecretValue", lambda: reply)

    def put_secret_value(self, SecretId, SecretString, VersionStages=()):
        self.secret = SecretString

    def publish(self, Message, **_):
        return self.around("Publish", lambda: self.published.append(Message))

    def subscribe(self, Endpoint, **_):
        self.subscribers.add(Endpoint)
        return {"SubscriptionArn": f"arn:{Endpoint}"}

    def list_subscriptions_by_topic(self, TopicArn):
        listed = [{"SubscriptionArn": f"arn:{e}", "Endpoint": e} for e in sorted(self.subscribers)]
        return {"Subscriptions": listed}

    def invoke(self, Payload, **_):
        self.invocations.append(json.loads(Payload))

    def get_item(self, **request):
        def get(table, request):
            # An order is decided on what this read gives, so it must not be stale.
            assert request.get("ConsistentRead") or table is not self.orders
            item = self._as_read(table, request).get(request, request["Key"])
            return {"Item": item} if item else {}

        return self._on_table("GetItem", get, request)

    def put_item(self, **request):
        return self._on_table("PutItem", MemoryTable.put_item, request)

    def update_item(self, **request):
        return self._on_table("UpdateItem", MemoryTable.update_item, request)

    def delete_item(self, **request):
        return self._on_table("DeleteItem", MemoryTable.delete_item, request)

    def query(self, **request):
        with _as_dynamodb():
            return self._table(request["TableName"]).query(request)

    def scan(self, **request):
        with _as_dynamodb():
            return self._as_read(self._table(request["TableName"]), request).scan(request)

    def describe_table(self, TableName):
        return {"Table": {"ItemCount": len(self._table(TableName).items)}}

    def batch_get_item(self, RequestItems):
        found = {}
        for name, request in RequestItems.items():
            with _as_dynamodb():
                table = self._table(name)
                _require_batch(table, request["Keys"], _MAX_BATCH_READS)
                # AWS keeps no order here, so a caller must not rely on one.
                items = (table.get(request, key) for key in reversed(request["Keys"]))
                found[name] = list(filter(None, items))
        return {"Responses": found, "UnprocessedKeys": {}}

    def batch_write_item(self, RequestItems):
        def write(table, _request):
            requests = [w.get("PutRequest") or w["DeleteRequest"] for w in writes]
            _require_batch(table, [r.get("Item") or r["Key"] for r in requests], _MAX_BATCH_WRITES)
            for request in requests:
                (table.put_item if "Item" in request else table.delete_item)(request)
            return {"UnprocessedItems": {}}

        ((name, writes),) = RequestItems.items()
        return self._on_table("BatchWriteItem", write, {"TableName": name})

    def get_paginator(self, operation):
        def paginate(PaginationConfig=None, **request):
            if size := (PaginationConfig or {}).get("PageSize"):
                request["Limit"] = size
            while True:
                yield (page := getattr(self, operation)(**request))
                if "LastEvaluatedKey" not in page:
                    return
                request["ExclusiveStartKey"] = page["LastEvaluatedKey"]

        return SimpleNamespace(paginate=paginate)

    def pump(self, *functions):
        """Hands new writes to these functions, or to all that read the stream."""
        for function in functions or template.stream_readers():
            start = self._delivered[function]
            batch = self.stream[start:]
            reply = template.handler(function)({"Records": batch}, None)
            failed = [int(failure["itemIdentifier"]) for failure in reply["batchItemFailures"]]
            self._delivered[function] = min(failed, default=start + len(batch))

    def events(self):
        """Runs the publisher on the new writes, and returns all that it has published."""
        self.pump("PublisherFunction")
        return [json.loads(message) for message in self.published]

    @contextmanager
    def installed(self, log_level="CRITICAL"):
        with ExitStack() as stack:
            stack.enter_context(patch.dict(os.environ, VARIABLES))
            stack.enter_context(patch.object(aws, "client", lambda _service: self))
            stack.enter_context(roles.enforced())
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(log_level)
            secret.forget()
            channel_cache.forget()
            yield self

    def _table(self, name):
        if name not in self.tables:
            raise aws_error("ResourceNotFoundException")
        return self.tables[name]

    def _as_read(self, table, request):
        return table if request.get("ConsistentRead") else self._replicas.get(table, table)

    def _on_table(self, name, call, request):
        def effect():
            with _as_dynamodb():
                return call(self._table(request["TableName"]), request)

        return self.around(name, effect)


@contextmanager
def _as_dynamodb():
    try:
        yield
    except ExpressionError as error:
        raise aws_error("ValidationException") from error


def _require_batch(table, keys, limit):
    if not 0 < len(keys) == len(set(map(table.key_of, keys))) <= limit:
        raise ExpressionError("a batch is empty or too large, or names an item twice")
