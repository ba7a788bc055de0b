"""Finds the caller's columns in a file, and reads each row by itself."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple, Self, TypeVar

from autopay.protocol.whitespace import one_line
from autopay.sheets import cells, files
from autopay.sheets.cells import BLANK, Cell, CellError, DateOrder, folded, shown
from autopay.sheets.files import Dialect, Grid, address, letter
from autopay.sheets.problems import Code, Problem, SheetError

# The headings must be within this many rows of the top.
HEADER_ROWS = 50

# What a heading does not have: an e-mail address, a bare number or more digits than a year.
_DATA = re.compile(r"@|^\W*\d[\W\d]*$|^(?:\D*\d){5}")
_CURRENCY_HEADINGS = ("waluta", "currency", "kodwaluty", "currencycode")
_TOTAL = "(?:razem|suma|ogolem|lacznie|podsumowanie|w sumie|sum|(?:grand |sub ?)?totals?)"
_TOTAL_LABEL = re.compile(rf"{_TOTAL}(?: (?:do zaplaty|brutto|netto|koncowa|amount|due|pln|zl))*")

Value = str | Decimal | datetime.date | None
_T = TypeVar("_T")


class Kind(StrEnum):
    TEXT = "text"
    AMOUNT = "amount"
    DATE = "date"


@dataclass(frozen=True)
class Column:
    """What the caller wants to read. Its name counts as one of its headings."""

    name: str
    kind: Kind = Kind.TEXT
    headings: Sequence[str] = ()
    required: bool = False
    secret: bool = False

    def positions(self, header: Sequence[Cell]) -> list[int]:
        """The columns that have one of its headings. An amount's may go on to name a currency."""
        wanted = {folded(heading) for heading in (self.name, *self.headings)}
        return [
            position
            for position, heading in enumerate(map(_heading, header))
            if folded(heading) in wanted
            or (self.kind is Kind.AMOUNT and _split_currency(heading)[0] in wanted)
        ]


class Chosen(NamedTuple):
    position: int
    letter: str
    heading: str


@dataclass(frozen=True, slots=True)
class Row:
    """A value is None if its cell is empty or has a problem, or if the file lacks its column."""

    number: int
    problems: tuple[Problem, ...]
    _values: Mapping[str, Value] = field(repr=False)

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def text(self, name: str) -> str | None:
        return self._typed(name, str)

    def amount(self, name: str) -> Decimal | None:
        return self._typed(name, Decimal)

    def date(self, name: str) -> datetime.date | None:
        return self._typed(name, datetime.date)

    def _typed(self, name: str, kind: type[_T]) -> _T | None:
        value = self._values[name]
        if value is None or isinstance(value, kind):
            return value
        raise TypeError(f"The column {name} is of another kind")


@dataclass(frozen=True, repr=False)
class Source:
    """The person's own cells, and how they were understood, for writing the result."""

    lines: list[list[Cell]]
    header: int
    dialect: Dialect | None
    columns: Mapping[int, Column]
    currency: str
    date_orders: Mapping[str, DateOrder]
    secret_positions: frozenset[int]

    def cell(self, index: int, position: int) -> Cell:
        line = self.lines[index]
        return line[position] if position < len(line) else BLANK

    def value(self, cell: Cell, kind: Kind) -> Value:
        if kind is Kind.AMOUNT:
            return cells.read_amount(cell, self.currency)
        if kind is Kind.DATE:
            return cells.read_date(cell, self.date_orders)
        return cells.read_text(cell)

    def misalignment(self, index: int) -> Problem | None:
        """Why a line of CSV cannot be trusted to have its cells under their headings."""
        line, width = self.lines[index], len(self.lines[self.header])
        if line and line[-1].fault is Code.OPEN_QUOTE:
            return Problem(Code.OPEN_QUOTE, address(index, len(line) - 1))
        if not self.dialect or len(line) <= width:
            return None
        # An unquoted 350,50 pushes the cells along, which empty last cells would hide.
        splits_amount = self.dialect.delimiter == "," and any(
            column.kind is Kind.AMOUNT and re.match("[0-9]+(?: |$)", shown(line[position + 1]))
            for position, column in self.columns.items()
        )
        if splits_amount or files.filled_width(line) > width:
            return Problem(Code.EXTRA_CELLS, address(index, width))
        return None


