"""One item that cannot be read harms only itself, and stays in sight until it is dealt with."""

import json
from unittest.mock import patch

import pytest

from autopay.adapters import aws
from autopay.adapters.table import items, maintenance
from autopay.reporting import damage, overview, payers, rebuild, rows
from autopay.reporting.table import ReadModel
from tests.reporting.support import (
    DAMAGES,
    KEY,
    RELEASED,
    all_rows,
    count_calls,
    damaged_keys,
    edited,
    fail_a_refund,
    found,
    ledger,
    model,
    moved,
    put,
    put_before_the_stream,
    stored,
    with_payment,
)
from tests.support.api_keys import bearer, new_key
from tests.support.memory_table import aws_error
from tests.support.messages import istn, itn, rpan

EMAIL = "a@example.pl"
LISTS = {"/orders": "orders", "/mandates": "mandates", "/payouts": "payouts", "/ledger": "entries"}
BAD_JSON = DAMAGES["bad JSON"]


@pytest.fixture
def good(world):
    """Two paid orders with mandates, and a payout. Gives the item of the order under KEY."""
    for order_id in ("11", "12"):
        world.link(order_id, customer_email=EMAIL)
        world.notify(itn(order=order_id, remote=f"9{order_id}"))
        world.notify(rpan(f"hash{order_id}", order=order_id))
    world.request("POST", "/payouts", {"service_id": "1", "payout_id": "p", "amount": "1"})
    world.pump()
    return stored(KEY)


def unreadable(world, path="/orders", headers=None):
    reply = world.request("GET", path, headers=headers)
    assert reply.status == 200
    return reply.json["unreadable"]


def raises_alarm(world, logs):
    before = len(logs.lines)
    world.reconcile()
    return "RecordNotIndexed" in logs.outcomes[before:]


@pytest.mark.parametrize("name", DAMAGES)
def test_damaged_order_is_named_beside_the_rest_until_it_is_restored(world, good, logs, name):
    rows_before = all_rows()
    put(DAMAGES[name](good))
    world.pump()
    assert [line["key"] for line in logs.lines if line["message"] == "RecordNotIndexed"] == [KEY]
    for path in ("/orders", f"/orders?q={EMAIL}", "/orders?amount=11.11", "/mandates", "/ledger"):
        page = world.request("GET", path).json
        assert "12" in {one["order_id"] for one in page[LISTS[path.partition("?")[0]]]}
        assert page["unreadable"] == [KEY]
    assert (unreadable(world, "/orders?q=11"), unreadable(world, "/payouts")) == ([KEY], [])
    assert [one.key for one in overview.attention(model(), world.clock()).damaged] == [KEY]
    assert raises_alarm(world, logs)

    maintenance.copy_in(world.store, good, overwrite=True, dry_run=False)
    assert (sorted(found(world)), unreadable(world), all_rows()) == (["11", "12"], [], rows_before)
    assert not raises_alarm(world, logs)


@pytest.mark.parametrize("name", ["bad JSON", "later release", "amount that is no number"])
def test_reading_the_order_itself_names_it(world, good, name):
    put(DAMAGES[name](good))
    reply = world.request("GET", "/orders/1/11")
    assert (reply.status, reply.json["code"]) == (500, "record_unreadable")
    assert KEY in reply.json["detail"]


@pytest.mark.parametrize("name", RELEASED)
def test_what_a_release_stored_is_sound_and_its_damage_is_listed(world, name):
    item = RELEASED[name]
    assert damage.is_sound(item)
    put(BAD_JSON(item))
    world.pump()
    assert damaged_keys() == [item["pk"]["S"]]


@pytest.mark.parametrize(
    ("name", "reason"), [("bad JSON", "damaged"), ("later release", "newer_format")]
)
def test_list_says_why_and_since_when(world, good, name, reason):
    first_seen = world.clock()
    for _ in range(2):
        put(DAMAGES[name](good) | {"version": {"N": str(world.clock().hour)}})
        world.pump()
        world.clock.advance(hours=1)
    assert list(damage.listed(model())) == [
        damage.Damage(key=KEY, reason=reason, found_at=first_seen)
    ]


