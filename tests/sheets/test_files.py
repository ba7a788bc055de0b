"""A file is read however it was saved, or is refused with its cause."""

import io
import random
import re
import zipfile

import pytest

from autopay.sheets import files
from autopay.sheets.problems import SheetError
from tests.sheets.support import column_of, edited, refusal, sheet_of, workbook

NAME = "Zażółć Gęślą-Jaźń"
BOOK = workbook(["Nr", "Kwota"], ["A", 1], ["B", 2])
SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250", "iso-8859-2", "cp852"],
)
def test_encoding_and_delimiter_are_detected(encoding, delimiter):
    text = f'Opłaty, styczeń; 1a\r\n\r\nNr~Do zapłaty~Nabywca\r\nA~"1,50"~{NAME}\r\n'
    (row,) = sheet_of(text.replace("~", delimiter).encode(encoding)).rows
    assert (row.number, str(row["amount"]), row["name"]) == (4, "1.50", NAME)


def test_sep_line_is_obeyed_and_not_counted():
    assert column_of(sheet_of("sep=;\rNr;Kwota\rA,B;x\r"), "amount") == ["B2 not_an_amount"]


def test_quoted_line_break_stays_in_its_cell_and_row():
    sheet = sheet_of('Nr;Kwota\n"A\r\nB";1\n="000123";1\n"=""007""";1\n\'0042;1\nC;x')
    assert column_of(sheet, "reference") == ["A\nB", "000123", "007", "0042", "B6 not_an_amount"]


def test_stray_quote_spoils_only_its_own_row():
    sheet = sheet_of('Nr;Kwota;Nabywca\nA;1;"Jan\nB;2;"Kot" sp. j.\nC;3;"Ola"')
    assert column_of(sheet, "name") == ["C2 open_quote", "Kot sp. j.", "Ola"]


def test_quotation_cannot_run_on_past_its_limit_of_lines():
    sheet = sheet_of('Nr;Kwota;Nabywca\nA;1;"Jan' + "\n" * files.MAX_LINES_IN_ROW + 'B;2;Ola"')
    assert column_of(sheet, "amount") == ["C2 open_quote", 2]


def test_unquoted_decimal_comma_is_not_read_as_a_whole_amount():
    sheet = sheet_of("Nr,Kwota,Nabywca\nA,350,50,Jan\nB,350,50,\nC,350,Ola,")
    assert column_of(sheet, "amount") == ["D2 extra_cells", "D3 extra_cells", 350]


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf;;\r\n", "is empty"),
        (workbook(), "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "(.xls)"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "has a password"),
        (b"%PDF-1.7", "(PDF)"),
        (zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"), "(OpenDocument)"),
        (zipped("word/document.xml", "<a/>"), "(ZIP)"),
        (b"<html><table>", "(HTML or XML)"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "(binary)"),
        (BOOK[:-40], "cannot be read"),
        (edited(BOOK, SHEET, lambda xml: xml[:-60]), "cannot be read"),
        ("Nr;Kwota\nŻak;1\n".encode() + "Żak;2".encode("cp1250"), "broken or mixed"),
        (b"Nr;Kwota\n", "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_their_content(content, words):
    assert words in str(refusal(content))


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (lambda: b"a" * (files.MAX_BYTES + 1), "file_too_large"),
        (lambda: "Nr;Kwota\n" + "A;1\n" * files.MAX_ROWS, "too_many_rows"),
        (lambda: "Nr;Kwota\nA;1" + ";" * 1000 + "x", "too_many_columns"),
        (lambda: "Nr;Kwota\n" + (";" * 199 + "a\n") * 2501, "too_many_cells"),
        (lambda: "Nr;Kwota\nA;" + "1" * (files.MAX_CELL_LENGTH + 1), "cell_too_long"),
        (lambda: "Nr;Kwota\nA;" + "1" * 200_000, "cell_too_long"),
        (lambda: workbook(sheets={f"S{n}": [] for n in range(101)}), "too_many_sheets"),
        (lambda: edited(BOOK, "a", lambda _: bytes(51 * files.MB)), "workbook_too_large"),
        (lambda: edited(BOOK, SHEET, lambda x: x + b"<a/>" * 2_000_000), "workbook_too_large"),
        (
            lambda: edited(BOOK, SHEET, lambda x: x.replace(b'w r="3', b'w r="3000000000')),
            "too_many_rows",
        ),
    ],
)
def test_file_past_a_limit_is_refused(make, code):
    assert refusal(make()).problem.code == code


def test_sheet_past_the_limit_of_rows_does_not_stop_another():
    long = [["Nr", "Kwota"], *[[]] * files.MAX_ROWS, ["A", 1]]
    data = workbook(sheets={"Long": long, "Short": [["Nr", "Kwota"], ["B", 2]]})
    assert refusal(data, sheet="Long").problem.code == "too_many_rows"
    assert column_of(sheet_of(data, sheet="Short"), "reference") == ["B"]


def test_file_at_the_limit_of_rows_is_read_whatever_empty_rows_follow():
    text = "Nr;Kwota\n" + "\n" * (files.MAX_ROWS - 2) + "A;1\n" + ";\n" * 600_000
    assert [row.number for row in sheet_of(text).rows] == [files.MAX_ROWS]


@pytest.mark.parametrize("size", [b"A1:XFD1048576", b"A1"])
def test_declared_size_of_a_sheet_is_ignored(size):
    data = edited(BOOK, SHEET, lambda xml: xml.replace(b"A1:B3", size))
    assert column_of(sheet_of(data), "amount") == [1, 2]


@pytest.mark.parametrize("part", [SHEET, "xl/sharedStrings.xml", "xl/workbook.xml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(part, encoding):
    def declare(xml):
        return re.sub(r"<\?.*\?>", '<!DOCTYPE a [<!ENTITY b "c">]>', xml.decode()).encode(encoding)

    assert refusal(edited(BOOK, part, declare)).problem.code == "xml_entities"


def test_corrupted_file_is_read_or_refused_but_never_crashes():
    chance, refused = random.Random(1), 0

    def corrupt(data):
        at = chance.randrange(len(data))
        return data[:at] + bytes([chance.choice(b'";,\n\0\xff<=9e')]) + data[at + 1 :]

    text = b'Nr;Kwota;Termin\n"A";1,50;10.01.2027\n'
    for _ in range(60):
        for data in (corrupt(corrupt(text)), corrupt(BOOK), edited(BOOK, SHEET, corrupt)):
            try:
                assert sheet_of(data).rows
            except SheetError:
                refused += 1
    assert 0 < refused < 180