@dataclass(frozen=True)
class Sheet:
    # None for CSV, which also has no `sheets`.
    name: str | None
    sheets: tuple[str, ...]
    # By the name of each declared column that the file has.
    chosen: Mapping[str, Chosen]
    # Every heading by its column's letter, so that another can be chosen.
    headings: Mapping[str, str]
    rows: tuple[Row, ...] = field(repr=False)
    # The numbers of the rows that were taken for totals, repeated headings or closing notes.
    skipped: tuple[int, ...]
    source: Source = field(repr=False)

    def with_unique(self, name: str, key: Callable[[str], Hashable] = str) -> Self:
        """Adds a problem to every row whose text in this column has the same key as another's."""
        groups = defaultdict(list)
        for row in self.rows:
            if (text := row.text(name)) is not None:
                groups[key(text)].append(row)
        flagged = {}
        for group in (group for group in groups.values() if len(group) > 1):
            places = [f"{self.chosen[name].letter}{row.number}" for row in group]
            for row, place in zip(group, places, strict=True):
                other = places[1] if place == places[0] else places[0]
                problem = Problem(Code.REPEATED, place, {"column": name, "other": other})
                flagged[row.number] = replace(row, problems=(*row.problems, problem))
        return replace(self, rows=tuple(flagged.get(row.number, row) for row in self.rows))


def read(
    data: bytes,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    choices: Mapping[str, str | None] | None = None,
    currency: str = "PLN",
    date_order: DateOrder | None = None,
) -> Sheet:
    """Raises SheetError if no row can be read. A row that cannot be read carries its problems.

    `choices` maps a column's name to a heading or a letter, or to None to leave it unread.
    `date_order` settles dates such as 01/02/2027.
    """
    wanted = _Wanted(columns, choices or {})
    grids = files.grids(data)
    names = tuple(grid.name for grid in grids if grid.name is not None)
    headings: dict[str, str] = {}
    try:
        grid, header = _choose_grid(_candidates(grids, sheet), wanted)
        lines = grid.lines()
        if not lines:
            raise SheetError(Code.EMPTY_FILE)
        line = [] if header is None else lines[header]
        headings = {letter(n): _heading(cell) for n, cell in enumerate(line) if not cell.is_blank}
        if header is None:
            raise _missing(next((column for column in columns if column.required), columns[0]))
        found = wanted.locate(line, header)
    except SheetError as error:
        error.sheets, error.headings = names, headings
        raise
    source = _source(lines, header, grid.dialect, found, columns, currency, date_order)
    rows, skipped = _Rows(source, columns).read()
    if not rows:
        raise SheetError(Code.NO_ROWS)
    chosen = {c.name: Chosen(n, letter(n), headings.get(letter(n), "")) for n, c in found.items()}
    return Sheet(grid.name, names, chosen, headings, rows, skipped, source)


def is_total_label(cell: Cell) -> bool:
    return bool(_TOTAL_LABEL.fullmatch(" ".join(cells.words(_heading(cell)))))


def _heading(cell: Cell) -> str:
    return one_line(shown(cell)[:200])


def _split_currency(heading: str) -> tuple[str, str | None]:
    """`kwota` and EUR, for `Kwota (EUR)` or `Kwota w euro`."""
    words = cells.words(heading)
    if len(words) > 1 and (currency := cells.currency_named(words[-1])):
        return "".join(words[: -2 if words[-2] in ("w", "in") else -1]), currency
    return "".join(words), cells.currency_named(heading)


def _missing(column: Column) -> SheetError:
    examples = ", ".join(f'"{heading}"' for heading in (*column.headings, column.name)[:3])
    return SheetError(Code.MISSING_COLUMN, column=column.name, headings=examples)


class _Fit(NamedTuple):
    """How well a row would do as the header. A greater one is better."""

    is_complete: bool = False
    matches: int = 0
    width: int = 0


