"""A caller's columns, and small files to read with them."""

import io
import zipfile

import pytest
from xlsxwriter import Workbook

from autopay.sheets.problems import SheetError
from autopay.sheets.reading import Column, Kind, read

COLUMNS = (
    Column("reference", headings=("Numer faktury", "Nr"), required=True),
    Column("amount", Kind.AMOUNT, ("Kwota", "Do zapłaty"), required=True),
    Column("due", Kind.DATE, ("Termin płatności", "Termin")),
    Column("name", headings=("Nabywca",)),
    Column("client_hash", secret=True),
)


def sheet_of(content, **options):
    return read(content.encode() if isinstance(content, str) else content, COLUMNS, **options)


def column_of(sheet, name):
    """Each row's value, or its first problem as `B2 not_an_amount`."""
    return [
        f"{row.problems[0].cell} {row.problems[0].code}" if row.problems else row[name]
        for row in sheet.rows
    ]


def refusal(content, **options):
    with pytest.raises(SheetError) as caught:
        sheet_of(content, **options)
    return caught.value


def workbook(*rows, sheets=None, hidden=(), **options):
    """A cell is a value, (value, number format) or (formula, number format, saved value)."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, **options}) as book:
        for name, lines in (sheets or {"Faktury": rows}).items():
            page = book.add_worksheet(name)
            if name in hidden:
                page.hide()
            for row, line in enumerate(lines):
                for column, cell in enumerate(line):
                    value, code, *saved = cell if isinstance(cell, tuple) else (cell, "General")
                    write = page.write_formula if saved else page.write
                    write = page.write_string if isinstance(value, str) and not saved else write
                    write(row, column, value, book.add_format({"num_format": code}), *saved)
    return file.getvalue()


def edited(data, name, change):
    """The workbook with one part changed or added."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        parts = {part: old.read(part) for part in old.namelist()}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for part, content in (parts | {name: change(parts.get(name, b""))}).items():
            new.writestr(part, content)
    return file.getvalue()
