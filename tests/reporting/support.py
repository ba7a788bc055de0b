"""Reads the read model as a caller does, after the stream has reached it."""

import json
from pathlib import Path
from urllib.parse import urlencode

from autopay.adapters import aws
from autopay.reporting.table import ReadModel

RELEASED = {
    f"{path.parent.name}/{path.stem}": json.loads(path.read_text("utf-8"))["item"]
    for path in sorted((Path(__file__).parents[1] / "fixtures").glob("format-[12]/*.json"))
}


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
