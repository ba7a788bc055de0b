"""Commands that read the table: orders list and export, events replay, itn explain."""

import base64
import csv
from unittest.mock import Mock

import pytest

from autopay.reporting.table import ReadModel
from tests.support.memory_table import aws_error
from tests.support.messages import CLIENT_HASH, digest, form, itn, rpan


@pytest.fixture(autouse=True)
def orders(world):
    world.link(description="-1", metadata={"note": 'ż;=cmd|"\n'})
    world.notify(itn("PENDING"))
    world.clock.advance(days=1)
    world.notify(itn())
    world.link("-A1")


@pytest.mark.parametrize(
    ("filters", "ids"),
    [
        ([], ["-A1", "11"]),
        (["--status", "success"], ["11"]),
        (["--since", "2026-06-21"], ["-A1"]),
        (["--until", "2026-06-20"], ["11"]),
        (["--since", "2h"], ["-A1"]),
        (["--service", "2"], []),
        (["--limit", "1"], ["-A1"]),
        (["--reference", "11"], []),
        (["--needs-review"], []),
    ],
)
def test_list(cli, filters, ids):
    assert [row["order_id"] for row in cli.json("orders", "list", *filters)] == ids


@pytest.mark.parametrize(
    ("flags", "separator", "amount"), [([], ",", "11.11"), (["--polish"], ";", "11,11")]
)
def test_export_is_safe_in_a_spreadsheet(cli, tmp_path, flags, separator, amount):
    cli("orders", "export", "-o", str(path := tmp_path / "orders.csv"), *flags)
    new, paid = csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=separator)
    assert (new["order_id"], paid["description"], paid["amount"]) == ("'-A1", "'-1", amount)
    assert (new["paid"], new["refunded"][-2:], paid["paid"]) == ("", "00", amount)
    assert paid["metadata"] == '{"note": "ż;=cmd|\\"\\n"}'
    assert path.read_bytes().endswith(cli("orders", "export", *flags).stdout_bytes)


