"""What can be wrong with a file or a row. No problem quotes a cell, since any might be a secret."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Code(StrEnum):
    """A stable code to translate by. Its English `text` has a problem's details as fields."""

    text: str

    def __new__(cls, code: str, text: str = "") -> "Code":
        member = str.__new__(cls, code)
        member._value_, member.text = code, text
        return member

    # The file is refused.
    EMPTY_FILE = "empty_file", "The file is empty."
    WRONG_FORMAT = "wrong_format", "This is not an .xlsx or CSV file ({format}). Save it as one."
    ENCRYPTED = "encrypted", "The workbook has a password. Save a copy without one."
    DAMAGED = "damaged", "The workbook cannot be read. Open it, and save it again as .xlsx."
    XML_ENTITIES = "xml_entities", "The workbook declares XML entities. Save it again as .xlsx."
    BAD_ENCODING = "bad_encoding", "The file's encoding is broken or mixed. Save it as CSV UTF-8."
    FILE_TOO_LARGE = "file_too_large", "The file is larger than {limit} MB. Split it."
    WORKBOOK_TOO_LARGE = (
        "workbook_too_large",
        "The workbook is too large once unpacked. Copy the rows into a new one.",
    )
    TOO_MANY_SHEETS = "too_many_sheets", "The workbook has more than {limit} sheets."
    TOO_MANY_ROWS = "too_many_rows", "The sheet goes past row {limit}. Split it."
    TOO_MANY_COLUMNS = "too_many_columns", "The sheet has more than {limit} columns."
    TOO_MANY_CELLS = "too_many_cells", "The sheet has more than {limit} cells. Split it."
    CELL_TOO_LONG = "cell_too_long", "A cell has more than {limit} characters."
    UNKNOWN_SHEET = "unknown_sheet", "There is no sheet {sheet}. The workbook has: {sheets}."
    AMBIGUOUS_SHEET = "ambiguous_sheet", "Several sheets have the columns: {sheets}. Choose one."
    MISSING_COLUMN = (
        "missing_column",
        "No column was found for {column}. Give it a heading such as {headings}, or choose one.",
    )
    AMBIGUOUS_COLUMN = "ambiguous_column", "The columns {cells} could each be {column}. Choose one."
    UNKNOWN_COLUMN = (
        "unknown_column",
        "No column has the heading or letter {choice}, which was chosen for {column}.",
    )
    COLUMN_CHOSEN_TWICE = "column_chosen_twice", "The column cannot be both {column} and {other}."
    NO_ROWS = "no_rows", "There are no rows under the headings."
    RESULT_FORMAT = "result_format", "The result's name must end in .xlsx or .csv."

    # One row is refused.
    MISSING_VALUE = "missing_value", "The cell is empty, and {column} is required."
    REPEATED = "repeated", "The same {column} is also in {other}."
    EXTRA_CELLS = (
        "extra_cells",
        "The row has more cells than headings. Put quotes around a value that has the delimiter.",
    )
    OPEN_QUOTE = "open_quote", "A quotation mark is opened and never closed."
    UNSAVED_FORMULA = (
        "unsaved_formula",
        "The formula has no saved value. Recalculate the file in a spreadsheet, and save it.",
    )
    ERROR_VALUE = "error_value", "The cell holds an error, such as #N/A, in place of a value."
    LOST_DIGITS = (
        "lost_digits",
        "A spreadsheet has rounded this to a number like 1.23E+15. Enter it again as text.",
    )
    DATE_FOR_TEXT = "date_for_text", "A spreadsheet has made this a date. Enter it again as text."
    NOT_AN_AMOUNT = "not_an_amount", "This is not an amount such as 1234,50."
    AMBIGUOUS_AMOUNT = (
        "ambiguous_amount",
        "Three digits after one mark could be thousands or decimals. Write it like 3000,00.",
    )
    NEGATIVE_AMOUNT = "negative_amount", "The amount is negative."
    TOO_MANY_DECIMALS = "too_many_decimals", "The amount has more than two decimals."
    HIDDEN_DECIMALS = (
        "hidden_decimals",
        "The cell shows a rounder amount than was typed. Show two decimals, or round it.",
    )
    WRONG_CURRENCY = "wrong_currency", "The currency is not {expected}."
    NOT_A_DATE = "not_a_date", "This is neither a date cell nor a date such as 31.01.2027."
    AMBIGUOUS_DATE = (
        "ambiguous_date",
        "The order of day, month and year is unclear. Write it like 2027-01-31.",
    )


@dataclass(frozen=True, slots=True)
class Problem:
    code: Code
    # Such as C7. None when the problem is the whole file's.
    cell: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        text = self.code.text.format_map(self.details)
        return f"{self.cell}: {text}" if self.cell else text


class SheetError(ValueError):
    """Nothing can be read until the problem is dealt with."""

    def __init__(self, code: Code, cell: str | None = None, **details: object) -> None:
        self.problem = Problem(code, cell, details)
        # What a person can choose from: the sheets' names, and the headings by column letter.
        self.sheets: tuple[str, ...] = ()
        self.headings: Mapping[str, str] = {}
        super().__init__(str(self.problem))
