"""The stream's function, and the rebuild that must give the same rows."""

import json
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pytest

from autopay.adapters import aws
from autopay.adapters.table import items, maintenance
from autopay.reporting import indexer, overview, periods, rebuild, rows, table
from autopay.reporting.rows import Row
from tests.reporting.support import (
    RELEASED,
    all_rows,
    count_calls,
    found,
    ledger,
    model,
    moved,
    put,
    put_before_the_stream,
)
from tests.support.memory import item_bytes
from tests.support.memory_table import aws_error
from tests.support.messages import itn

EMAIL = "a@example.pl"
RELEASED_ROWS = json.loads(Path(__file__).with_name("released_rows.json").read_text("utf-8"))


def written(batches):
    return [request for b in batches for sent in b["RequestItems"].values() for request in sent]


@pytest.mark.parametrize("name", RELEASED_ROWS)
def test_released_item_has_the_rows_that_the_first_read_model_gave_it(name):
    """A stack still holds those rows. If they must change, raise `rows.VERSION`."""
    path = Path(__file__).parents[1] / f"fixtures/{name}.json"
    derived = rows.of(items.from_item(json.loads(path.read_text("utf-8"))["item"]))
    # The second version changed which failed refunds are listed.
    kept = sorted(row for row in derived if not row.pk.startswith(rows.FAILED_REFUNDS))
    found = [[pk, sk, json.loads(data)] if data else [pk, sk] for pk, sk, data in kept]
    assert found == RELEASED_ROWS[name]


def test_change_writes_only_the_rows_that_it_adds(world, monkeypatch):
    world.link("first")
    world.pump()
    batches, counts = count_calls(monkeypatch, "batch_write_item"), []
    steps = (
        lambda: world.link(customer_email=EMAIL),
        lambda: world.notify(itn("PENDING")),
        lambda: world.act("sync"),
        lambda: world.notify(itn()),
    )
    for step in steps:
        step()
        world.pump()
        counts.append(len(written(batches)))
    assert counts == [2, 3, 3, 4]
    assert max(item_bytes(r["PutRequest"]["Item"]) for r in written(batches)) < 512


def test_batches_of_any_size_and_repeats_give_the_rows_of_a_rebuild(world):
    for email in (EMAIL, "b@example.pl", EMAIL):
        alias = world.link(customer_email=email, replace=True).json["form"]["fields"]["OrderID"]
    world.notify(itn(order=alias))
    rebuild.rebuild(model())
    rebuilt = all_rows()
    changes = [record["dynamodb"] for record in aws.client("dynamodb").stream]
    for size in range(1, len(changes) + 1):
        model().write(delete=all_rows())
        for start in range(0, len(changes), size):
            for _ in range(2):
                indexer.apply(model(), changes[start : start + size])
        assert all_rows() == rebuilt


def test_failure_delays_no_event_and_is_made_up_for(world, logs):
    world.link()
    world.notify(itn())
    outage = aws_error("InternalServerError")
    with patch.object(aws.client("dynamodb"), "batch_write_item", side_effect=outage):
        assert (moved(world), world.types()) == ([], ["payment.succeeded"])
    assert "IndexingFailed" in logs.outcomes
    assert moved(world) == [("payment", "11.11")]


@pytest.mark.parametrize(("throttled", "stored"), [(1, True), (99, False)])
def test_throttled_write_is_sent_again_and_never_dropped(world, monkeypatch, throttled, stored):
    client, calls = aws.client("dynamodb"), []
    real = client.batch_write_item

    def write(**request):
        calls.append(request)
        return (
            {"UnprocessedItems": request["RequestItems"]}
            if len(calls) <= throttled
            else real(**request)
        )

    monkeypatch.setattr(table, "_RETRY_SECONDS", (0, 0))
    world.notify(itn())
    with patch.object(client, "batch_write_item", write):
        assert bool(moved(world)) is stored
    assert moved(world) == [("payment", "11.11")]


def test_many_changes_to_one_order_are_read_at_their_two_ends(world, monkeypatch):
    world.link("first")
    world.pump()
    world.link()
    for number in range(40):
        world.notify(itn(remote=f"R{number}"))
    derived, real = [], rows.of
    monkeypatch.setattr(rows, "of", lambda record: derived.append(record) or real(record))
    assert (len(ledger(world)), len(derived)) == (40, 1)


@pytest.mark.parametrize("changes", range(2, 11, 2))
def test_batch_that_is_retried_with_more_changes_loses_no_row(world, changes):
    world.link(customer_email=EMAIL)
    world.pump()
    stream = aws.client("dynamodb").stream
    start = len(stream)
    for number in range(changes):
        world.link(customer_email=EMAIL if number % 2 else "b@example.pl", replace=True)
    indexer.apply(model(), [stream[start]["dynamodb"]])
    assert found(world, q=EMAIL) == ["11"]