class _Wanted:
    """The caller's columns, with the person's choices among them."""

    def __init__(self, columns: Sequence[Column], choices: Mapping[str, str | None]) -> None:
        if unknown := set(choices) - {column.name for column in columns}:
            raise KeyError(f"No such column was declared: {', '.join(sorted(unknown))}")
        self._choices = {name: choice for name, choice in choices.items() if choice}
        self.has_choices = bool(self._choices)
        self._columns = [c for c in columns if c.required or choices.get(c.name, c.name)]

    def header(self, grid: Grid) -> tuple[_Fit, int | None]:
        """The first row that fits best. Without a known heading, it must look like headings."""
        best: tuple[_Fit, int | None] = _Fit(), None
        has_data = False
        for index, line in enumerate(grid.top(HEADER_ROWS)):
            texts = [_heading(cell) for cell in line if not cell.is_blank]
            named = [column for column in self._columns if self._named(column, line)]
            if not named and any(map(_DATA.search, texts)):
                # Data under a row of several unknown headings makes that row the best guess.
                has_data = has_data or best[0].width > 1
                continue
            # A line that this delimiter leaves whole may be data that another would split.
            is_unsplit = grid.dialect and len(line) == 1 and re.search("[;,\t|]", shown(line[0]))
            if not named and (has_data or is_unsplit):
                continue
            needed = (column for column in self._columns if column.required)
            is_complete = bool(named) and all(self._positions(column, line) for column in needed)
            fit = _Fit(is_complete, len(named), len(texts))
            if fit > best[0]:
                best = fit, index
        return best

    def locate(self, line: Sequence[Cell], index: int) -> dict[int, Column]:
        found: dict[int, Column] = {}
        # A column that a person chose is no longer a candidate for anything else.
        for column in sorted(self._columns, key=lambda column: column.name not in self._choices):
            choice, positions = self._choices.get(column.name), self._positions(column, line)
            if not choice:
                taken = {n for n, other in found.items() if other.name in self._choices}
                positions = [position for position in positions if position not in taken]
            if len(positions) > 1:
                places = ", ".join(address(index, position) for position in positions)
                raise SheetError(Code.AMBIGUOUS_COLUMN, column=column.name, cells=places)
            if positions and (other := found.setdefault(positions[0], column)) is not column:
                place, names = address(index, positions[0]), {"other": other.name}
                raise SheetError(Code.COLUMN_CHOSEN_TWICE, place, column=column.name, **names)
            if choice and not positions:
                raise SheetError(Code.UNKNOWN_COLUMN, column=column.name, choice=choice)
            if column.required and not positions:
                raise _missing(column)
        if not found:
            raise _missing(self._columns[0])
        return dict(sorted(found.items()))

    def _named(self, column: Column, line: Sequence[Cell]) -> list[int]:
        choice = self._choices.get(column.name)
        if not choice:
            return column.positions(line)
        # A cell that happens to say B must not turn the letter B into a heading.
        is_heading = len(folded(choice)) > 1 and not _lettered(choice, line)
        return Column(choice).positions(line) if is_heading else []

    def _positions(self, column: Column, line: Sequence[Cell]) -> list[int]:
        return self._named(column, line) or _lettered(self._choices.get(column.name, ""), line)


def _lettered(choice: str, line: Sequence[Cell]) -> list[int]:
    return [n for n in range(len(line)) if letter(n) == choice.strip().upper()]


def _candidates(grids: list[Grid], sheet: str | None) -> list[Grid]:
    if sheet is None or grids[0].dialect:
        return [grid for grid in grids if not grid.is_hidden] or grids
    named = [grid for grid in grids if grid.name == sheet]
    named = named or [grid for grid in grids if folded(grid.name or "") == folded(sheet)]
    if not named:
        raise SheetError(Code.UNKNOWN_SHEET, sheet=sheet, sheets=_names(grids))
    return named


def _choose_grid(grids: list[Grid], wanted: _Wanted) -> tuple[Grid, int | None]:
    """The sheet, or the delimiter, under which the columns are found."""
    fits = [(*wanted.header(grid), grid) for grid in grids]
    best, header, grid = max(fits, key=lambda entry: entry[0])
    if not grid.dialect:
        rivals = [g for fit, _, g in fits if (fit.is_complete if best.is_complete else fit.width)]
        if len(rivals) > 1 and (best.is_complete or (wanted.has_choices and not best.matches)):
            raise SheetError(Code.AMBIGUOUS_SHEET, sheets=_names(rivals))
    return grid, header


def _names(grids: list[Grid]) -> str:
    return ", ".join(f'"{grid.name}"' for grid in grids)


def _source(
    lines: list[list[Cell]],
    header: int,
    dialect: Dialect | None,
    found: Mapping[int, Column],
    declared: Sequence[Column],
    currency: str,
    date_order: DateOrder | None,
) -> Source:
    dates = [position for position, column in found.items() if column.kind is Kind.DATE]
    orders = cells.date_orders(line[n] for line in lines[header:] for n in dates if n < len(line))
    if date_order:
        orders = dict.fromkeys("./-", date_order)
    # A column with a secret's heading stays secret, also when another was chosen in its place.
    secret = {n for column in declared if column.secret for n in column.positions(lines[header])}
    secret |= {position for position, column in found.items() if column.secret}
    return Source(lines, header, dialect, found, currency, orders, frozenset(secret))


