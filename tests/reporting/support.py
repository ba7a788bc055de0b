"""Reads the read model as a caller does, after the stream has reached it."""

import json
from pathlib import Path
from urllib.parse import urlencode

from autopay.adapters import aws
from autopay.reporting import damage
from autopay.reporting.table import ReadModel
from tests.support.scripts import REFUND, error

RELEASED = {
    f"{path.parent.name}/{path.stem}": json.loads(path.read_text("utf-8"))["item"]
    for path in sorted((Path(__file__).parents[1] / "fixtures").glob("format-[12]/*.json"))
}
KEY = "ORDER#1#11"


def edited(item, **fields):
    return item | {"data": {"S": json.dumps(json.loads(item["data"]["S"]) | fields)}}


def with_payment(item, **fields):
    history = json.loads(item["data"]["S"])["history"]
    return edited(item, history=[entry | {"status": "SUCCESS"} | fields for entry in history])


def without(item, name):
    return {other: value for other, value in item.items() if other != name}


# Each takes the item of an order that has had a notification.
DAMAGES = {
    "bad JSON": lambda item: item | {"data": {"S": "{"}},
    "deep JSON": lambda item: item | {"data": {"S": '{"x":' + "[" * 50_000}},
    "data of another type": lambda item: item | {"data": {"N": "1"}},
    "no data": lambda item: without(item, "data"),
    "no format": lambda item: without(item, "format"),
    "format of another type": lambda item: item | {"format": {"S": "3"}},
    "not as format 1 has it": lambda item: edited(item, refunds=[1]) | {"format": {"N": "1"}},
    "later release": lambda item: item | {"format": {"N": "99"}},
    "field of another type": lambda item: edited(item, history="none"),
    "another order's record": lambda item: edited(item, order_id="12"),
    "amount that is no number": lambda item: edited(item, amount="NaN"),
    "payment that is no number": lambda item: with_payment(item, amount="NaN"),
    "time with no zone": lambda item: with_payment(item, received_at="2026-06-20T10:00:00"),
    "end of time": lambda item: with_payment(item, received_at="9999-12-31T23:59:59Z"),
    "id too long for a row": lambda item: with_payment(item, remote_id="9" * 3000),
}


def fail_a_refund(world, order_id, service_id="1"):
    world.gateway.script(REFUND, error("INVALID_FORMAT"))
    reply = world.request("POST", f"/orders/{service_id}/{order_id}/refunds", {"refund_id": "r1"})
    assert reply.json["refund_status"] == "FAILED"


def repay(world, order_id):
    assert world.act("refunds", order_id, refund_id="r2").status == 202
    world.deliver()


def stored(key):
    return model().store.read_item(key)


def damaged_keys():
    return sorted(one.key for one in damage.listed(model()))


def model():
    return ReadModel.from_environment()


def pages(world, path, headers=None, **query):
    world.pump()
    while True:
        reply = world.request("GET", f"{path}?{urlencode(query)}", headers=headers)
        assert reply.status == 200, reply.body
        yield reply.json
        if reply.json["next_cursor"] is None:
            return
        assert reply.json["next_cursor"] != query.get("cursor")
        query["cursor"] = reply.json["next_cursor"]


def listed(world, path, name, **query):
    return [one for page in pages(world, path, **query) for one in page[name]]


def found(world, **query):
    return [order["order_id"] for order in listed(world, "/orders", "orders", **query)]


def ledger(world, **query):
    return listed(world, "/ledger", "entries", **query)


def moved(world, **query):
    return [(entry["type"], entry["amount"]) for entry in ledger(world, **query)]


def all_rows():
    return set(model().all_rows())


def put(*items):
    for item in items:
        aws.client("dynamodb").put_item(TableName=model().store.table, Item=item)


def put_before_the_stream(*items):
    """As if an earlier release had stored them, before the read model existed."""
    stream = aws.client("dynamodb").stream
    before = len(stream)
    put(*items)
    del stream[before:]


def count_calls(monkeypatch, name):
    """A list that gets each request of that kind."""
    client, calls = aws.client("dynamodb"), []
    real = getattr(client, name)
    monkeypatch.setattr(client, name, lambda **request: calls.append(request) or real(**request))
    return calls
