"""The report as an Excel workbook: a summary, and a sheet of entries.

Rows go to a temporary file as they are written, so memory does not grow with the entries.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from xlsxwriter import Workbook  # type: ignore[import-untyped]
from xlsxwriter.exceptions import FileCreateError  # type: ignore[import-untyped]

from autopay.protocol.money import ZERO
from autopay.protocol.times import WARSAW
from autopay.reporting import ledger, periods
from autopay.reporting.entries import EntryType
from autopay.reporting.ledger import Total, Totals
from autopay.reporting.periods import Period
from autopay.reporting.report import Line
from autopay.sheets.cells import write_text

# A sheet has 1,048,576 rows, and the first holds the headings.
MAX_ENTRIES = 1_048_575

# The columns of the entries, each with its width in characters.
_COLUMNS = {
    **{"occurred_at": 21, "type": 12, "amount": 14, "currency": 11, "reference": 20},
    **{"description": 36, "order_id": 34, "remote_id": 15, "gateway_id": 11, "title": 36},
    **{"service_id": 10, "recorded_at": 21, "id": 27},
}
# `_ ` leaves a space's width before the next column.
_MONEY = "#,##0.00_ ;[Red]-#,##0.00_ "
_HEAD = {"bold": True, "bg_color": "#E8ECF1", "bottom": 1}
_TOTAL: dict[str, object] = {"bold": True, "top": 1}
_FORMATS: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 15},
    "section": {"bold": True, "font_size": 12},
    "note": {"font_color": "#555555"},
    "warning": {"bold": True, "font_color": "#B42318"},
    "head": _HEAD,
    "number_head": {**_HEAD, "align": "right"},
    # The indent keeps it clear of the filter's button.
    "amount_head": {**_HEAD, "align": "right", "indent": 2},
    "text": {"num_format": "@"},
    "day": {"num_format": "yyyy-mm-dd", "align": "left"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss", "align": "left"},
    "count": {"num_format": "#,##0"},
    "money": {"num_format": _MONEY},
    "total": _TOTAL,
    "total_count": {**_TOTAL, "num_format": "#,##0"},
    "total_money": {**_TOTAL, "num_format": _MONEY},
}
_A4 = 9
_CHANNEL_DIGITS = 5

# The workbook's own text, in English and in Polish.
_TEXTS = {
    "summary": ("Summary", "Podsumowanie"),
    "entries": ("Entries", "Operacje"),
    "heading": ("Autopay ledger", "Rejestr operacji Autopay"),
    "gross": (
        "All figures are gross: no message from Autopay carries its fee.",
        "Wszystkie kwoty są brutto: żaden komunikat Autopay nie podaje jego prowizji.",
    ),
    "conventions": (
        "Money in is positive. Days and times are Warsaw's.",
        "Wpływy są dodatnie. Daty i godziny według czasu polskiego.",
    ),
    "unreadable": (
        "This report may be incomplete, because these stored records cannot be read:",
        "Ten raport może być niepełny, ponieważ nie można odczytać tych rekordów:",
    ),
    "empty": ("No money moved in this period.", "W tym okresie nie było żadnych operacji."),
    "by_day": ("by day", "według dni"),
    "by_channel": ("by channel", "według kanałów"),
    "no_channel": ("No channel", "Bez kanału"),
    "count": ("Entries", "Operacje"),
    "net": ("Net", "Zmiana salda"),
    "total": ("Total", "Razem"),
    # The types of entry, for one entry and for a column of sums.
    "payment": ("payment", "wpłata"),
    "refund": ("refund", "zwrot"),
    "payout": ("payout", "wypłata"),
    "settlement": ("settlement", "rozliczenie"),
    "payments": ("Payments", "Wpłaty"),
    "refunds": ("Refunds", "Zwroty"),
    "payouts": ("Payouts", "Wypłaty"),
    "settlements": ("Settlements", "Rozliczenia"),
    # The columns of an entry.
    "day": ("Day", "Dzień"),
    "occurred_at": ("Time", "Czas"),
    "type": ("Type", "Rodzaj"),
    "amount": ("Amount", "Kwota"),
    "currency": ("Currency", "Waluta"),
    "reference": ("Reference", "Numer w sklepie"),
    "description": ("Description", "Opis"),
    "order_id": ("Order id", "Id zamówienia"),
    "remote_id": ("Remote id", "Id w Autopay"),
    "gateway_id": ("Channel", "Kanał"),
    "title": ("Transfer title", "Tytuł przelewu"),
    "service_id": ("Service", "Serwis"),
    "recorded_at": ("Recorded", "Zapisano"),
    "id": ("Entry id", "Id operacji"),
}


def write(
    target: Path | BinaryIO,
    lines: Iterable[Line],
    period: Period,
    *,
    language: str = "en",
    channel_names: Mapping[str, str] | None = None,
    unreadable: Callable[[], Sequence[str]] = tuple,
) -> int:
    """Returns the number of entries. Raises TooManyEntriesError if no sheet can hold them.

    `unreadable` is called once the lines are read, and gives the keys that the summary warns of.
    """
    text = {name: texts[language == "pl"] for name, texts in _TEXTS.items()}
    with TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        try:
            with Workbook(target, options) as book:
                writer = _Writer(book, text, channel_names or {})
                totals = writer.entries(ledger.at_most(lines, MAX_ENTRIES))
                writer.summary(totals, period, unreadable())
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps
    return sum(total.entries for total in totals)


class _Writer:
    def __init__(self, book: Any, text: Mapping[str, str], channels: Mapping[str, str]) -> None:
        self._text, self._channels = text, channels
        self._formats = {name: book.add_format(style) for name, style in _FORMATS.items()}
        self._summary = book.add_worksheet(text["summary"])
        self._entries = book.add_worksheet(text["entries"])
        for sheet in (self._summary, self._entries):
            sheet.set_paper(_A4)
            sheet.fit_to_pages(1, 0)

    def entries(self, lines: Iterable[Line]) -> list[Total]:
        sheet, formats, totals = self._entries, self._formats, Totals()
        sheet.set_landscape()
        sheet.repeat_rows(0)
        sheet.freeze_panes(1, 0)
        for column, (name, width) in enumerate(_COLUMNS.items()):
            sheet.set_column(column, column, width)
            head = formats["amount_head" if name == "amount" else "head"]
            sheet.write_string(0, column, self._text[name], head)
        row = 0
        for row, (entry, description) in enumerate(lines, 1):
            totals.add(entry)
            shown = {"description": description, "type": self._text[entry.type]}
            for column, name in enumerate(_COLUMNS):
                value = shown[name] if name in shown else getattr(entry, name)
                if isinstance(value, datetime):
                    sheet.write_datetime(row, column, _local(value), formats["time"])
                elif name == "amount":
                    sheet.write_number(row, column, value, formats["money"])
                elif value is not None:
                    write_text(sheet, row, column, value, formats["text"])
        sheet.autofilter(0, 0, row, len(_COLUMNS) - 1)
        return list(totals)

    def summary(self, totals: Sequence[Total], period: Period, unreadable: Sequence[str]) -> None:
        sheet, text, formats = self._summary, self._text, self._formats
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 1, 10)
        sheet.set_column(2, len(EntryType) + 2, 16)
        sheet.write_string(0, 0, f"{text['heading']}, {_in_words(period)}", formats["title"])
        sheet.write_string(1, 0, text["gross"], formats["note"])
        sheet.write_string(2, 0, text["conventions"], formats["note"])
        row = 4
        if unreadable:
            for line in (text["unreadable"], *unreadable):
                write_text(sheet, row, 0, line, formats["warning"])
                row += 1
            row += 1
        if not totals:
            sheet.write_string(row, 0, text["empty"])
        for currency in sorted({total.currency for total in totals}, key=lambda c: (c != "PLN", c)):
            by_day: dict[date | str, list[Total]] = defaultdict(list)
            by_channel: dict[date | str, list[Total]] = defaultdict(list)
            own = [total for total in totals if total.currency == currency]
            for total in own:
                by_day[total.day].append(total)
            for total in sorted(
                own, key=lambda t: (not t.gateway_id, (t.gateway_id or "").zfill(_CHANNEL_DIGITS))
            ):
                by_channel[self._channel(total.gateway_id)].append(total)
            row = self._table(row, f"{currency} {text['by_day']}", "day", by_day)
            row = self._table(row, f"{currency} {text['by_channel']}", "gateway_id", by_channel)

    def _table(
        self, row: int, title: str, first: str, groups: Mapping[date | str, list[Total]]
    ) -> int:
        """One row for each group and one column for each type. Returns the next free row."""
        sheet, text, formats = self._summary, self._text, self._formats
        sheet.write_string(row, 0, title, formats["section"])
        sheet.write_string(row + 1, 0, text[first], formats["head"])
        for column, name in enumerate(("count", *(f"{kind}s" for kind in EntryType), "net"), 1):
            sheet.write_string(row + 1, column, text[name], formats["number_head"])
        row += 2
        for label, totals in groups.items():
            if isinstance(label, date):
                sheet.write_datetime(row, 0, label, formats["day"])
            else:
                write_text(sheet, row, 0, label, formats["text"])
            self._sums(row, totals, formats["count"], formats["money"])
            row += 1
        sheet.write_string(row, 0, text["total"], formats["total"])
        everything = [total for totals in groups.values() for total in totals]
        self._sums(row, everything, formats["total_count"], formats["total_money"])
        return row + 2

    def _sums(self, row: int, totals: Sequence[Total], count: Any, money: Any) -> None:
        self._summary.write_number(row, 1, sum(total.entries for total in totals), count)
        sums = [sum((t.amount for t in totals if t.type is kind), ZERO) for kind in EntryType]
        for column, amount in enumerate((*sums, sum(sums, ZERO)), 2):
            self._summary.write_number(row, column, amount, money)

    def _channel(self, gateway_id: str | None) -> str:
        if gateway_id is None:
            return self._text["no_channel"]
        name = self._channels.get(gateway_id)
        return f"{name} ({gateway_id})" if name else gateway_id


def _local(moment: datetime) -> datetime:
    """A spreadsheet's times have no zone."""
    return moment.astimezone(WARSAW).replace(tzinfo=None)


def _in_words(period: Period) -> str:
    first, last = periods.day_of(period.since), periods.day_of(period.until - timedelta(seconds=1))
    if period == periods.days(first, last):
        return f"{first} – {last}"
    return f"{_local(period.since):%Y-%m-%d %H:%M} – {_local(period.until):%Y-%m-%d %H:%M}"