@pytest.mark.parametrize(
    "meet",
    [
        lambda world: world.request("GET", "/orders"),
        lambda world: world.request("GET", "/orders?q=open"),
        lambda world: rebuild.rebuild(model()),
        lambda world: (world.clock.advance(days=1), world.reconcile()),
    ],
    ids=["list", "search", "rebuild", "reconciler"],
)
@pytest.mark.parametrize("name", ["bad JSON", "later release"])
def test_whoever_meets_it_first_records_it(world, meet, name):
    world.link("open")
    world.pump()
    put_before_the_stream(DAMAGES[name](stored("ORDER#1#open")))
    assert damaged_keys() == []
    meet(world)
    assert damaged_keys() == ["ORDER#1#open"]


def test_lookup_by_reference_names_the_damaged_order(world):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    world.pump()
    put_before_the_stream(BAD_JSON(stored(f"ORDER#1#{order_id}")))
    assert unreadable(world, "/orders?reference=FV+1") == [f"ORDER#1#{order_id}"]


def test_first_look_indexes_the_rest_and_records_the_damage(world):
    world.link("11")
    world.link("12")
    aws.client("dynamodb").stream.clear()
    put_before_the_stream(BAD_JSON(stored(KEY)))
    world.link("13")
    assert (sorted(found(world, amount="11.11")), model().is_complete()) == (["12", "13"], True)
    assert damaged_keys() == [KEY]


def test_order_that_cannot_be_shown_does_not_take_the_overview_with_it(world):
    for order_id in ("11", "12"):
        world.link(order_id)
        world.notify(itn(order=order_id, amount="1.00"))
    world.pump()
    put_before_the_stream(edited(stored(KEY), amount="NaN"))
    attention = overview.attention(model(), world.clock())
    assert ([o.order_id for o in attention.to_review], attention.to_review.count) == (["12"], 1)
    assert [one.key for one in attention.damaged] == [KEY]


@pytest.mark.parametrize("damage_of", [BAD_JSON, lambda item: edited(item, amount="NaN")])
def test_each_list_names_only_the_kinds_that_it_could_lack(world, good, damage_of):
    world.notify(istn(amount="4.00"))
    (settlement,) = (i for i in world.items() if i["pk"]["S"].startswith("SETTLEMENT#"))
    put(damage_of(stored("PAYOUT#1#p")), damage_of(settlement), {"pk": {"S": "ORDERLY#1#x"}})
    world.pump()
    assert {path: unreadable(world, path) for path in LISTS} == {
        "/orders": [],
        "/mandates": [],
        "/payouts": ["PAYOUT#1#p"],
        "/ledger": ["PAYOUT#1#p", settlement["pk"]["S"]],
    }


@pytest.mark.parametrize("store", [put, put_before_the_stream])
@pytest.mark.parametrize("path", ["/orders", "/mandates", "/ledger"])
def test_key_for_one_service_is_not_told_of_anothers_damage(world, good, store, path):
    put({"pk": {"S": "ORDER#12#x"}}, {"pk": {"S": "ORDER#2#x"}}, {"pk": {"S": "ORDER#1 #x"}})
    store(BAD_JSON(good))
    world.pump()
    assert unreadable(world, f"/v1{path}", bearer(new_key(service_id="2"))) == ["ORDER#2#x"]
    world.request("GET", "/orders")
    assert unreadable(world, f"/v1{path}", bearer(new_key(service_id="1"))) == [KEY]


@pytest.mark.parametrize("key", ["note", "ORDER", "LATER#1#x", "ORDER#1#" + "ż" * 1000, "a b\t#c"])
def test_item_of_no_known_kind_is_listed_and_can_be_closed(world, key):
    put({"pk": {"S": key}})
    world.pump()
    assert damaged_keys() == [key]
    assert (damage.close(model(), key, "Anna").key, damaged_keys()) == (key, [])


def test_nothing_else_clears_it(world, good, logs):
    put(BAD_JSON(good))
    world.paid("later")
    world.pump()
    rebuild.rebuild(model())
    world.store.client.delete_item(TableName=world.store.table, Key={"pk": {"S": KEY}})
    world.pump()
    world.clock.advance(days=400)
    rebuild.rebuild(model())
    assert [raises_alarm(world, logs) for _ in range(3)] == [True] * 3
    assert (damaged_keys(), model().is_complete()) == ([KEY], True)


