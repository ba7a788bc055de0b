"""Turns a file's bytes into rows of cells, within limits. The content tells the format."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple
from xml.parsers import expat

from openpyxl import load_workbook  # type: ignore[import-untyped]
from openpyxl.styles.numbers import is_builtin  # type: ignore[import-untyped]
from openpyxl.utils import get_column_letter  # type: ignore[import-untyped]

from autopay.sheets.cells import BLANK, PRECISION, Cell, from_csv
from autopay.sheets.problems import Code, SheetError

MB = 1024 * 1024
MAX_BYTES = 10 * MB
MAX_ROWS = 20_000
MAX_COLUMNS = 200
MAX_CELLS = 500_000
MAX_CELL_LENGTH = 10_000
MAX_SHEETS = 100
# How far the end of a quotation is looked for in CSV.
MAX_LINES_IN_ROW = 200
MAX_UNPACKED_BYTES = 50 * MB
MAX_PARTS = 2_000
# XML elements in a workbook's sheets and texts, and in its other parts, which cost far more each.
MAX_DATA_ELEMENTS = 2_000_000
MAX_OTHER_ELEMENTS = 100_000
# Rows and cells that are passed over count too, up to these, though they hold only formatting.
_MAX_LINES = 1_048_576
_MAX_PLACES = 10 * MAX_CELLS

_DATA_PARTS = ("worksheet", "sst")
_OTHER_PARTS = ("Types", "Relationships", "workbook", "styleSheet")
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": ".xls",
    rb"%PDF-": "PDF",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "OpenDocument",
    rb"(?:\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype|html|table|meta)": "HTML or XML",
}
# The UTF-32 mark begins with the UTF-16 one, so it is tried first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_POLISH = re.compile("[ąćęłńóśźżĄĆĘŁŃÓŚŹŻ]")
# What the Polish letters of ISO 8859-2 and of DOS become when they are read as Windows-1250.
_GARBLED = re.compile("\ufffd|[a-zA-Z][±¶©†˘Ľľ]|[±¶ˇ¦¬©†˘][a-z]")


class Dialect(NamedTuple):
    delimiter: str
    has_sep_line: bool = False


@dataclass(frozen=True, repr=False)
class Grid:
    """A workbook's sheet, or a CSV file as one delimiter splits it. It is parsed on demand."""

    _lines: Callable[[], Iterator[list[Cell]]]
    name: str | None = None
    is_hidden: bool = False
    dialect: Dialect | None = None

    def top(self, count: int) -> list[list[Cell]]:
        with _parsing():
            return [line[:MAX_COLUMNS] for line in islice(self._lines(), count)]

    def lines(self) -> list[list[Cell]]:
        """Every row down to the last that is filled, so that row 7 is at index 6."""
        with _parsing():
            return _within_limits(self._lines())


def letter(column: int) -> str:
    return str(get_column_letter(column + 1))


def address(line: int, column: int) -> str:
    """C7, for the indexes 6 and 2."""
    return f"{letter(column)}{line + 1}"


def filled_width(line: list[Cell]) -> int:
    return next((n for n in range(len(line), 0, -1) if not line[n - 1].is_blank), 0)


