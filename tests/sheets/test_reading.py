"""Which sheet, columns and rows are read."""

import pytest

from autopay.sheets.problems import Code
from autopay.sheets.reading import Column, read
from tests.sheets.support import column_of, refusal, sheet_of, workbook
from tests.support.contracts import ROOT

TABLE = [["Nr", "Kwota"], ["A", 1]]


def letters(sheet):
    return {name: chosen.letter for name, chosen in sheet.chosen.items()}


def test_headings_match_whatever_their_case_spacing_punctuation_or_letters():
    sheet = sheet_of(';"NUMER\nFAKTURY:";;do_zaplaty (zł);TerminPłatności\n;A;;1;')
    assert letters(sheet) == {"reference": "B", "amount": "D", "due": "E"}
    assert sheet.chosen["reference"].heading == "NUMER FAKTURY:"
    assert sheet.rows[0].text("name") is None


def test_two_matching_columns_are_refused_until_one_is_chosen():
    text = "Nr;Kwota;Do zapłaty\nA;1;2"
    error = refusal(text)
    assert str(error) == "The columns B1, C1 could each be amount. Choose one."
    assert error.headings == {"A": "Nr", "B": "Kwota", "C": "Do zapłaty"}
    for choice in ("do zaplaty", "c"):
        assert sheet_of(text, choices={"amount": choice}).rows[0].amount("amount") == 2


def test_columns_with_unknown_headings_are_chosen_by_letter():
    text = "Lista\nUczeń,Czesne 2027\nA,1\nB,brak,x"
    assert refusal(text).headings == {"A": "Uczeń", "B": "Czesne 2027"}
    sheet = sheet_of(text, choices={"reference": "A", "amount": "B"})
    assert column_of(sheet, "amount") == [1, "C4 extra_cells"]


def test_chosen_column_is_not_also_read_under_its_usual_name():
    sheet = sheet_of("Nabywca;Kwota;Termin\nA;1;x", choices={"reference": "Nabywca", "due": None})
    assert letters(sheet) == {"reference": "A", "amount": "B"}


@pytest.mark.parametrize(
    ("text", "choices", "code"),
    [
        ("Nr;Cena\nA;1", {}, "missing_column"),
        ("A;1\nB;2", {"reference": "A", "amount": "B"}, "missing_column"),
        ("Nr;Kwota\nA;1", {"name": "Z"}, "unknown_column"),
        ("Nr;Kwota\nA;1", {"name": "A", "reference": "A"}, "column_chosen_twice"),
        ("Nr;Kwota w EUR\nA;1", {}, "wrong_currency"),
    ],
)
def test_file_without_usable_columns_is_refused(text, choices, code):
    assert refusal(text, choices=choices).problem.code == code


def test_currency_column_is_checked_in_each_row():
    sheet = sheet_of("Nr;Kwota;Waluta\nA;1;zł\nB;1;EUR\nC;1;")
    assert column_of(sheet, "amount") == [1, "C3 wrong_currency", 1]


def test_only_visible_sheet_with_the_columns_is_chosen():
    sheets = {"Opis": [["Kwota"], [3]], "Stare": TABLE, "Luty": TABLE}
    assert sheet_of(workbook(sheets=sheets, hidden=["Stare"])).name == "Luty"


def test_several_sheets_with_the_columns_need_a_choice():
    data = workbook(sheets={"Styczeń": TABLE, "Luty": TABLE})
    error = refusal(data)
    assert (error.problem.code, error.sheets) == ("ambiguous_sheet", ("Styczeń", "Luty"))
    assert sheet_of(data, sheet="styczen").name == "Styczeń"
    assert refusal(data, sheet="Maj").problem.code == "unknown_sheet"


@pytest.mark.parametrize(
    "foot",
    [
        *("Razem;3;", ";3;SUMA:", "Ogółem do zapłaty;3;", "Razem 2 faktury;3;", ";3,00;"),
        *("Nr;Kwota;Nabywca", "Total;3;\n\nSporządziła: Anna Nowak;;"),
    ],
)
def test_totals_and_repeated_headings_are_not_rows(foot):
    sheet = sheet_of(f"Nr;Kwota;Nabywca\nA;1;\n;;\nB;2;\n{foot}")
    assert column_of(sheet, "reference") == ["A", "B"]
    assert sheet.skipped[0] == 5


@pytest.mark.parametrize("last", ["C;3;Suma", "SUMA-1;3;", ";4;", ";3;Jan", ";7;Suma Anna"])
def test_row_that_only_resembles_a_total_is_kept(last):
    assert len(sheet_of(f"Nr;Kwota;Nabywca\nA;1;\nB;2;\n{last}").rows) == 3


def test_file_of_one_column_is_read():
    sheet = read(b"Order\nA,1\nB", [Column("order", required=True)])
    assert column_of(sheet, "order") == ["A,1", "B"]


def test_bad_row_names_all_its_problems_and_stops_no_other():
    bad, good = sheet_of("Nr;Kwota;Termin\n;3.000;x\nB;2;").rows
    assert [problem.cell for problem in bad.problems] == ["A2", "B2", "C2"]
    assert str(bad.problems[0]) == "A2: The cell is empty, and reference is required."
    assert (good.problems, good.amount("amount")) == ((), 2)


def test_every_row_of_a_repeated_key_is_flagged():
    sheet = sheet_of("Nr;Kwota\nfv1;1\nB;1\nFV1;2").with_unique("reference", str.upper)
    assert [[str(problem) for problem in row.problems] for row in sheet.rows] == [
        ["A2: The same reference is also in A4."],
        [],
        ["A4: The same reference is also in A2."],
    ]


def test_secret_is_in_no_repr_or_problem():
    secret = "9f86d081884c7d65"
    text = f"Nr;Kwota;Client hash\nA;1;{secret}\nB;{secret};{secret}"
    sheet = sheet_of(text).with_unique("client_hash")
    assert sheet.rows[0].text("client_hash") == secret
    error = refusal(f"A;x;{secret}")
    assert secret not in repr((sheet, sheet.rows, vars(sheet.source), error, vars(error)))


def test_every_code_is_in_the_manual():
    page = (ROOT / "docs/sheets.md").read_text()
    assert [code for code in Code if f"`{code}`" not in page] == []