def test_closing_records_who_and_when_and_holds_until_the_item_changes(world, logs):
    world.link()
    world.pump()
    good = stored(KEY)
    put(BAD_JSON(good))
    world.pump()
    world.clock.advance(hours=1)
    closed = damage.close(model(), KEY, "Anna")
    assert (closed.closed_by, closed.closed_at) == ("Anna", world.clock())
    assert (damage.close(model(), KEY, "Jan"), damage.close(model(), "x", "Jan")) == (closed, None)

    before = len(logs.lines)
    assert world.reconcile() == {"failed": 1}
    world.pump()
    rebuild.rebuild(model())
    assert (unreadable(world), logs.outcomes[before:]) == ([], ["ReconcilerRan"])
    assert (damaged_keys(), list(damage.listed(model(), closed=True))) == ([], [closed])

    put(good | {"data": {"S": "["}})
    world.pump()
    assert damaged_keys() == [KEY]
    world.store.client.delete_item(TableName=world.store.table, Key={"pk": {"S": KEY}})
    assert raises_alarm(world, logs)


@pytest.mark.parametrize(("is_repaired", "listed"), [(True, [KEY]), (False, [])])
def test_closure_outlasts_a_deletion_and_ends_with_a_repair(world, good, is_repaired, listed):
    put(BAD_JSON(good))
    world.pump()
    damage.close(model(), KEY, "Anna")
    if is_repaired:
        put(good)
        world.pump()
        put(BAD_JSON(good))
    else:
        world.store.client.delete_item(TableName=world.store.table, Key={"pk": {"S": KEY}})
    world.pump()
    assert damaged_keys() == listed


def test_restoring_an_earlier_state_removes_the_rows_of_the_later_one(world):
    world.link(customer_email=EMAIL)
    world.pump()
    backup, rows_then = stored(KEY), all_rows()
    world.notify(itn())
    put(BAD_JSON(stored(KEY)))
    assert moved(world) == [("payment", "11.11")]
    rebuild.rebuild(model())
    maintenance.copy_in(world.store, backup, overwrite=True, dry_run=False)
    assert (moved(world), all_rows()) == ([], rows_then)


@pytest.mark.parametrize(
    "notice", [lambda world: world.reconcile(), lambda _: rebuild.rebuild(model())]
)
def test_item_of_a_later_release_is_indexed_once_that_is_deployed_again(world, notice):
    world.link("first")
    with patch.object(items, "FORMAT", items.FORMAT + 1):
        world.notify(itn())
    assert (ledger(world), damaged_keys()) == ([], [KEY])
    with patch.object(items, "FORMAT", items.FORMAT + 1):
        notice(world)
        assert (moved(world), damaged_keys()) == ([("payment", "11.11")], [])


def test_damage_that_comes_while_a_repair_is_being_noted_is_not_lost(world, good, monkeypatch):
    put(BAD_JSON(good))
    world.pump()
    put_before_the_stream(good)
    write = ReadModel.write

    def after_new_damage(*arguments, **named):
        monkeypatch.setattr(ReadModel, "write", write)
        put(BAD_JSON(good))
        world.pump()
        write(*arguments, **named)

    monkeypatch.setattr(ReadModel, "write", after_new_damage)
    assert (damage.review(model(), [KEY]).open, damaged_keys()) == ({KEY}, [KEY])


def test_damage_that_comes_during_a_rebuild_is_still_listed_after_it(world, good):
    added = rebuild.add_rows(model())
    put(BAD_JSON(good))
    world.pump()
    rebuild.finish(model(), added)
    assert (damaged_keys(), len(ledger(world))) == ([KEY], 2)


@pytest.mark.parametrize("amount", ["1E+15", "-1E+999"])
def test_impossible_amount_never_enters_the_ledger(world, good, amount):
    put(with_payment(good, amount=amount))
    assert (moved(world), damaged_keys()) == ([("payment", "11.11")] * 2, [KEY])


def test_damaged_row_of_the_ledger_is_named_and_then_derived_again(world, good):
    (row,) = (r for r in all_rows() if r.source == KEY and r.pk.startswith(rows.LEDGER))
    model().write([row._replace(data="{")])
    page = world.request("GET", "/ledger").json
    assert ([e["order_id"] for e in page["entries"]], page["unreadable"]) == (["12"], [KEY])
    world.reconcile()
    assert (len(ledger(world)), damaged_keys()) == (2, [])