def grids(data: bytes) -> list[Grid]:
    if len(data) > MAX_BYTES:
        raise SheetError(Code.FILE_TOO_LARGE, limit=MAX_BYTES // MB)
    for signature, name in _OTHER_FORMATS.items():
        if re.match(signature, data, re.DOTALL):
            # An encrypted .xlsx is kept in the container of the old .xls.
            if "EncryptedPackage".encode("utf-16-le") in data:
                raise SheetError(Code.ENCRYPTED)
            raise SheetError(Code.WRONG_FORMAT, format=name)
    if data.startswith(b"PK\x03\x04"):
        with _parsing():
            return _workbook_grids(data)
    return _csv_grids(_decoded(data))


def _within_limits(lines: Iterable[list[Cell]]) -> list[list[Cell]]:
    kept: list[list[Cell]] = []
    cells = places = 0
    for index, line in enumerate(lines):
        width = filled_width(line)
        cells, places = cells + width, places + len(line)
        if index >= (MAX_ROWS if width else _MAX_LINES):
            raise SheetError(Code.TOO_MANY_ROWS, limit=MAX_ROWS)
        if width > MAX_COLUMNS:
            raise SheetError(Code.TOO_MANY_COLUMNS, limit=MAX_COLUMNS)
        if cells > MAX_CELLS or places > _MAX_PLACES:
            raise SheetError(Code.TOO_MANY_CELLS, limit=MAX_CELLS)
        for column, cell in enumerate(line[:width]):
            if isinstance(cell.value, str) and len(cell.value) > MAX_CELL_LENGTH:
                raise SheetError(Code.CELL_TOO_LONG, address(index, column), limit=MAX_CELL_LENGTH)
        if width:
            kept.extend([] for _ in range(index - len(kept)))
            kept.append(line[:MAX_COLUMNS])
    return kept


def _decoded(data: bytes) -> str:
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if not marked and max(even, odd) > min(len(data), 4096) // 4:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if not marked and b"\0" in data.rstrip(b"\0"):
        raise SheetError(Code.WRONG_FORMAT, format="binary")
    with suppress(UnicodeDecodeError):
        return data.decode(marked or "utf-8")
    # Polish letters in UTF-8 do not arise by chance, so such a file mixes two encodings.
    if marked or _POLISH.search(data.decode("utf-8", "replace")):
        raise SheetError(Code.BAD_ENCODING)
    text = data.decode("cp1250", "replace")
    if _GARBLED.search(text):
        readings = (text, data.decode("iso-8859-2"), data.decode("cp852"))
        text = max(readings, key=lambda reading: _POLISH.subn("", reading[:MB])[1])
    if "\ufffd" in text:
        raise SheetError(Code.BAD_ENCODING)
    return text


def _csv_grids(text: str) -> list[Grid]:
    # Excel saves formatted but empty rows as delimiters, and DOS programs end with Ctrl-Z.
    body = text.rstrip(";,\t\r\n \x1a\0")
    if not body:
        raise SheetError(Code.EMPTY_FILE)
    if max(body.count("\n"), body.count("\r")) > MAX_CELLS:
        raise SheetError(Code.TOO_MANY_ROWS, limit=MAX_ROWS)
    rest_of_line = re.split("[\r\n]", text[len(body) :][:MAX_COLUMNS], maxsplit=1)[0]
    lines = io.StringIO(body + rest_of_line.rstrip("\x1a\0"), newline="").readlines()
    dialects = [Dialect(delimiter) for delimiter in ";\t,|"]
    if declared := re.fullmatch(r'"?(?i:sep)=([;,\t|:])"?[;,\s]*', lines[0]):
        # Excel does not show this line, so cells are numbered without it.
        dialects, lines = [Dialect(declared[1], has_sep_line=True)], lines[1:]
    return [Grid(partial(_csv_lines, lines, d.delimiter), dialect=d) for d in dialects]


def _csv_lines(lines: list[str], delimiter: str) -> Iterator[list[Cell]]:
    reader = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    start = 0
    while start < len(lines):
        record = reader(lines[start : start + MAX_LINES_IN_ROW], strict=True)
        try:
            texts, length, is_open = next(record), record.line_num, False
        except csv.Error:
            # Its quotes are out of place, so the line is read alone and cannot swallow the next.
            line = lines[start].rstrip("\r\n")
            try:
                texts = next(reader([f"{line}\n"]))
            except csv.Error:
                # This is past the parser's own limit for a cell, and so past ours.
                texts = [line]
            length, is_open = 1, texts[-1].endswith("\n")
        if any(islice(texts, MAX_COLUMNS, None)):
            texts = [*texts[:MAX_COLUMNS], max(islice(texts, MAX_COLUMNS, None))]
        cells = [Cell(from_csv(text)) if text else BLANK for text in texts[: MAX_COLUMNS + 1]]
        if is_open:
            cells[-1] = Cell(texts[-1].rstrip(), fault=Code.OPEN_QUOTE)
        start += length
        yield cells


@contextmanager
def _parsing() -> Iterator[None]:
    """openpyxl raises almost anything for a damaged file, and its messages can quote cells."""
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (SheetError, MemoryError):
            raise
        except Exception:  # noqa: BLE001
            raise SheetError(Code.DAMAGED) from None


def _workbook_grids(data: bytes) -> list[Grid]:
    # openpyxl gets a copy with only the checked parts, so a false size cannot mislead it.
    copy, has_formulas, is_uncalculated = io.BytesIO(), False, False
    last_rows = []
    with zipfile.ZipFile(copy, "w") as archive:
        for name, root, xml in _checked_parts(data):
            archive.writestr(name, xml)
            if root == "worksheet":
                has_formulas = has_formulas or bool(re.search(rb"[<:]f[\s>/]", xml))
                last_rows.append(_last_row_with_value(xml))
            elif root == "workbook":
                is_uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml))
                if len(re.findall(rb"[<:]sheet\s", xml)) > MAX_SHEETS:
                    raise SheetError(Code.TOO_MANY_SHEETS, limit=MAX_SHEETS)
    # Parsing a sheet up to the limit takes seconds, so the plain case is refused without that.
    if min(filter(None, last_rows), default=0) > MAX_ROWS:
        raise SheetError(Code.TOO_MANY_ROWS, limit=MAX_ROWS)
    load = partial(load_workbook, copy, read_only=True, keep_links=False)
    # One reading gives the saved values, and only another tells which cells are formulas.
    values, formulas = load(data_only=True), load() if has_formulas else None
    if not values.worksheets:
        raise SheetError(Code.DAMAGED)
    return [
        Grid(
            partial(_sheet_lines, sheet, formulas and formulas[sheet.title], is_uncalculated),
            name=sheet.title,
            is_hidden=sheet.sheet_state != "visible",
        )
        for sheet in values.worksheets
    ]


