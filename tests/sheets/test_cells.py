"""A value as people write it is the clean value, and an ambiguous one is refused."""

from datetime import date
from decimal import Decimal

import pytest

from autopay.sheets.cells import DateOrder
from tests.sheets.support import column_of, edited, sheet_of, workbook

DAY = date(2027, 1, 10)


def amount(cell, **options):
    return column_of(sheet_of(workbook(["Nr", "Kwota"], ["A", cell]), **options), "amount")[0]


def dates(*cells, **options):
    rows = (["A", 1, cell] for cell in cells)
    return column_of(sheet_of(workbook(["Nr", "Kwota", "Termin"], *rows), **options), "due")


def text(cell):
    return column_of(sheet_of(workbook(["Nr", "Kwota"], [cell, 1])), "reference")[0]


@pytest.mark.parametrize(
    "cell",
    [
        *(f"1{space}234,50{space}zł" for space in " \xa0\u202f\u2009"),
        *("1234.5", "1.234,50", "1,234.50", "PLN 1234,50", "1234,50ZŁ.", " +1'234.50\u200b"),
        *(1234.5, (1234.5, '#,##0.00\\ "zł"'), (1234.5, "#,##0.00\\ [$zł-415];[Red]-0")),
        *((1234.5, 44), (1234.496, "0.00"), (1234.5000000001, "General")),
    ],
)
def test_amount_is_read_in_any_usual_spelling(cell):
    assert str(amount(cell)) == "1234.50"


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        *((cell, "ambiguous_amount") for cell in ("3.000", "3,000", "3.000 zł")),
        *((cell, "negative_amount") for cell in (-5, "-5,00 zł", "(5,00)", "-zł 5", "\u22125")),
        *((cell, "wrong_currency") for cell in ("5 EUR", "€5", "$5.00", (5, "0.00 [$€-1]"))),
        *((cell, "not_an_amount") for cell in ("5 tys.", "5-", "12 34", "~5", "5%", True, 1e20)),
        *((cell, "not_an_amount") for cell in ((0.5, "0%"), (DAY, "d.m.yy"), "5 zł 20 gr")),
        *((cell, "too_many_decimals") for cell in ("1234,567", 350.991)),
        *((cell, "missing_value") for cell in (" ", "-", ('=""', "0.00", " "))),
        *((cell, "error_value") for cell in (("=1/0", "0", "#DIV/0!"), "#ARG!", "#####")),
        *((("=2*3", "0.00", saved), "unsaved_formula") for saved in ("", 0)),
        ((350.5, "0"), "hidden_decimals"),
    ],
)
def test_doubtful_amount_is_refused_with_its_cell_and_cause(cell, code):
    assert amount(cell) == f"B2 {code}"


def test_formula_has_the_value_that_its_cell_shows():
    assert amount(("=389.99*0.9", "0.00", 350.991)) == Decimal("350.99")
    assert amount(("=389.99*0.9", "#,##0", 350.991)) == Decimal("351")
    assert amount(("=2.01/2", "0.00", 1.0049999999999999)) == Decimal("1.01")


def test_formula_that_was_calculated_can_be_zero():
    data = workbook(["Nr", "Kwota"], ["A", ("=1-1", "0.00", 0)])
    data = edited(data, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    assert column_of(sheet_of(data), "amount") == [0]


def test_amount_may_name_the_expected_currency():
    assert amount("350,- €", currency="EUR") == 350
    assert amount("350 zł", currency="EUR") == "B2 wrong_currency"


@pytest.mark.parametrize(
    "cell",
    [
        *("10.01.2027 r.", "10.1.2027r", "2027-01-10", "2027/1/10", "20270110", "10. 01. 2027"),
        *("10 stycznia 2027 roku", "10-sty-2027", "10 I 2027", "Jan 10, 2027", "10.01.2027 9:30"),
        *("niedziela, 10 stycznia 2027", "2027-01-09T23:30:00Z", "10th January 2027"),
        *((DAY, "dd/mm/yyyy"), (46397.999, "m/d/yy h:mm")),
    ],
)
def test_date_is_read_in_any_usual_spelling(cell):
    assert dates(cell) == [DAY]


def test_date_cell_counts_from_1904_where_the_workbook_does():
    data = workbook(["Nr", "Kwota", "Termin"], ["A", 1, (DAY, "d.m.yyyy")], date_1904=True)
    assert column_of(sheet_of(data), "due") == [DAY]


@pytest.mark.parametrize("cell", ["30.02.2027", "jutro", "10.01", 46397, (350, "d.m.yyyy")])
def test_what_is_no_date_never_becomes_one(cell):
    assert dates(cell) == ["C2 not_a_date"]


def test_order_of_day_and_month_is_settled_by_the_file_or_the_caller():
    assert dates("10/01/2027", "10.01.27") == ["C2 ambiguous_date", "C3 ambiguous_date"]
    assert dates("10/01/2027", "13/01/2027")[0] == DAY
    assert dates("01/10/2027", "01/13/2027")[0] == DAY
    assert dates("01/10/2027", date_order=DateOrder.MONTH_FIRST) == [DAY]
    assert dates("01/01/2027") == [date(2027, 1, 1)]


def test_file_with_both_orders_settles_neither():
    assert dates("10/01/2027", "13/01/2027", "01/13/2027")[0] == "C2 ambiguous_date"
    assert dates("10.01.2027", "01.13.2027")[0] == "C2 ambiguous_date"


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(("000123", "000123"), ((123, "000000"), "000123"), (415.0, "415"), ("12E45", "12E45")),
        *(((415, "#,##0.00"), "415"), ((7, '"FV/"000'), "FV/007"), ((950, "00\\-000"), "00-950")),
        *((123456789012345, "123456789012345"), ("\xa0Z\u0307ak\r\n2\xa0a ", "Żak\n2 a")),
        *((cell, "A2 lost_digits") for cell in ("1.23E+15", "1,23457E+11", 1234567890123456)),
        *(((1.23e11, "0.00E+00"), "A2 lost_digits"), ((DAY, "mmm-yy"), "A2 date_for_text")),
    ],
)
def test_text_stays_text_unless_a_spreadsheet_destroyed_it(cell, expected):
    assert text(cell) == expected