class _Rows:
    """Reads the lines under the header, and tells the data from totals and notes."""

    def __init__(self, source: Source, declared: Sequence[Column]) -> None:
        self._source, self._names = source, [column.name for column in declared]
        self._headings = [_heading(cell) for cell in source.lines[source.header]]
        self._amounts = {n: c for n, c in source.columns.items() if c.kind is Kind.AMOUNT}
        self._currencies = [
            n for n, heading in enumerate(self._headings) if folded(heading) in _CURRENCY_HEADINGS
        ]
        for position in self._amounts:
            if _split_currency(self._headings[position])[1] not in (None, source.currency):
                place = address(source.header, position)
                raise SheetError(Code.WRONG_CURRENCY, place, expected=source.currency)

    def read(self) -> tuple[tuple[Row, ...], tuple[int, ...]]:
        source, skipped, follows_total = self._source, [], False
        rows: list[Row] = []
        for index in range(source.header + 1, len(source.lines)):
            filled = {n: cell for n, cell in enumerate(source.lines[index]) if not cell.is_blank}
            if not filled:
                continue
            is_note = follows_total and self._is_note(filled)
            follows_total = is_note or self._is_total(index, filled, rows)
            if follows_total or self._repeats_header(index):
                skipped.append(index + 1)
            else:
                rows.append(self._row(index))
        return tuple(rows), tuple(skipped)

    def _row(self, index: int) -> Row:
        source = self._source
        values: dict[str, Value] = dict.fromkeys(self._names)
        if problem := source.misalignment(index):
            return Row(index + 1, (problem,), values)
        problems = []
        for position, column in source.columns.items():
            try:
                values[column.name] = source.value(source.cell(index, position), column.kind)
                if column.required and values[column.name] is None:
                    raise CellError(Code.MISSING_VALUE)
            except CellError as error:
                problems.append(self._problem(error.code, index, position, column))
        for column in self._amounts.values():
            for position in self._foreign(index) if values[column.name] is not None else ():
                values[column.name] = None
                problems.append(self._problem(Code.WRONG_CURRENCY, index, position, column))
        return Row(index + 1, tuple(problems), values)

    def _problem(self, code: Code, index: int, position: int, column: Column) -> Problem:
        expected = {"expected": self._source.currency} if code is Code.WRONG_CURRENCY else {}
        return Problem(code, address(index, position), {"column": column.name, **expected})

    def _foreign(self, index: int) -> Iterator[int]:
        for position in self._currencies:
            text = _heading(self._source.cell(index, position))
            if text and (cells.currency_named(text) or text.upper()) != self._source.currency:
                yield position

    def _repeats_header(self, index: int) -> bool:
        source = self._source
        return all(_heading(source.cell(index, n)) == self._headings[n] for n in source.columns)

    def _is_note(self, filled: Mapping[int, Cell]) -> bool:
        """A few words, as in `Prepared by: Anna Nowak`, where a row has neither id nor amount."""
        first = _heading(next(iter(filled.values())))
        has_amount = any(position in self._amounts for position in filled) and len(filled) > 1
        return len(filled) <= 2 and not has_amount and (first.endswith(":") or first.count(" ") > 1)

    def _is_total(self, index: int, filled: Mapping[int, Cell], above: list[Row]) -> bool:
        """It has a total's label in place of an id, or no id and the sum of the rows above."""
        columns, is_last = self._source.columns, index == len(self._source.lines) - 1
        others = {n: cell for n, cell in filled.items() if n not in self._amounts}
        required = [n for n in others if n in columns and columns[n].required]
        if any(not self._is_label(others[n], is_last) for n in required):
            return False
        if any(self._is_label(cell, is_last) for cell in others.values()):
            # Suma is also a surname, but a total has no date.
            dated = (n for n in others if n in columns and columns[n].kind is Kind.DATE)
            return all(self._is_label(others[n], is_last) for n in dated)
        return is_last and not others.keys() & columns.keys() and self._is_sum(filled, above)

    def _is_label(self, cell: Cell, is_last: bool) -> bool:
        """The last row's label may go on, as in `Razem 200 faktur`, but not as a name does."""
        first, _, rest = _heading(cell).partition(" ")
        goes_on = is_last and not rest.istitle() and re.fullmatch(_TOTAL, folded(first))
        return bool(goes_on) or is_total_label(cell)

    def _is_sum(self, filled: Mapping[int, Cell], above: list[Row]) -> bool:
        for position in self._amounts.keys() & filled.keys():
            cell, name = filled[position], self._amounts[position].name
            if cell.is_formula or cell.fault is Code.UNSAVED_FORMULA:
                return True
            with suppress(CellError):
                total = sum(row.amount(name) or 0 for row in above)
                if len(above) > 1 and self._source.value(cell, Kind.AMOUNT) == total:
                    return True
        return False