@pytest.mark.parametrize("later", [[EMAIL], [EMAIL, "c@example.pl"]])
def test_rebuild_follows_an_address_that_changes_while_it_removes_rows(world, monkeypatch, later):
    world.link(customer_email=EMAIL)
    world.pump()
    world.link(customer_email="b@example.pl", replace=True)
    added, write, left = rebuild.add_rows(model()), table.ReadModel.write, list(later)

    def after_a_change(*arguments):
        monkeypatch.setattr(table.ReadModel, "write", write)
        if left:
            world.link(customer_email=left.pop(0), replace=True)
            world.pump()
        write(*arguments)
        monkeypatch.setattr(table.ReadModel, "write", after_a_change)

    monkeypatch.setattr(table.ReadModel, "write", after_a_change)
    removed = rebuild.finish(model(), added).removed_rows
    assert (left, removed) == ([], len(later) - 1)
    assert all_rows() == rows.of(world.store.order("1", "11"))


def test_first_look_does_not_undo_an_upgrade_that_ends_meanwhile(world, monkeypatch):
    put_before_the_stream(RELEASED["format-1/order-paid"])
    world.link("new")
    client = aws.client("dynamodb")
    scan = client.scan

    def before_an_upgrade(**request):
        monkeypatch.setattr(client, "scan", scan)
        reply = scan(**request)
        rebuild.rebuild(model())
        return reply

    monkeypatch.setattr(client, "scan", before_an_upgrade)
    world.pump()
    assert model().is_complete() is True


def test_restore_indexes_the_copy_and_drops_what_it_undoes(world):
    world.link(customer_email=EMAIL)
    (backup,) = world.items()
    world.notify(itn())
    before = ledger(world)
    model().write(delete=[row for row in all_rows() if not row.data])
    maintenance.copy_in(world.store, backup, overwrite=True, dry_run=False)
    assert (found(world, q=EMAIL), ledger(world)) == (["11"], [])
    world.notify(itn())
    assert ledger(world) == before


def test_deleted_item_loses_its_rows(world):
    world.notify(itn())
    assert ledger(world)
    world.store.client.delete_item(TableName=world.store.table, Key={"pk": {"S": "ORDER#1#11"}})
    assert (ledger(world), all_rows()) == ([], set())


def test_rebuild_removes_the_rows_that_follow_from_no_record(world):
    world.link()
    world.pump()
    right = all_rows()
    model().write([Row("ID#x", f"2026 ORDER#1#{order_id}") for order_id in ("11", "gone")])
    assert (rebuild.rebuild(model()).removed_rows, all_rows()) == (2, right)


def test_new_stack_needs_no_upgrade(world):
    assert not indexer.needs_upgrade(model())
    world.link()
    assert not indexer.needs_upgrade(model())
    world.pump()
    assert model().is_complete() is True


def test_table_too_large_for_the_first_look_needs_an_upgrade(world, monkeypatch):
    monkeypatch.setattr(indexer, "_FIRST_SCAN_LIMIT", 2)
    for order_id in "abc":
        world.link(order_id)
    assert indexer.needs_upgrade(model())
    world.pump()
    assert model().is_complete() is False


@pytest.mark.parametrize("store", [put_before_the_stream, put])
def test_every_order_of_an_earlier_release_is_listed_before_the_upgrade(world, store):
    store(*RELEASED.values())
    world.link("new")
    listed = set(found(world, limit=5))
    assert indexer.needs_upgrade(model())
    for item in world.items():
        maintenance.rewrite(world.store, item, dry_run=False)
    rebuild.rebuild(model())
    stored = (world.store.find(item["pk"]["S"]) for item in world.items())
    orders = {record.order_id for record in stored if getattr(record, "exists", False)}
    assert (listed, set(found(world, limit=5))) == (orders, orders)


@pytest.mark.parametrize("store", [put_before_the_stream, put])
def test_ledger_and_lists_are_refused_until_the_upgrade(world, store):
    store(item := RELEASED["format-1/order-paid"])
    world.pump()

    def answers():
        replies = (world.request("GET", path) for path in ("/ledger", "/mandates", "/payouts"))
        return {(reply.status, reply.json.get("code")) for reply in replies}

    assert answers() == {(409, "list_incomplete")}
    assert world.request("GET", "/ledger").json["detail"].endswith("run: autopay table upgrade")
    maintenance.rewrite(world.store, item, dry_run=False)
    rebuild.rebuild(model())
    assert answers() == {(200, None)}
    assert ledger(world)


def test_upgrade_stays_done_when_the_stream_is_read_after_it(world):
    put(item := RELEASED["format-1/order-paid"])
    maintenance.rewrite(world.store, item, dry_run=False)
    rebuild.rebuild(model())
    rebuilt = all_rows()
    world.pump()
    assert (model().is_complete(), all_rows()) == (True, rebuilt)


