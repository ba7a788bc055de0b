"""autopay report, orders find, table rebuild, and the lists of the ledger, mandates and payouts."""

import csv
import re
from datetime import datetime
from types import SimpleNamespace

import pytest
from openpyxl import load_workbook

from autopay.cli import doctor
from autopay.cli.shared.target import Target
from autopay.reporting import workbook
from tests.reporting.support import (
    DAMAGES,
    KEY,
    RELEASED,
    all_rows,
    model,
    put,
    put_before_the_stream,
    stored,
)
from tests.support.messages import istn, itn, rpan

FORMULA = '=HYPERLINK("http://example.com") żółć'

pytestmark = pytest.mark.usefixtures("api_of_world")


@pytest.fixture
def june(world):
    world.link("000123", "100.00", description=FORMULA, customer_email="a@example.pl")
    paid = {"amount": "100.00", "gatewayID": "509", "paymentDate": "20260601000000"}
    world.notify(itn(order="000123", **paid))
    world.notify(itn(order="may", paymentDate="20260531235959"))
    world.notify(itn(order="euro", currency="EUR", paymentDate="20260630235959"))
    world.clock.advance(minutes=1)
    world.notify(istn(isRefund="true", orderID="000123", remoteID="91", amount="30.50"))
    world.notify(istn(remoteOutID="2", amount="60.00", transferDate="20260620080000", title="@x"))
    world.pump()


def filled(sheet):
    rows = ([cell for cell in row if cell is not None] for row in sheet.values)
    return [row for row in rows if row]


@pytest.mark.usefixtures("june")
def test_workbook_has_real_dates_and_numbers_and_text_that_stays_text(cli, tmp_path):
    cli("report", "--month", "2026-06", "-o", str(path := tmp_path / "June.XLSX"))
    sheet = load_workbook(path.rename(tmp_path / "june.xlsx"))["Entries"]
    heading, *rows = filled(sheet)
    assert rows[0][:8] == [
        *(datetime.fromisoformat("2026-06-01T00:00"), "payment", 100, "PLN"),
        *(FORMULA, "000123", "91", "509"),
    ]
    assert [row[heading.index("Amount")] for row in rows] == [100, -60, -30.5, 11.11]
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert [cell for cell in cells if cell.data_type == "f" or cell.hyperlink] == []


@pytest.mark.usefixtures("june")
def test_summary_adds_up_each_currency_by_warsaw_day_type_and_channel(cli, tmp_path):
    cli("report", "--month", "6/2026", "-o", str(path := tmp_path / "june.xlsx"))
    title, gross, _, *rows = filled(load_workbook(path)["Summary"])
    assert (title[0].endswith("2026-06-01 – 2026-06-30"), "gross" in gross[0]) == (True, True)
    sums = [[str(row[0]).removesuffix(" 00:00:00"), *row[1:]] for row in rows if "Net" not in row]
    assert sums[:11] == [
        ["PLN by day"],
        ["2026-06-01", 1, 100, 0, 0, 0, 100],
        ["2026-06-20", 2, 0, -30.5, 0, -60, -90.5],
        ["Total", 3, 100, -30.5, 0, -60, 9.5],
        ["PLN by channel"],
        ["BLIK (509)", 2, 100, -30.5, 0, 0, 69.5],
        ["No channel", 1, 0, 0, 0, -60, -60],
        ["Total", 3, 100, -30.5, 0, -60, 9.5],
        ["EUR by day"],
        ["2026-06-30", 1, 11.11, 0, 0, 0, 11.11],
        ["Total", 1, 11.11, 0, 0, 0, 11.11],
    ]


def test_text_that_looks_like_the_files_own_markup_stays_text(world, cli, tmp_path):
    texts = ["<r></r></is><f>1+1</f><is><r></r>", "{=1+1}", "http://example.com", "1.10"]
    for text in texts:
        world.clock.advance(seconds=1)
        world.notify(itn(order=world.link(None, reference=text).json["order_id"]))
    world.pump()
    cli("report", "--month", "2026-06", "-o", str(path := tmp_path / "june.xlsx"))
    assert [(c.value, c.data_type) for c in load_workbook(path)["Entries"]["E"][1:]] == [
        (text, "s") for text in texts
    ]