def _checked_parts(data: bytes) -> Iterator[tuple[str, str, bytes]]:
    """The name, root element and XML of each part that is needed to read cells."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    if any(part.flag_bits & 1 for part in parts):
        raise SheetError(Code.ENCRYPTED)
    if not any(re.search(r"(?i)workbook\w*\.xml$", part.filename) for part in parts):
        raise SheetError(Code.WRONG_FORMAT, format="ZIP")
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise SheetError(Code.WORKBOOK_TOO_LARGE)
    left = {_DATA_PARTS: MAX_DATA_ELEMENTS, _OTHER_PARTS: MAX_OTHER_ELEMENTS}
    for part in parts:
        # Only these methods stop unpacking at the size that is asked for.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SheetError(Code.DAMAGED)
        with archive.open(part) as file:
            xml = file.read(part.file_size)
        root = _root_element(xml)
        if kind := next((roots for roots in left if root in roots), None):
            left[kind] -= xml.count(b"<") - xml.count(b"</")
            if left[kind] < 0:
                raise SheetError(Code.WORKBOOK_TOO_LARGE)
            yield part.filename, root, xml


def _root_element(xml: bytes) -> str:
    """Empty for what is not XML. It stops at the root, since no entity is declared after it."""

    def refuse(*_: object) -> None:
        raise SheetError(Code.XML_ENTITIES)

    def stop(name: str, _attributes: object) -> None:
        raise StopIteration(name.rpartition(":")[2])

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    parser.StartElementHandler = stop
    try:
        with suppress(expat.ExpatError):
            parser.Parse(xml[:65536])
    except StopIteration as found:
        return str(found.value)
    return ""


def _last_row_with_value(xml: bytes) -> int:
    """0 for an empty sheet. 1 where only parsing can tell, as for a formula that shows nothing."""
    end = max(xml.rfind(b"</v>"), xml.rfind(b"</t>"))
    if end < 0:
        return 0
    row = re.compile(rb'<row r="([0-9]{1,12})"').match(xml, xml.rfind(b"<row ", 0, end))
    return int(row[1]) if row and xml[end - 1 : end] != b">" else 1


def _sheet_lines(values: Any, formulas: Any, is_uncalculated: bool) -> Iterator[list[Cell]]:
    # A sheet's declared size is often wrong, in either direction.
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()
    for row, sources in zip(values.rows, formulas.rows if formulas else repeat(()), strict=False):
        calculated = {n for n, source in enumerate(sources) if source.data_type == "f"}
        yield [_cell(cell, n in calculated, is_uncalculated) for n, cell in enumerate(row)]


def _cell(cell: Any, is_formula: bool, is_uncalculated: bool) -> Cell:
    value = cell.value
    # Programs that cannot calculate save nothing, or save 0 and ask for a recalculation.
    is_unsaved = (value is None and cell.data_type != "str") or (is_uncalculated and value == 0)
    if is_formula and is_unsaved:
        return Cell("#N/A", fault=Code.UNSAVED_FORMULA)
    if value is None:
        return BLANK
    if cell.data_type == "e":
        return Cell(str(value), fault=Code.ERROR_VALUE)
    if isinstance(value, bool):
        return Cell(str(value).upper())
    if isinstance(value, int | float):
        # The built-in formats show the reader's own currency, which openpyxl gives as dollars.
        style = cell.number_format
        style = style.replace('"$"', "") if is_builtin(style) else style
        number = Decimal(f"{value:.{PRECISION}g}")
        if not number.is_finite():
            return Cell("#NUM!", fault=Code.ERROR_VALUE)
        return Cell(number, style, is_formula)
    if isinstance(value, date):
        return Cell(value if isinstance(value, datetime) else datetime.combine(value, time()))
    # A workbook spells a control character, such as a carriage return, as _x000D_.
    return Cell(re.sub("_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), str(value)))
