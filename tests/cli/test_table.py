import json
from dataclasses import replace
from pathlib import Path

import pytest

from autopay.adapters import aws, secret
from autopay.adapters.table import items, maintenance
from autopay.adapters.table.store import Store
from autopay.local import emulator, template
from autopay.orders.events import cloud_events
from tests.support.messages import itn
from tests.support.scripts import RATE_LIMITED, REFUND, later

pytestmark = pytest.mark.moto

OWN, KEY = "autopay-dev", "ORDER#1#11"
FORMAT_1 = [
    json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((Path(__file__).parents[1] / "fixtures/format-1").glob("*.json"))
]


def put(name, *written):
    for item in written:
        aws.client("dynamodb").put_item(TableName=name, Item=item)


def back_up(world, name="backup"):
    aws.client("dynamodb").create_table(TableName=name, **template.table_definition())
    put(name, *world.items())
    return world.items()


def lose_all(world):
    for item in world.items():
        aws.client("dynamodb").delete_item(TableName=OWN, Key={"pk": item["pk"]})


def test_restore_brings_every_item_back_as_it_was_and_publishes_nothing(world, cli):
    world.paid()
    world.act("refunds", refund_id="r", amount="1")
    world.deliver()
    world.link("open")
    put(OWN, FORMAT_1[0]["item"], {**FORMAT_1[1]["item"], "format": {"N": "99"}})
    saved, published = back_up(world), world.events()
    lose_all(world)

    assert cli.json("table", "restore", "backup", "--dry-run")["counts"] == {"copied": len(saved)}
    assert world.items() == []
    assert cli("table", "restore", " backup ").stdout == f"Items: {len(saved)} copied.\n"
    assert world.items() == [item | {"copied": {"BOOL": True}} for item in saved]
    assert cli.json("table", "restore", "backup")["counts"] == {"unchanged": len(saved)}
    assert world.events() == published


def test_restored_order_publishes_only_what_happens_next(world, cli):
    world.link()
    world.notify(itn("PENDING"))
    back_up(world)
    lose_all(world)
    cli("table", "restore", "backup")
    world.notify(itn())
    assert world.types() == ["payment.pending", "payment.succeeded"]


def test_payments_that_the_backup_missed_are_found_under_the_ids_that_they_had(world, cli):
    world.link("11")
    back_up(world)
    world.act("start", "11", blik_code="123456")
    world.paid("12")
    ids = [event["id"] for event in world.events("payment.succeeded")]
    lose_all(world)
    cli("table", "restore", "backup")
    world.clock.advance(hours=2)
    world.reconcile()
    world.link("12")
    world.act("sync", "12")
    assert [event["id"] for event in world.events("payment.succeeded")] == ids * 2


def test_unsent_requests_are_listed_and_not_sent(world, cli):
    world.paid()
    world.gateway.script(REFUND, RATE_LIMITED)
    world.act("refunds", refund_id="r1", amount="1")
    back_up(world)
    assert cli.json("table", "restore", "backup")["unsent"] == []
    lose_all(world)
    listed = {"key": KEY, "kind": "refund", "id": "r1", "amount": "1.00"}
    assert cli.json("table", "restore", "backup", "--dry-run")["unsent"] == [listed]
    assert cli("table", "restore", "backup").stdout.split()[-4:] == list(listed.values())
    later(world, hours=1)
    assert len(world.gateway.sent(REFUND)) == 1


def test_order_that_moved_on_is_kept(world, cli):
    world.link()
    back_up(world)
    world.notify(itn())
    assert cli.json("table", "restore", "backup")["counts"] == {"newer": 1}
    assert world.order()["status"] == "SUCCESS"


def test_later_backup_replaces_an_untouched_copy_and_an_earlier_one_does_not(world, cli):
    world.link()
    back_up(world, "early")
    world.notify(itn())
    back_up(world, "late")
    lose_all(world)
    results = [cli.json("table", "restore", name)["counts"] for name in ("early", "late", "early")]
    assert results == [{"copied": 1}, {"copied": 1}, {"newer": 1}]
    assert world.order()["status"] == "SUCCESS"


@pytest.mark.parametrize("writes", [1, 3])
def test_record_with_another_past_is_a_conflict_whatever_its_version(world, cli, writes):
    world.link()
    world.notify(itn())
    back_up(world)
    lose_all(world)
    world.clock.advance(hours=1)
    for remote in range(writes):
        world.notify(itn(remote=f"8{remote}"))
    (stray,) = world.items()

    assert f"conflict: {KEY}\n" in cli("table", "restore", "backup", code=1).stdout
    assert world.items() == [stray]
    cli("table", "restore", "backup", "--overwrite", KEY)
    assert world.order()["status"] == "SUCCESS"
    assert int(world.items()[0]["version"]["N"]) > int(stray["version"]["N"])
    assert len(world.events("payment.succeeded")) == 1


def test_damaged_item_can_be_overwritten(world, cli):
    world.link()
    back_up(world)
    put(OWN, {"pk": {"S": KEY}})
    assert cli.json("table", "restore", "backup", code=1)["conflict"] == [KEY]
    cli("table", "restore", "backup", "--overwrite", KEY)
    assert world.order()["status"] == "NEW"