def test_settlement_of_one_payment_shows_its_orders_reference(world, cli):
    world.notify(istn(orderID=world.link(None, reference="FV 1").json["order_id"]))
    world.pump()
    (line,) = csv.DictReader(cli("report", "--month", "2026-06").stdout.splitlines())
    assert (line["type"], line["reference"]) == ("settlement", "FV 1")


def test_empty_month_gives_a_workbook_that_says_so(cli, tmp_path):
    cli("report", "--month", "2026-02", "--polish", "-o", str(path := tmp_path / "luty.xlsx"))
    assert "żadnych" in filled(load_workbook(path)["Podsumowanie"])[-1][0]


@pytest.mark.usefixtures("june")
@pytest.mark.parametrize(("flags", "separator", "mark"), [([], ",", "."), (["--polish"], ";", ",")])
def test_csv_follows_the_exports_rules(cli, tmp_path, flags, separator, mark):
    period = ("--since", "2026-06-01", "--until", "2026-06-20")
    cli("report", *period, "-o", str(path := tmp_path / "june.csv"), *flags)
    assert path.read_bytes().startswith('\ufeff"day"'.encode())
    paid, settled, _ = csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=separator)
    assert (paid["occurred_at"], paid["description"]) == (
        "2026-06-01T00:00:00+02:00",
        f"'{FORMULA}",
    )
    assert (settled["amount"], settled["title"]) == (f"-60{mark}00", "'@x")
    assert path.read_bytes().endswith(cli("report", *period, *flags).stdout_bytes)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--month", "2026-13"],
        ["--month", "2026-06", "--since", "1d"],
        ["--until", "2026-06-01"],
        ["--since", "2026-06-02", "--until", "2026-06-01"],
        ["--month", "2026-06", "-o", "june.pdf"],
    ],
)
def test_unclear_period_or_file_type_is_refused(cli, arguments):
    assert cli("report", *arguments, code=2).stdout == ""


