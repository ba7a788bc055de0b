"""Items as releases have stored them. They are never edited; a new format adds its own."""

import json

import pytest

from autopay import packages
from autopay.adapters import aws
from autopay.adapters.table import items
from autopay.orders.declarations import Record, kind_of
from autopay.orders.events import cloud_events
from tests.support import stored_format
from tests.support.messages import itn, rpan, rpdn
from tests.support.scripts import REFUND, START, has_no_checks, run_all_checks

FIXTURES = {
    f"{path.parent.name}/{path.stem}": json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(stored_format.FOLDER.glob("format-*/*.json"))
}
TODAYS = [name for name in FIXTURES if name.startswith(f"format-{items.FORMAT}/")]
THIRD = [name for name in FIXTURES if name.startswith("format-3/")]
SECOND = [name for name in FIXTURES if name.startswith("format-2/")]
FIRST = [name for name in FIXTURES if name.startswith("format-1/")]


def store(*stored):
    for item in stored:
        aws.client("dynamodb").put_item(TableName="autopay-dev", Item=item)


@pytest.fixture
def upgraded(world):
    store(*(FIXTURES[name]["item"] for name in FIRST))
    return world


def test_every_kind_of_item_has_a_fixture():
    packages.load()
    kinds = {kind for kind in Record.__subclasses__() if kind.__module__ in packages.MODULES}
    sampled = {kind_of(FIXTURES[name]["item"]["pk"]["S"]) for name in TODAYS}
    assert sampled == kinds, "call save_fixture(NAME, record) from tests/support/stored_format.py"


@pytest.mark.parametrize("name", FIXTURES)
def test_item_gives_the_events_it_gave_before_and_after_it_is_written_again(name):
    record = items.from_item(FIXTURES[name]["item"])
    assert json.dumps(cloud_events(record)) == json.dumps(FIXTURES[name]["events"])
    assert items.from_item(items.to_item(record, 1)) == record


@pytest.mark.parametrize("name", TODAYS)
def test_item_opens_whole(name):
    item = FIXTURES[name]["item"]
    assert items.to_item(items.from_item(item), int(item["version"]["N"])) == item


@pytest.mark.parametrize("name", THIRD)
def test_item_of_the_third_format_opens_whole(name):
    item = FIXTURES[name]["item"]
    written = items.to_item(items.from_item(item), int(item["version"]["N"]))
    assert written | {"format": {"N": "3"}} == item


@pytest.mark.parametrize("name", SECOND)
def test_item_of_the_second_format_opens_whole(name):
    item = FIXTURES[name]["item"]
    written = items.to_item(items.from_item(item), int(item["version"]["N"]))
    assert json.loads(written["data"]["S"]) == json.loads(item["data"]["S"])
    # Format 3 spreads each status over fewer index keys.
    listed = (i.get("list_shard", {"S": ""})["S"].partition("#")[0] for i in (written, item))
    assert len(set(listed)) == 1
    assert written | {n: item[n] for n in ("data", "format", "list_shard") if n in item} == item


@pytest.mark.parametrize("name", FIRST)
def test_item_of_the_first_format_opens_whole(name):
    item = FIXTURES[name]["item"]
    before = json.loads(item["data"]["S"])
    after = json.loads(items.to_item(items.from_item(item), 1)["data"]["S"])
    # These became operations, which keep neither the last sender nor the old state fields.
    for old, new in zip(*(_requests(record) for record in (before, after)), strict=True):
        kept = {
            n: v for n, v in old.items() if n not in ("sender", "accepted", "state", "paid_late")
        }
        assert (new | new["instruction"]).items() >= kept.items()
    assert after == before


def _requests(record):
    return [*record.pop("refunds", []), *([record.pop("charge")] if "charge" in record else [])]


@pytest.mark.moto
def test_stored_items_still_serve(upgraded):
    stored = upgraded.items()
    answers = [upgraded.notify(xml) for xml in (itn("PENDING"), itn(remote="92"), rpan(), rpdn())]
    assert (answers, upgraded.items()) == (
        ["CONFIRMED", "NOTCONFIRMED", "CONFIRMED", "CONFIRMED"],
        stored,
    )
    expected = {
        "status": "SUCCESS",
        "currency": "PLN",
        "refundable": "10.11",
        "payer": {"fName": "Łucja"},
    }
    assert upgraded.order().items() >= expected.items()
    states = [upgraded.order(id)["charge"]["state"] for id in ("c1", "c-unknown", "c-refused")]
    assert states == ["ACCEPTED", "UNKNOWN", "REFUSED"]
    assert upgraded.request("GET", "/mandates/1/11").json["status"] == "INACTIVE"


def test_open_link_is_repeated_listed_and_paid(upgraded):
    assert upgraded.link("open", description="Zamówienie 7").status == 200
    for _ in ("as stored", "once written again"):
        listed = upgraded.request("GET", "/orders?status=NEW").json["orders"]
        assert {order["order_id"] for order in listed} >= {"open", "stray", "c1"}
        assert len(listed) == 5
        upgraded.clock.advance(minutes=16)
        upgraded.reconcile()
    assert upgraded.notify(itn(order="open")) == "CONFIRMED"


def test_stray_money_is_under_review(upgraded):
    (order,) = upgraded.request("GET", "/orders?needs_review=true").json["orders"]
    assert order["order_id"] == "stray"


def test_sync_fixes_an_order_that_was_stuck_on_hold(upgraded):
    assert upgraded.act("sync", "stuck").json["status"] == "FAILURE"


def test_refunds_keep_their_states_and_the_unsent_one_is_carried_on(upgraded):
    order = upgraded.order("refunds")
    assert [(refund["status"], refund["paid_late"]) for refund in order["refunds"]] == [
        *(("PENDING", False), ("PENDING", False), ("FAILED", False), ("SUCCEEDED", True))
    ]
    assert order["refundable"] == "9993.00"
    upgraded.act("sync", "refunds")
    (sent,) = upgraded.gateway.sent(REFUND)
    assert sent["MessageID"] == order["refunds"][0]["message_id"]


@pytest.mark.parametrize(
    ("reason", "state"), [("INTERNAL_ERROR", "UNKNOWN"), ("UNREACHABLE", "REFUSED")]
)
def test_charge_counts_as_refused_only_for_a_reason_that_is_certain(world, reason, state):
    item = FIXTURES["format-1/order-charge-refused"]["item"]
    store(item | {"data": {"S": item["data"]["S"].replace("REJECTED", reason)}})
    assert world.order("c-refused")["charge"]["state"] == state


def test_charge_of_unknown_outcome_is_never_sent_again(world):
    store(
        *(FIXTURES[f"format-1/{name}"]["item"] for name in ("order-paid", "order-charge-unknown"))
    )
    reply = world.request("POST", "/mandates/1/11/charges", {"order_id": "c-unknown", "amount": 5})
    run_all_checks(world)
    assert (reply.status, world.gateway.sent(START), has_no_checks(world)) == (200, [], True)


def test_item_of_a_newer_format_is_never_overwritten(world):
    newer = FIXTURES["format-1/order-cancelled"]["item"] | {"format": {"N": str(items.FORMAT + 1)}}
    store(newer)
    assert (world.post_itn(itn(order="12")).status, world.items()) == (503, [newer])
