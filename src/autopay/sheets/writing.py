"""Writes the result: the person's own rows, with the caller's columns and without secrets."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal
from functools import cache

from xlsxwriter import Workbook  # type: ignore[import-untyped]

from autopay.protocol.whitespace import trimmed
from autopay.sheets import files
from autopay.sheets.cells import (
    BLANK,
    Cell,
    CellError,
    folded,
    from_csv,
    shown,
    text_cell,
    write_text,
)
from autopay.sheets.files import Dialect
from autopay.sheets.problems import Code, SheetError
from autopay.sheets.reading import Kind, Sheet, Source, is_total_label

# Goes before a refused cell that would look valid in the result, so that it is refused again.
_REFUSED = "#VALUE! "
# A shorter text in a secret column, such as "none", is not looked for in other cells.
_SHORTEST_SECRET = 8
_TOKEN = re.compile(r"[\w-]+")


def result_format(name: str) -> str:
    """`xlsx` or `csv`. Call it before doing the rows' work, so that a bad name wastes none."""
    _, dot, suffix = name.lower().rpartition(".")
    if not dot or suffix not in ("xlsx", "csv"):
        raise SheetError(Code.RESULT_FORMAT)
    return suffix


def write(
    sheet: Sheet, name: str, headings: Sequence[str], results: Mapping[int, Mapping[str, str]]
) -> bytes:
    """The content of a file called `name`. `results` has the added texts by row number and heading.

    A row that is not in `results` keeps what an earlier result said about it.
    """
    is_csv = result_format(name) == "csv"
    dialect = (sheet.source.dialect or Dialect(";")) if is_csv else None
    lines = list(_Result(sheet, headings, dialect).lines(results))
    return _csv(lines, dialect) if dialect else _workbook(lines, sheet)


class _Result:
    def __init__(self, sheet: Sheet, headings: Sequence[str], dialect: Dialect | None) -> None:
        source = self._source = sheet.source
        self._data = {row.number - 1 for row in sheet.rows}
        self._decimal_mark = dialect and ("." if dialect.delimiter == "," else ",")
        header = source.lines[source.header]
        # Cells past a CSV file's headings go after the added columns, and stay out of place.
        widest = max(map(files.filled_width, source.lines[source.header :]))
        self._width = len(header) if source.dialect else max(widest, max(source.columns) + 1)
        self._places = _earlier_places(source, headings)
        new = [heading for heading in headings if heading not in self._places]
        self._places |= {heading: self._width + n for n, heading in enumerate(new)}
        self._new = len(new)
        below = range(source.header + 1, len(source.lines))
        texts = (trimmed(shown(source.cell(i, n))) for i in below for n in source.secret_positions)
        self._secrets = {text for text in texts if len(text) >= _SHORTEST_SECRET}
        self._secrets -= {trimmed(shown(cell)) for cell in header}

    def lines(self, results: Mapping[int, Mapping[str, str]]) -> Iterator[list[Cell]]:
        source = self._source
        added = {**results, source.header + 1: {heading: heading for heading in self._places}}
        for index, original in enumerate(source.lines):
            if index < source.header or not original:
                yield [self._without_secrets(cell) for cell in original]
                continue
            own = self._own_cells(index)
            line = own + [BLANK] * (self._width - len(own))
            line[self._width : self._width] = [BLANK] * self._new
            if index + 1 in added:
                for heading, position in self._places.items():
                    line[position] = Cell(added[index + 1].get(heading, ""))
            kept = [cell for n, cell in enumerate(line) if n not in source.secret_positions]
            if index not in self._data and kept and kept[0].is_blank:
                # A total keeps its label, also if that stood in a secret column.
                dropped = (line[position] for position in source.secret_positions)
                kept[0] = next(filter(is_total_label, dropped), BLANK)
            yield [self._without_secrets(cell) for cell in kept]

    def _own_cells(self, index: int) -> list[Cell]:
        source = self._source
        line = source.lines[index][: files.filled_width(source.lines[index])]
        if source.misalignment(index):
            if source.secret_positions:
                # The secret may have moved to any later cell, or be inside the last.
                line = line[: min(*source.secret_positions, len(line) - 1)]
            public = (n for n in source.columns if n not in source.secret_positions)
            for position in (n for n in public if n < len(line)):
                line[position] = Cell(_REFUSED + shown(line[position]))
        elif index in self._data:
            for position, column in source.columns.items():
                if position < len(line):
                    line[position] = self._stable(line[position], column.kind)
        return line

    def _stable(self, cell: Cell, kind: Kind) -> Cell:
        """The cell in a form that is read again as the same value, or is refused again."""
        source = self._source
        try:
            value = source.value(cell, kind)
        except CellError:
            text = Cell(shown(cell, self._decimal_mark or "."))
            with suppress(CellError):
                if self._decimal_mark or cell.fault:
                    source.value(text, kind)
                    return Cell(_REFUSED + shown(text))
            return cell
        if not isinstance(cell.value, Decimal):
            return cell
        if isinstance(value, Decimal):
            return Cell(value, "0.00") if self._decimal_mark else replace(cell, value=value)
        return Cell(str(value))

    def _without_secrets(self, cell: Cell) -> Cell:
        """Also hides a secret that was copied into a note, or that the caller's text quotes."""
        if not self._secrets or not isinstance(cell.value, str):
            return cell
        if trimmed(cell.value) in self._secrets:
            return Cell("***")
        return Cell(_TOKEN.sub(lambda t: "***" if t[0] in self._secrets else t[0], cell.value))