@pytest.mark.parametrize("lost", ["list_shard", "list_at"])
def test_order_that_lost_its_index_keys_is_still_listed(world, good, lost):
    put({name: value for name, value in good.items() if name != lost})
    assert (sorted(found(world)), damaged_keys()) == (["11", "12"], [])


@pytest.mark.parametrize("lost", ["due_shard", "due_at"])
def test_order_that_would_never_be_checked_again_is_listed_as_damaged(world, lost):
    world.link()
    put({name: value for name, value in stored(KEY).items() if name != lost})
    assert (found(world), damaged_keys()) == (["11"], [KEY])


def test_list_names_the_item_even_if_it_cannot_record_it(world, good):
    put_before_the_stream(BAD_JSON(good))
    with patch.object(aws.client("dynamodb"), "put_item", side_effect=aws_error("AccessDenied")):
        assert (unreadable(world), damaged_keys()) == ([KEY], [])


def test_list_records_an_item_only_once(world, good, monkeypatch):
    put_before_the_stream(BAD_JSON(good))
    writes = count_calls(monkeypatch, "put_item")
    assert ([unreadable(world) for _ in range(3)], len(writes)) == ([[KEY]] * 3, 1)


def test_reply_names_a_limited_number_and_first_those_that_it_met(world, good, monkeypatch):
    monkeypatch.setattr(damage, "MAX_NAMED", 3)
    monkeypatch.setattr(overview, "MAX_COUNTED", 5)
    others = [f"ORDER#1#0{number}" for number in range(4)]
    put(*({"pk": {"S": key}} for key in others))
    world.pump()
    world.clock.advance(seconds=1)
    put(BAD_JSON(good))
    world.pump()
    assert unreadable(world) == [*others[:2], KEY]
    few = overview.damaged(model(), first=2)
    assert ([one.key for one in few], few.count, few.at_least) == ([KEY, others[-1]], 5, False)
    put({"pk": {"S": "one more"}})
    world.pump()
    assert (overview.damaged(model()).count, overview.damaged(model()).at_least) == (5, True)
    assert overview.damaged(model(), "2").count == 0


def test_mandates_order_is_not_erased_while_one_of_its_charges_cannot_be_read(world, good):
    world.request("POST", "/mandates/1/11/charges", {"order_id": "c", "amount": "11.11"})
    world.notify(itn(order="c"))
    world.pump()
    put(BAD_JSON(stored("ORDER#1#c")))
    with patch("autopay.orders.erasure.require_erasable"):
        results = payers.erase(model(), payers.with_email(model(), EMAIL), dry_run=True)
    assert {r.order.order_id: bool(r.obstacle) for r in results} == {"11": True, "12": False}


@pytest.mark.parametrize("name", DAMAGES)
def test_reconciler_checks_the_other_orders_and_postpones_the_damaged_one(world, name):
    for order_id in ("11", "12"):
        world.link(order_id)
    world.notify(itn("PENDING"))
    put(DAMAGES[name](stored(KEY) | {"crashes": {"S": "?"}, "version": {"S": "?"}}))
    world.clock.advance(days=30)
    assert world.reconcile()["checked"] >= 1
    assert (world.order("12")["status"], world.reconcile().get("failed")) == ("EXPIRED", None)


@pytest.mark.parametrize("name", DAMAGES)
def test_damaged_order_with_a_failed_refund_silences_neither_alarm(world, logs, name):
    for order_id in ("12", "11"):
        world.clock.advance(seconds=1)
        world.paid(order_id), fail_a_refund(world, order_id)
    world.pump()
    put(DAMAGES[name](stored(KEY)))
    world.pump()
    before = len(logs.lines)
    world.reconcile()
    assert {"RefundFailed", "RecordNotIndexed"} <= set(logs.outcomes[before:])


def test_failure_to_count_open_problems_stops_no_check(world, logs):
    world.link()
    world.clock.advance(days=30)
    with patch.object(ReadModel, "rows", side_effect=RuntimeError):
        assert world.reconcile() == {"checked": 1}
    assert logs.outcomes[-2:] == ["ReconcilerRan", "ReconcileFailed"]