@pytest.mark.parametrize("copied", [{}, {maintenance.COPIED: {"BOOL": True}}])
def test_old_items_written_into_a_complete_model_are_shown_as_after_an_upgrade(world, copied):
    def shown():
        reviewed = found(world, needs_review=True)
        attention = overview.attention(model(), world.clock())
        unknown = found(world, needs_review=True, status="UNKNOWN")
        assert (reviewed, unknown) == (["12", "stray"], ["999"])
        assert [order.order_id for order in attention.to_review] == reviewed + unknown
        share = overview.link_share(model(), periods.days(date(2020, 1, 1), date(2030, 1, 1)))
        return found(world, limit=3), found(world, status="NEW"), reviewed, share, ledger(world)

    world.link("new")
    world.pump()
    put(*(item | copied for item in RELEASED.values()))
    before = shown()
    assert (model().is_complete(), rebuild.rebuild(model()).older > 0) == (True, True)
    assert shown() == before
    for item in world.items():
        maintenance.rewrite(world.store, item, dry_run=False)
    assert shown() == before
    assert [row for row in all_rows() if row.pk.startswith("UNLISTED")] == []


@pytest.mark.parametrize("state", [{"complete": {"BOOL": True}}, None])
def test_later_stored_format_needs_no_upgrade(world, monkeypatch, state):
    def pay(order_id, stored_format):
        monkeypatch.setattr(items, "FORMAT", stored_format)
        world.link(order_id)
        world.notify(itn(order=order_id, remote=f"9{order_id}"))

    if state:
        key = {"pk": {"S": "STATE"}, "sk": {"S": "STATE"}}
        model().store.client.put_item(TableName=model().table, Item=key | state)
    pay("before", 3)
    pay("updated", 4)
    pay("during", 3)
    monkeypatch.setattr(items, "FORMAT", 4)
    assert not indexer.needs_upgrade(model())
    assert len(ledger(world)) == 3
    asked = count_calls(monkeypatch, "query")
    assert (len(found(world)), len(asked) < 25) == (3, True)
    assert rebuild.rebuild(model()).older == 0


@pytest.mark.parametrize("is_usable", [True, False])
def test_new_version_of_the_read_model_calls_for_a_rebuild(world, monkeypatch, is_usable):
    world.link()
    world.pump()
    assert not indexer.is_outdated(model())
    monkeypatch.setattr(rows, "OLDEST_USABLE_VERSION", rows.VERSION + (not is_usable))
    monkeypatch.setattr(rows, "VERSION", rows.VERSION + 1)
    assert (indexer.is_outdated(model()), indexer.needs_upgrade(model())) == (True, not is_usable)
    rebuild.rebuild(model())
    assert (indexer.is_outdated(model()), indexer.needs_upgrade(model())) == (False, False)


def test_old_records_besides_orders_are_noticed_when_the_last_old_order_changes(world):
    order = RELEASED["format-1/order-paid"]
    put_before_the_stream(order, RELEASED["format-2/payout"])
    maintenance.rewrite(world.store, order, dry_run=False)
    world.pump()
    assert indexer.needs_upgrade(model())


def test_first_change_to_an_old_order_indexes_all_of_it(world):
    put_before_the_stream(item := RELEASED["format-1/order-paid"])
    maintenance.rewrite(world.store, item, dry_run=False)
    assert ledger(world)
    streamed = all_rows()
    rebuild.rebuild(model())
    assert all_rows() == streamed


def test_what_decides_a_write_is_read_consistently(world, monkeypatch):
    world.link()
    (item,) = world.items()
    reads = [count_calls(monkeypatch, name) for name in ("get_item", "scan", "query")]
    for state in (item | {"data": {"S": "{"}}, item):
        put(state)
        world.pump()
    all_rows()
    assert [{read.get("ConsistentRead") for read in made} for made in reads] == [{True}] * 3


def test_change_to_an_order_costs_no_read(world, monkeypatch):
    world.link()
    world.pump()
    world.notify(itn())
    reads = [count_calls(monkeypatch, name) for name in ("get_item", "batch_get_item", "query")]
    world.pump()
    assert reads == [[], [], []]


def test_first_look_at_a_sound_stack_writes_each_row_and_nothing_more(world, monkeypatch):
    world.link()
    loads = count_calls(monkeypatch, "batch_get_item")
    world.pump()
    assert (loads, len(all_rows())) == ([], 1)


def test_old_order_gets_all_its_rows_at_its_first_change_also_before_the_upgrade(world):
    model().set_complete(False)
    put_before_the_stream(item := RELEASED["format-1/order-paid"])
    maintenance.rewrite(world.store, item, dry_run=False)
    world.pump()
    assert all_rows() == rows.of(items.from_item(item))


@pytest.mark.parametrize(("complete", "is_outdated"), [(True, True), (False, False)])
def test_state_of_the_first_read_model_is_of_version_one(world, complete, is_outdated):
    state = {"pk": {"S": "STATE"}, "sk": {"S": "STATE"}, "complete": {"BOOL": complete}}
    world.store.client.put_item(TableName=model().table, Item=state)
    assert (model().version(), indexer.is_outdated(model())) == (int(complete), is_outdated)