def test_failed_export_keeps_the_earlier_file(cli, tmp_path):
    (path := tmp_path / "orders.csv").write_text("earlier")
    cli("orders", "export", "-o", str(path), "--since", "1d", "--until", "2d", code=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_export_adds_its_columns_after_those_of_the_first_release(world, cli):
    order_id = world.link(None, reference="\uff1dZAM/ż", description="Żółć").json["order_id"]
    world.notify(itn(order=order_id))
    text = cli("orders", "export", "--reference", " \uff1dZAM/ż").stdout
    heading, row = csv.reader(text.splitlines())
    assert heading == [
        *("created_at", "service_id", "order_id", "amount", "currency", "status", "remote_id"),
        *("refunded", "description", "metadata", "reference", "gateway_id", "paid_at", "paid"),
        "imported",
    ]
    assert row[-7:] == ["Zolc", "", "'\uff1dZAM/ż", "1", "2026-06-21T10:00:00Z", "11.11", ""]


def test_returned_double_payment_is_not_exported_as_a_refund(world, cli):
    world.paid("12")
    world.notify(itn(order="12", remote="92"))
    world.act("refunds", "12", refund_id="double", remote_id="92")
    world.act("refunds", "12", refund_id="part", amount="2")
    world.deliver()
    assert [refund["status"] for refund in world.order("12")["refunds"]] == ["SUCCEEDED"] * 2
    rows = {row["order_id"]: row for row in cli.json("orders", "export")}
    assert (rows["12"]["refunded"], rows["-A1"]["paid_at"]) == ("2.00", None)


def test_orders_under_review_are_listed(world, cli):
    world.notify(itn(order="-A1", remote="92", amount="12.00"))
    assert [row["order_id"] for row in cli.json("orders", "list", "--needs-review")] == ["-A1"]


@pytest.mark.moto
@pytest.mark.parametrize("world", ["standard", "fifo"], indirect=True)
@pytest.mark.parametrize(
    ("selection", "part"),
    [
        (["--order", "11", "--service", "1"], slice(0, 2)),
        (["--since", "2026-06-21"], slice(1, 2)),
        (["--since", "7d", "--type", "payment.pending"], slice(0, 1)),
        (["--since", "7d", "--dry-run"], slice(0, 0)),
    ],
)
def test_replay_publishes_the_same_ids_and_bodies(world, cli, selection, part):
    original = world.events()
    cli("events", "replay", *selection)
    assert world.events() == original + original[part]


@pytest.fixture(
    params=[
        ({"format": {"N": "99"}}, "ORDER#1#-A1 has format 99, from a later release"),
        ({"data": {"S": '{"amount": "anna@example.com'}}, "ORDER#1#-A1 is damaged"),
        ({"data": {"N": "1"}}, "ORDER#1#-A1 is damaged"),
    ]
)
def unreadable_order(request, world):
    """Spoils a paid order, and returns the cause that a command should give."""
    change, cause = request.param
    world.notify(itn(order="-A1", remote="92"))
    item = next(item for item in world.items() if item["pk"]["S"] == "ORDER#1#-A1")
    world.store.client.put_item(TableName=world.store.table, Item=item | change)
    return cause


def test_replay_goes_past_an_unreadable_item_and_names_it(cli, unreadable_order):
    result = cli("events", "replay", "--since", "7d", "--service", " 1", code=1)
    assert [line.split()[1:3] for line in result.stdout.splitlines()] == [
        ["payment.pending", "1/11"],
        ["payment.succeeded", "1/11"],
    ]
    assert result.stderr.endswith(f"left out:\n  {unreadable_order}\n")


def test_unreadable_item_is_named_without_a_traceback(cli, unreadable_order):
    said = cli("events", "replay", "--order=-A1", "--service", "1", code=1).stderr
    assert said == f"Error: Cannot read the table: {unreadable_order}.\n"


@pytest.mark.usefixtures("unreadable_order")
@pytest.mark.parametrize("command", ["list", "export"])
def test_unreadable_item_is_named_also_without_the_read_model(cli, monkeypatch, command):
    monkeypatch.setattr(ReadModel, "rows", Mock(side_effect=aws_error("AccessDeniedException")))
    result = cli("orders", command, "--status", "unknown", "--status", "success")
    assert ("11.11" in result.stdout, "ORDER#1#-A1" in result.stderr) == (True, True)


def test_mistyped_event_type_is_not_an_empty_result(cli):
    said = cli("events", "replay", "--since", "1d", "--type", "payment.succeded", code=2).output
    assert "payment.succeeded" in said


@pytest.mark.parametrize("wrap", [str.encode, form, lambda xml: base64.encodebytes(xml.encode())])
def test_explain_shows_the_values_and_hides_the_payers(cli, wrap):
    said = cli("itn", "explain", "-", input=wrap(itn(customerData={"fName": "Łucja"}))).output
    assert ("20010101111111" in said, "matches order 11" in said) == (True, True)
    assert ("Łucja" in said, "1test1" in said) == (False, False)
    assert CLIENT_HASH not in cli("itn", "explain", "-", "--reveal", input=wrap(rpan())).output


@pytest.mark.parametrize(
    ("xml", "why"),
    [
        (itn(algorithm="sha512"), "verifies with sha512"),
        (itn(key="2test2"), "key of service 2"),
        (itn(key="other"), "Test and production have different keys"),
        (
            itn(
                title="x",
                hash=digest("1|11|91|11.11|PLN|1|20010101111111|SUCCESS|AUTHORIZED|1test1"),
            ),
            "first 9",
        ),
        (itn(amount="12.11"), "ask Autopay to send startAmount"),
        (itn(currency="EUR"), "currency_mismatch"),
        (itn(order="12"), "unknown_order"),
        (itn(remote="92"), "A double payment"),
        (itn(amount="11,11"), "<amount> must be"),
    ],
    ids=range(9),
)
def test_explain_says_why_it_fails(world, cli, xml, why):
    stored = world.items()
    assert why in cli("itn", "explain", "-", input=xml, code=1).output
    assert world.items() == stored