def test_damage_is_neither_quoted_nor_kept(world, good, logs):
    put(good | {"data": {"S": json.dumps({"created_at": "secret text"})}})
    world.pump()
    world.reconcile()
    said = logs.getvalue() + world.request("GET", "/orders/1/11").body
    assert "secret text" not in said + str(list(damage.listed(model())))


def test_order_that_cannot_be_matched_is_named_in_a_lookup_by_reference(world):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    world.pump()
    key = f"ORDER#1#{order_id}"
    put_before_the_stream(edited(stored(key), created_at="2026-06-20T10:00:00"))
    assert unreadable(world, "/orders?reference=FV+1&since=2026-01-01") == [key]


def test_overview_and_payouts_name_only_their_services_damage(world):
    put(*({"pk": {"S": key}} for key in ("PAYOUT#1#a", "PAYOUT#1#b", "PAYOUT#2#c")))
    world.pump()
    assert unreadable(world, "/payouts?service_id=2") == ["PAYOUT#2#c"]
    waiting = overview.attention(model(), world.clock(), "1", first=1).damaged
    assert ([one.key for one in waiting], waiting.count) == (["PAYOUT#1#b"], 2)


def test_list_records_why_it_could_not_read_an_item(world, good):
    put_before_the_stream(DAMAGES["later release"](good))
    world.request("GET", "/orders")
    assert [one.reason for one in damage.listed(model())] == ["newer_format"]


def test_closed_item_is_listed_again_if_only_its_format_changes(world, good):
    put(DAMAGES["no format"](good))
    world.pump()
    damage.close(model(), KEY, "Anna")
    put(DAMAGES["later release"](good))
    world.pump()
    assert damaged_keys() == [KEY]


def test_damage_and_its_repair_in_one_batch_leave_the_right_rows(world):
    world.link()
    world.notify(itn())
    world.pump()
    paid = stored(KEY)
    put(BAD_JSON(paid), edited(paid, params={"CustomerEmail": EMAIL}))
    assert (found(world, q=EMAIL), damaged_keys()) == (["11"], [])
    assert all_rows() == rows.of(world.store.order("1", "11"))


def test_last_state_of_a_batch_is_the_one_that_must_be_usable(world):
    world.link("first")
    world.pump()
    world.link()
    put(edited(stored(KEY), amount="NaN"))
    world.pump()
    assert damaged_keys() == [KEY]


@pytest.mark.parametrize(("length", "fits"), [(1021, True), (1022, False)])
def test_item_whose_row_dynamodb_would_refuse_is_unreadable(good, length, fits):
    assert (rows.of_item(with_payment(good, remote_id="9" * length)) is not None) is fits


def test_rebuild_counts_over_many_chunks(world, good, monkeypatch):
    monkeypatch.setattr(rebuild, "_CHUNK", 1)
    old = [RELEASED["format-1/order-open"], RELEASED["format-2/payout"]]
    put_before_the_stream(edited(good, amount="NaN"), {"pk": {"S": "note"}}, *old)
    model().write(rows.Row("ID#x", f"2026 gone{number}") for number in range(2))
    done = []
    added = rebuild.add_rows(model(), done.append)
    assert (added.records, added.removed_rows, added.older) == (len(world.items()) - 2, 0, 2)
    assert (sorted(added.unreadable), done) == ([KEY, "note"], [1] * len(world.items()))
    assert rebuild.finish(model(), added).removed_rows >= 2


def test_erasure_keeps_to_its_service_and_says_why_it_left_an_order(world):
    world.paid(customer_email=EMAIL)
    for service_id in "12":
        world.link("open", service_id=service_id, customer_email=EMAIL)
    world.pump()
    orders = payers.with_email(model(), EMAIL, "1")
    planned = {r.order.key: r.obstacle for r in payers.erase(model(), orders, dry_run=True)}
    assert {r.order.key: r.obstacle for r in payers.erase(model(), orders)} == planned
    assert (len(planned), planned[KEY], "paid" in planned["ORDER#1#open"]) == (2, None, True)
    assert world.order()["customer_email"] is None


def test_damaged_order_of_the_first_format_closes_no_list_before_the_upgrade(world):
    item = RELEASED["format-1/order-open"]
    put_before_the_stream(BAD_JSON(item), RELEASED["format-1/order-paid"])
    page = world.request("GET", "/orders").json
    assert (len(page["orders"]), page["unreadable"]) == (1, [item["pk"]["S"]])
