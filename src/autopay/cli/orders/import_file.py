"""The file that `autopay orders import` reads, and the result that it writes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import click

from autopay.cli.shared import output
from autopay.sheets import files, reading, writing
from autopay.sheets.problems import Code, SheetError
from autopay.sheets.reading import Column, Kind, Sheet

_ORDER_ID = Column(
    "order_id",
    headings=("ID zamówienia", "Identyfikator zamówienia", "Autopay order ID"),
    required=True,
)
_REFERENCE = Column(
    "reference",
    headings=(
        *("Referencja", "Numer referencyjny", "Nr referencyjny", "Numer faktury", "Nr faktury"),
        *("Faktura", "Invoice", "Invoice number", "Invoice no", "Order reference"),
    ),
)
# These are the reference where the file has an OrderID too, and otherwise the OrderID.
_ORDER_NUMBER = ("Numer zamówienia", "Nr zamówienia", "Zamówienie", "Order number", "Order no")
_OTHER_COLUMNS = (
    Column(
        "customer_email",
        headings=(
            *("E-mail", "Adres e-mail", "E-mail klienta", "Mail", "E-mail address"),
            "Billing e-mail",
        ),
    ),
    Column(
        "refunded",
        Kind.AMOUNT,
        headings=(
            *("Zwrócono", "Zwrot", "Zwroty", "Kwota zwrotu", "Kwota zwrotów", "Zwrócona kwota"),
            *("Kwota zwrócona", "Refund", "Refunds", "Refunded amount", "Amount refunded"),
            *("Refund amount", "Total refunded"),
        ),
    ),
    Column("client_hash", headings=("Hash klienta", "Hash", "Token"), secret=True),
    Column("gateway_id", headings=("Kanał", "Kanał płatności", "ID kanału", "Channel")),
    Column("remote_id"),
)
# The result's added columns, each with the field that it shows.
_ADDED = {f"import_{name}": name for name in ("result", "amount", "refundable", "code", "detail")}


def read(
    file: BinaryIO, name: str | None, choices: Mapping[str, str], currency: str, result: Path | None
) -> Sheet:
    """Also checks the result's path, so that a wrong one wastes no work."""
    try:
        if result:
            writing.result_format(result.name)
        sheet = _read(file.read(files.MAX_BYTES + 1), name, choices, currency)
    except SheetError as error:
        raise click.ClickException(_with_advice(error)) from None
    if result and sheet.source.secret_positions and result.resolve() == Path(file.name).resolve():
        raise click.UsageError("The result has no client hashes, so it must not replace FILE.")
    return sheet


def describe(sheet: Sheet) -> list[str]:
    """A column that was misread or missed can make money refundable twice, so all are named."""
    chosen = sheet.chosen
    lines = [f"{name} is column {_headings({c.letter: c.heading})}." for name, c in chosen.items()]
    read = {column.letter for column in chosen.values()}
    if unread := {letter: text for letter, text in sheet.headings.items() if letter not in read}:
        lines.append(f"Not read: {_headings(unread)}.")
    if "refunded" not in chosen:
        lines.append("No column says what was refunded, so each payment is refundable in full.")
    if sheet.skipped:
        lines.append(f"Rows taken for totals or headings: {', '.join(map(str, sheet.skipped))}.")
    return lines


def with_results(sheet: Sheet, name: str, results: Mapping[int, Mapping[str, str | None]]) -> bytes:
    """`results` has each row's fields, by its number."""
    added = {
        number: {heading: fields[field] or "" for heading, field in _ADDED.items()}
        for number, fields in results.items()
    }
    return writing.write(sheet, name, list(_ADDED), added)


def _read(data: bytes, name: str | None, choices: Mapping[str, str], currency: str) -> Sheet:
    def with_columns(order_id: Column, reference: Column) -> Sheet:
        columns = (order_id, reference, *_OTHER_COLUMNS)
        return reading.read(data, columns, sheet=name, choices=choices, currency=currency)

    def numbered(column: Column) -> Column:
        return replace(column, headings=(*column.headings, *_ORDER_NUMBER))

    try:
        sheet = with_columns(_ORDER_ID, numbered(_REFERENCE))
    except SheetError as error:
        if error.problem.code is not Code.MISSING_COLUMN:
            raise
        sheet = with_columns(numbered(_ORDER_ID), _REFERENCE)
    return sheet.with_unique("order_id").with_unique("client_hash")


def _with_advice(error: SheetError) -> str:
    lines = [str(error)]
    if error.headings:
        lines.append(f"The columns are: {_headings(error.headings)}.")
    if column := error.problem.details.get("column"):
        lines.append(f"To choose one: --column {column}=LETTER")
    elif error.problem.code is Code.AMBIGUOUS_SHEET:
        lines.append("To choose one: --sheet NAME")
    return "\n".join(map(output.cell, lines))


def _headings(by_letter: Mapping[str, str]) -> str:
    return ", ".join(f'{letter} "{heading}"' for letter, heading in by_letter.items())
