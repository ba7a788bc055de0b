"""autopay orders import."""

import csv
import json
from datetime import timedelta
from itertools import count

import pytest
from openpyxl import Workbook, load_workbook

from autopay.cli.orders import importing
from autopay.client import ApiError, Client, NoReplyError
from tests.support import http
from tests.support.messages import CLIENT_HASH
from tests.support.scripts import RATE_LIMITED, error

STATUS = "/transactionStatus"
FILE = f"""\
ID zamówienia;Numer zamówienia;E-mail;Zwrócono;Hash klienta;Kanał;Uwagi
1;FV/1;anna@example.com;30,00 zł;;106;
2;FV/2;;;{CLIENT_HASH};1503.0;kopia: {CLIENT_HASH}
3;FV/3;;;;;
"""


@pytest.fixture
def pauses(monkeypatch):
    made = []
    monkeypatch.setattr(importing, "pause", made.append)
    monkeypatch.setattr(importing, "monotonic", lambda: 0)
    return made


@pytest.fixture
def run(world, cli, api_of_world, pauses, tmp_path):
    """Runs the command on a file with this text. The gateway has old sales 1 to 3."""
    at = world.clock() - timedelta(days=90)
    for order_id, channel in (("1", ""), ("2", "1503"), ("3", "")):
        world.gateway.ledger.add_old_sale("1", order_id, "100.00", at, channel)

    def invoke(text=FILE, *more, code=0):
        if text is not None:
            invoke.path.write_text(text)
        done = cli("orders", "import", str(invoke.path), "--service", "1", *more, code=code)
        assert CLIENT_HASH not in done.output
        return done

    invoke.path = tmp_path / "old.csv"
    invoke.rows = lambda text=FILE, *more, code=0: json.loads(
        invoke(text, "--json", *more, code=code).stdout
    )
    return invoke


def results(rows):
    return [row["result"] for row in rows]


def fail_calls(monkeypatch, failures):
    """The nth call of the client, from 0, raises `failures[n]`."""
    real, numbers = Client.import_order, count()

    def call(*arguments, **fields):
        if failure := failures.get(next(numbers)):
            raise failure
        return real(*arguments, **fields)

    monkeypatch.setattr(Client, "import_order", call)


def test_every_row_is_imported_and_the_columns_are_named(world, run):
    done = run()

    assert 'reference is column B "Numer zamówienia".' in done.stderr
    assert 'Not read: G "Uwagi".' in done.stderr
    assert done.stdout.splitlines()[1].split() == ["2", "1", "imported", "100.00", "70.00", "-"]
    assert done.stderr.endswith("Imported: 3.\n")
    order = world.order("1")
    assert (order["reference"], order["customer_email"]) == ("FV/1", "anna@example.com")
    assert world.request("GET", "/mandates/1/2").json["status"] == "ACTIVE"
    assert world.events() == []


def test_second_run_changes_nothing_and_is_not_slowed_for_the_gateway(world, run, pauses):
    run()
    items = world.items()

    assert results(run.rows()) == ["already_imported"] * 3
    assert (world.items(), pauses) == (items, [0, 0.6, 0.6, 0, 0.1, 0.1])


def test_rate_can_be_set(run, pauses):
    run(FILE, "--rate", "30")

    assert pauses == [0, 2, 2]


def test_dry_run_asks_the_gateway_and_stores_nothing(world, run):
    rows = run.rows(f"{FILE}4;;;;;;\n", "--dry-run", code=1)

    assert results(rows) == [*["would_import"] * 3, "failed"]
    assert (rows[0]["refundable"], rows[3]["code"]) == ("70.00", "order_not_paid")
    assert world.items() == []


def test_bad_rows_fail_alone(world, run):
    text = "order_id,refunded\n1,abc\n2,\n2,\nFV/9,\n9,\n,5\n3,\n"

    rows = run.rows(text, code=1)

    assert [row["code"] for row in rows] == [
        *("not_an_amount", "repeated", "repeated", None, "order_not_paid", "missing_value", None)
    ]
    assert results(rows) == [*["failed"] * 6, "imported"]
    assert len(world.items()) == 1


def test_one_client_hash_in_two_rows_goes_to_neither(world, run):
    text = f"OrderID,ClientHash,GatewayID\n1,{CLIENT_HASH},1503\n2,{CLIENT_HASH},1503\n"

    assert [row["code"] for row in run.rows(text, code=1)] == ["repeated"] * 2
    assert world.items() == []


def test_order_number_is_the_id_where_there_is_no_other(world, run):
    done = run("Nr zamówienia;Nr faktury\n1;FV/1\nRazem;\n")

    assert world.order("1")["reference"] == "FV/1"
    assert "each payment is refundable in full" in done.stderr
    assert "totals or headings: 3." in done.stderr


def test_column_can_be_chosen_or_left_out(world, run):
    text = "Lp;Nasz numer;Oddane;Token\n7;1;10;abc\n"
    assert "--column order_id=LETTER" in run(text, code=1).stderr
    assert "one of order_id" in run(text, "--column", "id=B", code=2).stderr

    run(text, "--column", "order_id=B", "--column", "refunded=Oddane", "--column", "client_hash=")

    assert world.order("1")["refundable"] == "90.00"


