"""The result is the person's own rows, safe to open and to read again."""

import io
from datetime import date

import pytest
from openpyxl import load_workbook

from autopay.sheets import files
from autopay.sheets.cells import shown
from autopay.sheets.problems import SheetError
from autopay.sheets.writing import write
from tests.sheets.support import sheet_of, workbook

ADDED = ("status", "error")
SECRET = "9f86d081884c7d65"
FORMULAS = ("=1+1", "+48 600", "-a", "@a", "'=a", '="1"', "\uff1d1", "{=1}", "<r>a</r>", "'007")
both_formats = pytest.mark.parametrize("name", ["result.csv", "RESULT.XLSX"])


def texts(data):
    return [[shown(cell) for cell in line] for line in files.grids(data)[0].lines()]


def understood(sheet):
    return [
        (row.number, "refused" if row.problems else [row[name] for name in sheet.chosen])
        for row in sheet.rows
    ]


def test_result_keeps_title_header_and_total_and_adds_columns():
    sheet = sheet_of("Opłaty\n\nNr;Kwota;Uwagi\n007;1,50 zł;x\nRazem;1,50".encode("cp1250"))
    assert write(sheet, "a.csv", ADDED, {4: {"status": "new"}}).decode() == (
        '\ufeff"Opłaty"\r\n\r\n"Nr";"Kwota";"Uwagi";"status";"error"\r\n'
        '"007";"1,50 zł";"x";"new";""\r\n"Razem";"1,50";"";"";""\r\n'
    )


@pytest.mark.parametrize(
    ("text", "encoding", "start"),
    [
        ("Nr,Kwota\nA,1", "utf-8-sig", '"Nr","Kwota"'),
        ("Nr\tKwota\nA\t1", "utf-16", '"Nr"\t"Kwota"'),
        ("sep=,\nNr,Kwota\nA,1", "utf-16", 'sep=,\r\n"Nr",'),
    ],
)
def test_csv_keeps_its_delimiter(text, encoding, start):
    assert write(sheet_of(text), "a.csv", ADDED, {}).decode(encoding).startswith(start)


@both_formats
def test_second_run_refreshes_the_added_columns_but_not_the_persons_own(name):
    results = {2: {"status": "failed", "error": "Why"}, 3: {"status": "new"}}
    first = write(sheet_of("Nr;Kwota;Status\nA;1;own\nB;2;own"), name, ADDED, results)
    second = write(sheet_of(first), name, ADDED, {2: {"status": "paid"}})
    assert [list(filter(None, line)) for line in texts(second)] == [
        ["Nr", "Kwota", "Status", "status", "error"],
        ["A", "1", "own", "paid"],
        ["B", "2", "own", "new"],
    ]


@both_formats
@pytest.mark.parametrize(
    "content",
    [
        'Nr,Kwota,Nabywca\nA,350,50,Jan\n="007","1,5","a\nb"\nC,3.000,\nD,1,"Jan\nE,2,',
        workbook(
            ["Nr", "Kwota", "Termin", "Nabywca"],
            [(7, "000"), ("=389.99*0.9", "0.00", 350.991), (date(2027, 1, 10), "d/m/yy"), "a\r\nb"],
            [(415, "0.00"), (3, "0.000"), "13/01/2027", 12.5],
            *([cell, 1] for cell in (1234567890123456, (date(2027, 1, 1), "mmm-yy"))),
            *(["A", cell] for cell in ((350.5, "0"), (5, "0 [$€-1]"), ("=1", "0", ""), -5)),
            *([text, 1] for text in FORMULAS),
            ["Razem", ("=SUM(B2:B9)", "0.00", 9)],
        ),
    ],
    ids=["csv", "xlsx"],
)
def test_result_is_read_again_with_the_same_values_and_refusals(content, name):
    sheet = sheet_of(content)
    assert understood(sheet_of(write(sheet, name, ADDED, {}))) == understood(sheet)


def test_nothing_becomes_a_formula():
    sheet = sheet_of(workbook(["=title"], ["Nr", "Kwota", "=a"], *([f, 1, f] for f in FORMULAS)))
    results = {row.number: {"error": row.text("reference")} for row in sheet.rows}
    page = load_workbook(io.BytesIO(write(sheet, "a.xlsx", ADDED, results))).active
    assert {cell.data_type for row in page.rows for cell in row} == {"s", "n"}
    assert tuple(cell.value for cell in page["E"][2:]) == FORMULAS
    text = write(sheet, "a.csv", ADDED, results).decode("utf-8-sig")
    cells = [cell for line in text.splitlines() for cell in line.split(";")]
    assert [cell for cell in cells if cell[1] in "=+-@\uff1d"] == []


@both_formats
def test_secrets_are_left_out_wherever_they_stand(name):
    sheet = sheet_of(
        f"Title\nClient hash;Nr;Kwota;Uwagi\n{SECRET};A;1;was {SECRET}.\n"
        f'x;{SECRET}1;B;1;x\n"{SECRET}2;C;1\nRazem;;1'
    )
    lines = texts(write(sheet, name, ADDED, {3: {"error": f"No mandate {SECRET}"}}))
    assert SECRET not in str(lines)
    assert lines[:3] == [
        ["Title"],
        ["Nr", "Kwota", "Uwagi", "status", "error"],
        ["A", "1", "was ***.", "", "No mandate ***"],
    ]
    assert lines[-1][:2] == ["Razem", "1"]


def test_secret_column_is_left_out_also_when_it_is_not_read():
    sheet = sheet_of("Nr;Kwota;Client hash\nA;1;abc", choices={"client_hash": None})
    assert b"abc" not in write(sheet, "a.csv", ADDED, {})


@pytest.mark.parametrize("name", ["a.xls", "csv"])
def test_result_must_be_named_for_a_format(name):
    with pytest.raises(SheetError, match=r"must end in \.xlsx or \.csv"):
        write(sheet_of("Nr;Kwota\nA;1"), name, ADDED, {})
