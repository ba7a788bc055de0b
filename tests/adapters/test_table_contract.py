"""What the functions rely on in DynamoDB. Each test runs on the table in memory and on moto."""

from datetime import timedelta

import pytest
from botocore.exceptions import ClientError

from autopay.adapters import aws
from autopay.adapters.table import queries
from tests.support.messages import itn

TABLE = {"TableName": "autopay-dev"}
DUE = {**TABLE, "IndexName": "due"}
SHARD = {":shard": {"S": "A"}}

pytestmark = pytest.mark.parametrize(
    "backend", ["memory", pytest.param("moto", marks=pytest.mark.moto)]
)


@pytest.fixture
def table(world, backend):
    return aws.client("dynamodb")


def key(pk):
    return {"pk": {"S": pk}}


def fill(table, *times):
    for n, at in enumerate(times):
        item = {**key(f"k{n}"), "due_shard": {"S": "A"}, "due_at": {"S": at}, "n": {"N": str(n)}}
        table.put_item(**TABLE, Item=item)


def refusal(call, **request):
    with pytest.raises(ClientError) as raised:
        call(**request)
    return aws.error_code(raised.value)


def read(table, pk):
    return table.get_item(**TABLE, Key=key(pk), ConsistentRead=True).get("Item")


def test_write_happens_only_while_its_condition_holds(table):
    def put(condition, **values):
        request = {**TABLE, "Item": {**key("a"), "version": {"N": "2"}}}
        given = {f":{name}": {"N": value} for name, value in values.items()}
        try:
            table.put_item(
                **request,
                ConditionExpression=condition,
                **({"ExpressionAttributeValues": given} if given else {}),
            )
        except ClientError as error:
            return aws.error_code(error)
        return "written"

    lost = "ConditionalCheckFailedException"
    assert put("version = :v", v="2") == lost
    assert put("attribute_not_exists(pk)") == "written"
    assert put("attribute_not_exists(pk)") == lost
    assert put("version = :v", v="1") == lost
    assert put("version < :v", v="10") == "written"
    assert put("attribute_not_exists(pk) OR version = :v AND version > :w", v="2", w="2") == lost
    assert put("NOT (version BETWEEN :v AND :w)", v="3", w="4") == "written"


def test_update_sets_adds_and_removes(table):
    table.put_item(**TABLE, Item={**key("a"), "n": {"N": "1"}, "gone": {"S": "x"}})
    table.update_item(
        **TABLE,
        Key=key("a"),
        UpdateExpression="SET m = if_not_exists(m, :one) + :one REMOVE gone ADD n :one",
        ExpressionAttributeValues={":one": {"N": "1"}},
    )
    assert read(table, "a") == {**key("a"), "n": {"N": "2"}, "m": {"N": "2"}}
    table.delete_item(**TABLE, Key=key("a"))
    assert read(table, "a") is None


@pytest.mark.parametrize(
    ("condition", "values", "found"),
    [
        ("due_at BETWEEN :a AND :b", {":a": "2", ":b": "3"}, ["2", "21", "3"]),
        ("due_at < :a", {":a": "2"}, ["1"]),
        ("begins_with(due_at, :a)", {":a": "2"}, ["2", "21"]),
    ],
)
def test_query_keeps_to_its_key_condition_and_to_the_projection(table, condition, values, found):
    fill(table, "3", "1", "21", "4", "2")
    table.put_item(**TABLE, Item={**key("other"), "due_shard": {"S": "B"}, "due_at": {"S": "2"}})
    items = table.query(
        **DUE,
        KeyConditionExpression=f"due_shard = :shard AND {condition}",
        ExpressionAttributeValues=SHARD | {name: {"S": value} for name, value in values.items()},
    )["Items"]
    assert [item["due_at"]["S"] for item in items] == found
    assert items[0].keys() == {"pk", "due_shard", "due_at"}


@pytest.mark.parametrize("forward", [True, False])
def test_query_comes_in_pages(table, forward):
    fill(table, *"31542")
    pages = table.get_paginator("query").paginate(
        **DUE,
        KeyConditionExpression="due_shard = :shard",
        ExpressionAttributeValues=SHARD,
        ScanIndexForward=forward,
        PaginationConfig={"PageSize": 2},
    )
    times = ["".join(item["due_at"]["S"] for item in page["Items"]) for page in pages]
    assert times == (["12", "34", "5"] if forward else ["54", "32", "1"])


def test_scan_filters_a_page_after_its_limit(table):
    fill(table, *"12345")
    wanted = {"FilterExpression": "n > :n", "ExpressionAttributeValues": {":n": {"N": "3"}}}
    pages = table.get_paginator("scan").paginate(
        **TABLE, **wanted, PaginationConfig={"PageSize": 2}
    )
    assert sorted(len(page["Items"]) for page in pages) == [0, 0, 1]


@pytest.mark.parametrize(
    ("call", "request_"),
    [
        ("put_item", {"Item": {"n": {"N": "1"}}}),
        ("put_item", {"Item": key("")}),
        ("put_item", {"Item": {"pk": {"N": "1"}}}),
        ("put_item", {"Item": {**key("a"), "due_shard": {"S": ""}, "due_at": {"S": "1"}}}),
        ("put_item", {"Item": {**key("a"), "data": {"S": "x" * 410_000}}}),
        ("put_item", {"Item": key("a"), "ConditionExpression": "attribute_exists(status)"}),
        ("get_item", {"Key": {**key("a"), "n": {"N": "1"}}, "ConsistentRead": True}),
        ("query", {"KeyConditionExpression": "n = :shard", "ExpressionAttributeValues": SHARD}),
        ("query", {"KeyConditionExpression": "pk > :shard", "ExpressionAttributeValues": SHARD}),
    ],
    ids=range(9),
)
def test_invalid_request_is_refused(table, call, request_):
    assert refusal(getattr(table, call), **TABLE, **request_) == "ValidationException"


@pytest.mark.parametrize("keys", [["a", "a"], [f"k{n}" for n in range(101)]], ids=["twice", "101"])
def test_invalid_batch_is_refused(table, keys):
    wanted = {TABLE["TableName"]: {"Keys": [key(pk) for pk in keys]}}
    assert refusal(table.batch_get_item, RequestItems=wanted) == "ValidationException"


def test_order_is_linked_paid_and_refunded(world, backend):
    world.paid()
    assert world.act("refunds", refund_id="r1", amount="1.11").status == 202
    world.deliver()
    assert world.act("sync").json["refundable"] == "10.00"
    assert world.types() == ["payment.pending", "payment.succeeded", "refund.succeeded"]


def test_repeated_itn_gives_one_event(world, backend):
    world.link()
    assert [world.notify(itn("SUCCESS")) for _ in range(2)] == ["CONFIRMED", "CONFIRMED"]
    assert world.types() == ["payment.succeeded"]


def test_abandoned_link_is_found_when_due_and_expires(world, backend):
    world.link()
    assert list(queries.due_keys(world.store, world.clock())) == []
    assert list(queries.due_keys(world.store, world.clock() + timedelta(days=40))) == ["ORDER#1#11"]
    world.clock.advance(days=40)
    assert world.reconcile() == {"checked": 1}
    assert world.types() == ["order.expired"]


def test_orders_are_listed_page_by_page(world, backend):
    for order_id in "abc":
        world.link(order_id)
        world.clock.advance(seconds=1)
    first = world.request("GET", "/orders?status=NEW&limit=2").json
    rest = world.request("GET", f"/orders?status=NEW&limit=2&cursor={first['next_cursor']}").json
    assert [order["order_id"] for order in first["orders"] + rest["orders"]] == ["c", "b", "a"]