def test_workbook_gives_a_workbook_without_the_secrets(run, tmp_path):
    book = Workbook()
    for line in FILE.splitlines():
        book.active.append(line.split(";"))
    book.save(run.path)

    run(None, "-o", str(tmp_path / "result.xlsx"))

    rows = list(load_workbook(tmp_path / "result.xlsx").active.values)
    assert dict(zip(rows[0], rows[1], strict=True))["import_refundable"] == "70.00"
    assert CLIENT_HASH not in str(rows)


def test_result_can_be_imported_again(run, tmp_path):
    result = tmp_path / "result.csv"
    run(FILE, "-o", str(result))

    assert CLIENT_HASH not in result.read_text()
    assert results(run.rows(result.read_text())) == ["already_imported"] * 3


@pytest.mark.parametrize(("name", "code"), [("old.csv", 2), ("r.pdf", 1), ("absent/r.csv", 1)])
def test_wrong_result_path_is_refused_before_any_row(world, run, tmp_path, name, code):
    run(FILE, "-o", str(tmp_path / name), code=code)

    assert (world.gateway.calls, run.path.read_text()) == ([], FILE)


def test_interrupted_run_keeps_its_result_and_can_go_on(run, monkeypatch, tmp_path):
    fail_calls(monkeypatch, {1: KeyboardInterrupt()})

    done = run(FILE, "-o", str(tmp_path / "result.csv"), code=1)

    lines = (tmp_path / "result.csv").read_text().splitlines()[1:]
    assert [row[6] for row in csv.reader(lines, delimiter=";")] == [
        "imported",
        "not_tried",
        "not_tried",
    ]
    assert "Interrupted. Run the command again" in done.stderr
    assert results(run.rows()) == ["already_imported", "imported", "imported"]


def test_throttling_and_outages_are_waited_out(world, run, monkeypatch, pauses):
    fail_calls(monkeypatch, {0: ApiError(429, {}), 1: NoReplyError(0, {}), 2: ApiError(503, {})})
    world.gateway.script(STATUS, RATE_LIMITED)

    assert results(run.rows()) == ["imported"] * 3
    assert pauses[:5] == [0, 2, 5, 15, 30]


def test_long_outage_ends_the_run(world, run):
    world.gateway.script(STATUS, *[RATE_LIMITED] * 100)

    assert results(run.rows(f"{FILE}4;;;;;;\n", code=1)) == [*["failed"] * 3, "not_tried"]


def test_refused_caller_ends_the_run_at_once(run, monkeypatch):
    fail_calls(monkeypatch, {0: ApiError(403, {"message": "Forbidden"})})

    done = run(code=1)

    assert "CallerPolicyArn" in done.stderr
    assert "Not tried: 3." in done.stderr


def test_wrong_key_ends_the_run_at_once(world, run):
    world.gateway.script(STATUS, *[error("INVALID_HASH")] * 3)

    assert results(run.rows(code=1)) == ["not_tried"] * 3


def test_reference_names_an_imported_order(world, run, cli):
    run()
    world.pump()
    named = ("--reference", "FV/1", "--service", "1")

    assert cli.json("orders", "show", *named)["order_id"] == "1"
    assert [row["order_id"] for row in cli.json("orders", "list", *named)] == ["1"]
    assert [row["order_id"] for row in cli.json("orders", "find", "100,00", *named)] == ["1"]
    assert cli.json("orders", "refund", *named, "--refund-id", "r")["amount"] == "70.00"
    cli("orders", "erase", *named)
    assert world.order("1")["customer_email"] is None


def test_reference_of_two_imported_orders_names_neither(world, run, cli):
    run("order_id,reference\n1,A\n2,A\n")
    world.pump()

    done = cli("orders", "refund", "--reference", "A", "--service", "1", "--refund-id", "r", code=1)

    assert "Orders 1, 2 have this reference" in done.stderr


def test_export_marks_imported_orders(world, run, cli):
    run("order_id,refunded\n1,30\n")
    world.paid()

    ours, old = cli.json("orders", "export")

    assert (ours["imported"], old["imported"]) == (False, True)
    assert (old["paid_at"], old["refunded"]) == ("2026-03-22T10:00:00Z", "30.00")
    assert cli("orders", "export").stdout.splitlines()[2].endswith(',"true"')


def test_import_is_rehearsed_against_dev(dev, tmp_path):
    def add(**sale):
        form = "&".join(f"{name}={value}" for name, value in sale.items())
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return http.request("POST", f"{dev.url}/gateway/old-sales", body=form, headers=headers)

    sale = {"service_id": 1, "order_id": "old-1", "amount": "29.00", "gateway_id": 1503}
    assert [add(**sale | wrong).status for wrong in ({"amount": 5}, {"service_id": 9})] == [400] * 2
    client_hash = add(**sale, days_ago=200).json()["client_hash"]
    (tmp_path / "old.csv").write_text(f"order_id,client_hash,gateway_id\nold-1,{client_hash},1503")

    (row,) = dev.json("orders", "import", str(tmp_path / "old.csv"), "--service", "1")

    assert (row["result"], row["amount"], row["detail"]) == ("imported", "29.00", None)
    assert dev.post("/mandates/1/old-1/charges", order_id="old-2", amount=29).status == 201
