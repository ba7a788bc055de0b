"""A package's own records and events get all that the core's have, with no edit to the core."""

import json
import os
import re
from pathlib import Path

import pytest
from jsonschema_rs import Draft202012Validator

import autopay
from autopay import packages
from autopay.adapters import aws
from autopay.adapters.table import queries
from autopay.api.framework.auth import Caller
from autopay.cli.shared import options
from autopay.contracts import events as event_contract
from autopay.contracts.client_types import client_modules
from autopay.contracts.openapi import openapi
from autopay.local import template
from autopay.orders.declarations import Record
from autopay.orders.structs import replace
from tests.support import contracts, vouchers
from tests.support.vouchers import Voucher, VoucherIssued


@pytest.fixture
def installed(monkeypatch):
    monkeypatch.setattr(packages, "MODULES", (*packages.MODULES, vouchers.__name__))
    event_contract.event_models.cache_clear()
    schema = Draft202012Validator(contracts.closed(event_contract.event_schema()))
    monkeypatch.setattr(contracts, "check_event", schema.validate)
    yield
    event_contract.event_models.cache_clear()


@pytest.fixture
def voucher(world, installed):
    body = vouchers.VoucherBody(service_id="1", voucher_id="v", amount="50")
    made = [vouchers.issue_voucher(Caller("key:shop", ""), body) for _ in range(2)]
    assert [result.is_new for result in made] == [True, False]
    return world.store.find("VOUCHER#1#v")


def test_event_is_published_and_replayed_with_the_same_id_and_body(world, cli, voucher):
    (event,) = world.events()
    assert (event["type"], event["subject"]) == ("voucher.issued", "vouchers/v")
    replayed = cli("events", "replay", "--since", "2026-01-01", "--type", event["type"], "--json")
    assert json.loads(replayed.stdout) == event
    assert world.events() == [event, event]


@pytest.mark.moto
def test_record_is_restored_without_publishing_and_a_later_state_is_kept(world, cli, voucher):
    dynamodb, (item,), published = aws.client("dynamodb"), world.items(), world.events()
    dynamodb.create_table(TableName="backup", **template.table_definition())
    dynamodb.put_item(TableName="backup", Item=item)
    dynamodb.delete_item(TableName=os.environ["TABLE_NAME"], Key={"pk": item["pk"]})

    assert cli.json("table", "restore", "backup")["counts"] == {"copied": 1}
    assert (world.store.find(voucher.key), world.events()) == (voucher, published)
    world.store.update(voucher, lambda v: replace(v, check_at=None))
    assert cli.json("table", "restore", "backup")["counts"] == {"newer": 1}


def test_record_leaves_the_read_model_complete(world, cli, voucher):
    world.pump()
    assert world.request("GET", "/ledger").status == 200
    assert cli.json("table", "rebuild")["unreadable"] == []


def test_record_is_due_in_a_queue_that_the_reconciler_does_not_read(world, voucher):
    assert list(queries.due_keys(world.store, world.clock(), Voucher)) == ["VOUCHER#1#v"]
    assert world.reconcile() == {}


def test_webhook_can_be_limited_to_the_type(installed):
    assert options.event_types(("Voucher.Issued",)) == ("voucher.issued",)


def test_schemas_and_the_clients_types_cover_the_event(installed):
    api, schema = openapi(), event_contract.event_schema()
    assert "VoucherIssuedEvent" in api["components"]["schemas"].keys() & schema["$defs"].keys()
    assert "voucher_id: str | None" in client_modules(api, schema)["events.py"]


def test_key_prefix_and_event_type_have_one_owner(installed, monkeypatch):
    with pytest.raises(TypeError, match="ORDER belongs to Order"):

        class Rival(Record, frozen=True):
            key_prefix = "ORDER"

    monkeypatch.setattr(VoucherIssued, "event_type", "payment.succeeded")
    with pytest.raises(TypeError, match="VoucherIssued and PaymentSucceeded"):
        packages.payloads()


def test_every_module_that_declares_is_listed():
    root = Path(autopay.__file__).parent
    declaring = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for path in root.rglob("*.py")
        if re.search(r'^    (key_prefix|event_type) = "', path.read_text(encoding="utf-8"), re.M)
    }
    assert declaring == set(packages.MODULES), "list it in MODULES, in src/autopay/packages.py"
