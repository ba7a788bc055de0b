"""How the workbook looks to the accountant who opens or prints it."""

import io
import tempfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from autopay.reporting import periods, workbook
from autopay.reporting.entries import EntryType, LedgerEntry
from autopay.reporting.periods import Period
from autopay.reporting.report import Line

JUNE, NOON = periods.month(2026, 6), datetime(2026, 6, 20, 10, tzinfo=UTC)
MONEY = "#,##0.00_ ;[Red]-#,##0.00_ "


def line(amount="10.00", currency="PLN", gateway_id="509", **fields):
    entry = LedgerEntry(
        **{"id": "e1", "type": EntryType.PAYMENT, "service_id": "1"} | fields,
        occurred_at=NOON,
        recorded_at=NOON.replace(minute=5),
        amount=Decimal(amount),
        currency=currency,
        gateway_id=gateway_id,
    )
    return Line(entry, "Kawa")


def sheets(*lines, period=JUNE, **options):
    file = io.BytesIO()
    assert workbook.write(file, lines, period, **options) == len(lines)
    return load_workbook(file).worksheets


def look(cell):
    """The traits by which a reader tells headings, notes and totals apart."""
    traits = {
        "bold": cell.font.b,
        "large": cell.font.sz > 11,
        "shaded": cell.fill.fill_type,
        "coloured": cell.font.color and cell.font.color.type == "rgb",
        "ruled": cell.border.top.style,
        "right": cell.alignment.horizontal == "right",
    }
    return " ".join(name for name, has in traits.items() if has)


def widths(sheet):
    spans = sheet.column_dimensions.values()
    return {n: int(span.width) for span in spans for n in range(span.min, span.max + 1)}


def test_each_value_of_an_entry_is_under_its_heading_with_its_format():
    ids = {"order_id": "007", "reference": "FV 1", "remote_id": "R1", "title": "Tytuł"}
    _, sheet = sheets(line(**ids))
    assert [(h.value, c.value, c.number_format) for h, c in sheet.columns] == [
        ("Time", datetime.fromisoformat("2026-06-20T12:00"), "yyyy-mm-dd hh:mm:ss"),
        ("Type", "payment", "@"),
        ("Amount", 10, MONEY),
        ("Currency", "PLN", "@"),
        ("Reference", "FV 1", "@"),
        ("Description", "Kawa", "@"),
        ("Order id", "007", "@"),
        ("Remote id", "R1", "@"),
        ("Channel", "509", "@"),
        ("Transfer title", "Tytuł", "@"),
        ("Service", "1", "@"),
        ("Recorded", datetime.fromisoformat("2026-06-20T12:05"), "yyyy-mm-dd hh:mm:ss"),
        ("Entry id", "e1", "@"),
    ]


@pytest.mark.parametrize("count", [0, 2])
def test_entries_keep_their_headings_in_view_and_can_be_filtered(count):
    _, sheet = sheets(*[line()] * count)
    assert (sheet.freeze_panes, sheet.print_title_rows) == ("A2", "$1:$1")
    assert sheet.auto_filter.ref == f"A1:M{count + 1}"
    assert [look(cell) for cell in sheet[1]][1:4] == [
        *("bold shaded", "bold shaded right", "bold shaded")
    ]
    assert all(widths(sheet)[cell.column] > len(cell.value) for cell in sheet[1])
    # A time that does not fit its column is shown as ####.
    assert widths(sheet)[1] > len("2026-06-20 12:00:00")


def test_sheets_print_on_a4_one_page_wide():
    summary, entries = sheets(line())
    for sheet in (summary, entries):
        setup = sheet.page_setup
        assert (setup.paperSize, setup.fitToWidth or 1, setup.fitToHeight) == (9, 1, 0)
    assert (entries.page_setup.orientation, summary.sheet_view.showGridLines) == (
        "landscape",
        False,
    )


def test_summary_tells_headings_notes_and_totals_apart():
    summary, _ = sheets(line(), unreadable=lambda: ["ORDER#1#11"])
    assert [(str(cell.value)[:12], look(cell)) for cell in summary["A"]] == [
        ("Autopay ledg", "bold large"),
        ("All figures ", "coloured"),
        ("Money in is ", "coloured"),
        ("None", ""),
        ("This report ", "bold coloured"),
        ("ORDER#1#11", "bold coloured"),
        ("None", ""),
        ("PLN by day", "bold large"),
        ("Day", "bold shaded"),
        ("2026-06-20 0", ""),
        ("Total", "bold ruled"),
        ("None", ""),
        ("PLN by chann", "bold large"),
        ("Channel", "bold shaded"),
        ("509", ""),
        ("Total", "bold ruled"),
    ]
    heading, day, total = summary[9], summary[10], summary[11]
    assert [(cell.value, look(cell)) for cell in heading[1:]] == [
        (name, "bold shaded right")
        for name in ("Entries", "Payments", "Refunds", "Payouts", "Settlements", "Net")
    ]
    assert [cell.number_format for cell in day] == ["yyyy-mm-dd", "#,##0", *[MONEY] * 5]
    assert [(cell.number_format, look(cell)) for cell in total[1:3]] == [
        *(("#,##0", "bold ruled"), (MONEY, "bold ruled"))
    ]
    assert summary["A15"].number_format == "@"
    assert widths(summary) == {1: 30, 2: 10, 3: 16, 4: 16, 5: 16, 6: 16, 7: 16}


def test_zloty_comes_first_and_channels_are_in_the_order_of_their_numbers():
    channels = [line(gateway_id=gateway_id) for gateway_id in ("1500", None, "509", "1")]
    summary, _ = sheets(line(currency="USD"), line(currency="EUR"), *channels)
    firsts = [cell.value for cell in summary["A"]]
    assert [text[:3] for text in firsts if "by day" in str(text)] == ["PLN", "EUR", "USD"]
    assert firsts[11:15] == ["1", "509", "1500", "No channel"]


def test_empty_period_says_so_below_the_notes():
    summary, _ = sheets()
    assert (summary["A5"].value, summary.max_row) == ("No money moved in this period.", 5)


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (periods.days(date(2026, 6, 1), date(2026, 6, 1)), "2026-06-01 – 2026-06-01"),
        (Period(NOON, JUNE.until), "2026-06-20 12:00 – 2026-07-01 00:00"),
    ],
)
def test_title_has_the_period_in_days_or_else_to_the_minute(period, words):
    summary, _ = sheets(period=period)
    assert summary["A1"].value == f"Autopay ledger, {words}"


def test_polish_workbook_translates_the_types_too():
    summary, entries = sheets(line("-1.00", type=EntryType.REFUND), language="pl")
    assert (summary.title, entries.title, entries["B2"].value) == (
        "Podsumowanie",
        "Operacje",
        "zwrot",
    )


def test_file_that_cannot_be_made_gives_the_systems_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        workbook.write(tmp_path / "no/june.xlsx", [], JUNE)


def test_entries_go_to_a_scratch_folder_as_they_come_and_it_is_removed(tmp_path, monkeypatch):
    def lines():
        yield from [line()] * 200
        written.extend(file.stat().st_size for file in tmp_path.glob("*/*"))

    written = []
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    workbook.write(io.BytesIO(), lines(), JUNE)
    assert (max(written) > 50_000, list(tmp_path.iterdir())) == (True, [])