def _earlier_places(source: Source, headings: Sequence[str]) -> dict[str, int]:
    """Where an earlier result put the headings. One alone, such as Status, is the person's own."""
    header, own = source.lines[source.header], source.columns.keys() | source.secret_positions
    present = {folded(shown(cell)): n for n, cell in enumerate(header) if n not in own}
    places = {
        heading: present[folded(heading)] for heading in headings if folded(heading) in present
    }
    return places if 2 * len(places) > len(headings) else {}


def _csv(lines: list[list[Cell]], dialect: Dialect) -> bytes:
    text = io.StringIO(newline="")
    if dialect.has_sep_line:
        text.write(f"sep={dialect.delimiter}\r\n")
    # Every cell is quoted, so no text can start a new cell, whichever delimiter is assumed.
    writer = csv.writer(text, delimiter=dialect.delimiter, quoting=csv.QUOTE_ALL)
    decimal_mark = "." if dialect.delimiter == "," else ","
    writer.writerows([_escaped(shown(cell, decimal_mark)) for cell in line] for line in lines)
    # Excel splits at tabs only in UTF-16, and ignores UTF-8's mark before a sep= line.
    is_wide = dialect.has_sep_line or dialect.delimiter == "\t"
    return text.getvalue().encode("utf-16" if is_wide else "utf-8-sig")


def _escaped(text: str) -> str:
    if re.fullmatch("-[0-9]+(?:[.,][0-9]+)?", text):
        return text
    # An apostrophe of the text's own is doubled where reading would remove it.
    return f"'{text}" if from_csv(text) != text else text_cell(text)


def _workbook(lines: list[list[Cell]], sheet: Sheet) -> bytes:
    file, header = io.BytesIO(), sheet.source.header
    with Workbook(file, {"in_memory": True}) as book:
        style = cache(lambda code, bold=False: book.add_format({"num_format": code, "bold": bold}))
        # Other programs allow names that Excel does not.
        name = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", sheet.name or "")[:31].strip("' ")
        page = book.add_worksheet(name or None)
        page.freeze_panes(header + 1, 0)
        widths: dict[int, int] = {}
        for row, line in enumerate(lines):
            for column, cell in enumerate(line):
                if isinstance(cell.value, Decimal):
                    page.write_number(row, column, cell.value, style(cell.number_format))
                elif isinstance(cell.value, datetime):
                    code = "yyyy-mm-dd" if cell.value.time() == time() else "yyyy-mm-dd hh:mm:ss"
                    page.write_datetime(row, column, cell.value, style(code))
                elif cell.value:
                    write_text(page, row, column, cell.value, style("@", row == header))
                if row >= header:
                    widths[column] = max(widths.get(column, 0), len(shown(cell)))
        for column, width in widths.items():
            page.set_column(column, column, min(width + 4, 60))
    return file.getvalue()