def test_damaged_item_is_listed_until_the_runbooks_repair(world, cli):
    world.paid()
    back_up(world)
    assert cli("table", "damaged").stdout == "No item is known to be damaged.\n"
    put(OWN, world.store.read_item(KEY) | {"data": {"S": "{"}, "version": {"S": "?"}})
    world.pump()
    assert cli("table", "damaged").stdout.split()[-3:] == [KEY, "damaged", "2026-06-20T10:00:00Z"]
    cli("table", "restore", "backup", "--overwrite", KEY)
    world.pump()
    assert (cli.json("table", "damaged"), world.act("sync").json["status"]) == ([], "SUCCESS")
    assert len(world.events("payment.succeeded")) == 1


def test_damaged_item_is_closed_in_a_persons_name(world, cli):
    put(OWN, item := {"pk": {"S": KEY}})
    world.pump()
    world.clock.advance(hours=1)
    assert "--by" in cli("table", "close", KEY, "--by", " ", code=2).stderr
    assert "table damaged" in cli("table", "close", "11", "--by", "Anna", code=1).stderr
    closed = cli.json("table", "close", f" {KEY} ", "--by", " Anna Nowak ")
    assert (closed["closed_by"], closed["closed_at"]) == ("Anna Nowak", "2026-06-20T11:00:00Z")
    assert (cli.json("table", "damaged"), cli.json("table", "damaged", "--closed")) == (
        [],
        [closed],
    )
    assert world.items() == [item]


def test_write_that_comes_between_the_read_and_the_copy_is_kept(world, cli, monkeypatch):
    world.link(amount="1")
    back_up(world)
    lose_all(world)
    write = Store.replace_item

    def after_a_rival(*arguments):
        monkeypatch.setattr(Store, "replace_item", write)
        world.link(amount="2")
        return write(*arguments)

    monkeypatch.setattr(Store, "replace_item", after_a_rival)
    assert cli.json("table", "restore", "backup", code=1)["conflict"] == [KEY]
    assert world.order()["amount"] == "2.00"


def test_retained_keys_are_added_and_never_replace_the_stacks_own(world, cli):
    back_up(world)
    secrets, retained = aws.client("secretsmanager"), emulator.DEFAULT_SERVICES
    secrets.create_secret(Name="retained")
    secret.save_services(secrets, "retained", retained)
    own = {"1": replace(retained["1"], key="rotated")}
    world.set_services(own)
    cli("table", "restore", "backup", "--secret", "retained", "--dry-run")
    assert secret.load_services(secrets, OWN) == own
    said = cli("table", "restore", "backup", "--secret", "retained").output
    assert said == "Items: none.\nServices added: 2.\n"
    assert secret.load_services(secrets, OWN) == {**retained, **own}


def test_wrong_source_is_named_before_anything_is_copied(world, cli):
    world.link()
    back_up(world)
    lose_all(world)
    aws.client("dynamodb").create_table(
        TableName="users",
        KeySchema=[{"AttributeName": "id", "KeyType": "HASH"}],
        AttributeDefinitions=[{"AttributeName": "id", "AttributeType": "S"}],
        BillingMode="PAY_PER_REQUEST",
    )
    for arguments, cause in {
        (OWN,): "own table",
        ("users",): "not a table of autopay",
        ("absent",): "not found",
        ("backup", "--secret", "absent"): "secret does not exist",
        ("backup", "--overwrite", "11"): "has no item 11",
    }.items():
        assert cause in cli("table", "restore", *arguments, code=1).stderr
    assert world.items() == []


def test_item_that_is_no_record_is_listed_and_not_copied(world, cli):
    back_up(world)
    put("backup", {"pk": {"S": "note"}})
    assert cli.json("table", "restore", "backup", code=1)["unreadable"] == ["note"]
    assert world.items() == []


def test_upgrade_rewrites_old_items_whole_and_publishes_nothing(world, cli):
    put(OWN, *(fixture["item"] for fixture in FORMAT_1))
    before, published = world.items(), world.events()
    assert cli.json("table", "upgrade", "--dry-run")["counts"] == {"rewritten": len(FORMAT_1)}
    assert world.items() == before

    cli("table", "upgrade")
    for old, new in zip(before, world.items(), strict=True):
        assert new == items.to_item(items.from_item(old), int(old["version"]["N"]) + 1)
        assert cloud_events(items.from_item(new)) == cloud_events(items.from_item(old))
    assert world.events() == published
    assert cli.json("table", "upgrade")["counts"] == {"unchanged": len(FORMAT_1)}


def test_upgrade_leaves_what_it_cannot_read_and_goes_on(world, cli):
    old, newer = FORMAT_1[0]["item"], FORMAT_1[1]["item"] | {"format": {"N": "99"}}
    put(OWN, newer, old)
    report = cli.json("table", "upgrade", code=1)
    assert (report["unreadable"], report["counts"]["rewritten"]) == ([newer["pk"]["S"]], 1)
    assert newer in world.items()


def test_upgrade_never_undoes_a_write_made_since_its_scan(world):
    world.link()
    scanned = world.items()[0] | {"format": {"N": "1"}}
    world.notify(itn())
    assert maintenance.rewrite(world.store, scanned, dry_run=False) == "unchanged"
    assert world.order()["status"] == "SUCCESS"