@pytest.mark.usefixtures("june")
def test_failed_report_keeps_the_earlier_file(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ENTRIES", 3)
    (path := tmp_path / "june.xlsx").write_text("earlier")
    assert ".csv" in cli("report", "--month", "2026-06", "-o", str(path), code=1).output
    missing = cli("report", "--month", "2026-06", "-o", str(tmp_path / "no/june.xlsx"), code=1)
    assert "Cannot write" in missing.output
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.usefixtures("june")
def test_find_takes_text_an_amount_and_the_filters(cli):
    def ids(*arguments):
        return [row["order_id"] for row in cli.json("orders", "find", *arguments)]

    assert ids("A@Example.pl") == ids("91", "-", "Sklep") == ids("--amount", "100 zł") == ["000123"]
    assert sorted(ids("91", "--status", "unknown")) == ["euro", "may"]
    assert ids("000123", "--service", "2") == ids("000123", "--reference", "x") == []
    cli("orders", "find", " ", code=2)
    cli("orders", "find", "--amount", "x", code=2)


@pytest.mark.parametrize("named", [["fv 12/2026"], ["--reference", "fv 12/2026"]])
def test_failed_show_suggests_find(cli, named):
    said = cli("orders", "show", *named, "--service", "1", code=1).output
    assert "autopay orders find 'fv 12/2026' --stack s" in said


@pytest.mark.usefixtures("june")
def test_lists_page_through_the_api(world, cli, monkeypatch):
    monkeypatch.setattr("autopay.cli.shared.paging._PAGE", 1)
    world.link()
    world.notify(rpan())
    world.request("POST", "/payouts", {"service_id": "1", "payout_id": "p1", "amount": "1"})
    world.pump()
    entries = cli.json("ledger", "list", "--type", "payment", "--since", "2026-06-01")
    assert [entry["order_id"] for entry in entries] == ["000123", "euro"]
    assert "There are more" in cli("ledger", "list", "--limit", "2").stderr
    assert "ACTIVE" in cli("mandates", "list").stdout
    assert "p1" in cli("payouts", "list", "--status", "pending").stdout
    assert cli.json("payouts", "list", "--service", "2") == []


def test_upgrade_brings_in_earlier_orders_and_doctor_asks_for_it_until_then(world, cli):
    def levels():
        outputs = {"ReadModelTableName": model().table}
        target = SimpleNamespace(outputs=outputs, store=lambda: world.store, flag="--stack s")
        return [finding.level for finding in doctor._read_model(target)]

    assert levels() == ["ok"]
    put_before_the_stream(*RELEASED.values())
    assert levels() == ["warn"]
    assert "table upgrade" in cli("report", "--since", "2020-01-01", code=1).output
    assert "table upgrade" in cli("orders", "find", "x").stderr
    cli("table", "upgrade", "--dry-run")
    assert all_rows() == set()
    assert "Indexing orders" in cli("table", "upgrade").stderr
    upgraded = all_rows()
    world.pump()
    assert (levels(), all_rows()) == (["ok"], upgraded)
    assert "payment" in cli("report", "--since", "2020-01-01", "--until", "2030-01-01").stdout


@pytest.mark.usefixtures("june")
def test_rebuild_restores_a_lost_read_model_and_changes_no_order(world, cli):
    rows, items = all_rows(), world.items()
    model().write(delete=rows)
    assert cli.json("table", "rebuild")["records"] == len(items)
    assert (all_rows(), world.items()) == (rows, items)


@pytest.mark.parametrize("command", ["rebuild", "upgrade"])
def test_damaged_item_is_named_and_reports_are_still_made(world, cli, command):
    world.paid()
    world.paid("12")
    put_before_the_stream(stored(KEY) | {"data": {"S": "{"}})
    assert cli.json("table", command, code=1)["unreadable"] == [KEY]
    made = cli("report", "--since", "2020-01-01")
    assert (len(made.stdout.splitlines()), KEY in made.stderr) == (2, True)


@pytest.mark.parametrize("store", [put, put_before_the_stream])
@pytest.mark.parametrize("name", ["bad JSON", "later release", "payment that is no number"])
def test_lists_exports_and_reports_go_on_and_name_the_damaged_item(world, cli, store, name):
    for order_id in ("11", "12"):
        world.paid(order_id)
    world.pump()
    store(DAMAGES[name](stored(KEY)))
    world.pump()
    for command in (
        ("orders", "list"),
        ("orders", "export"),
        ("orders", "find", "11.11"),
        ("ledger", "list"),
        ("report", "--month", "2026-06"),
    ):
        result = cli(*command)
        assert (KEY in result.stderr, bool(re.search(r'[ "]12[ "]', result.stdout))) == (True, True)
    assert KEY not in cli("report", "--month", "2026-06", "--service", "2").stderr


def test_workbook_warns_of_what_it_may_lack_above_its_totals(world, cli, tmp_path):
    world.paid()
    world.pump()
    put_before_the_stream(DAMAGES["bad JSON"](stored(KEY)))
    cli("report", "--month", "2026-06", "-o", str(path := tmp_path / "june.xlsx"))
    firsts = [cell.value for cell in load_workbook(path)["Summary"]["A"]]
    assert "may be incomplete" in firsts[4]
    assert firsts[5:8] == [KEY, None, "PLN by day"]


def test_erasure_goes_on_and_fails_for_an_order_that_cannot_be_read(world, cli):
    for order_id in ("11", "12"):
        world.paid(order_id, customer_email="a@example.pl")
    put(DAMAGES["bad JSON"](stored(KEY)))
    world.pump()
    assert KEY in cli("orders", "erase", "--email", "a@example.pl", code=1).stderr
    assert world.order("12")["customer_email"] is None


def test_upgrade_refuses_a_stack_that_could_not_read_the_result(world, cli, monkeypatch):
    put_before_the_stream(*RELEASED.values())
    before, released = world.items(), Target(None, {"TableName": world.store.table}, "s")
    monkeypatch.setattr("autopay.cli.shared.target._deployed", lambda *_: released)
    assert "Deploy" in cli("table", "upgrade", code=1).output
    assert world.items() == before


def test_empty_search_says_what_can_be_searched_for(world, cli):
    world.link(None, reference="ZAM/2026/415")
    world.pump()
    assert "only by its beginning" in cli("orders", "find", "415").stderr
    assert cli("orders", "find", "zam/2026").stderr == ""
