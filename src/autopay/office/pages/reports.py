"""A month's totals, and its spreadsheet."""

import io
import re
from datetime import date, timedelta

from autopay.adapters import clock
from autopay.office import core, figures
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import PageError, Reply, Visit, file
from autopay.protocol.money import ZERO
from autopay.reporting import ledger, periods, report, workbook
from autopay.reporting.ledger import TooManyEntriesError, Total
from autopay.reporting.table import ReadModel

# Each line reads its order too, and a request has 29 seconds.
MAX_FILE_ENTRIES = 20_000
# Lambda replies with at most 6 MB, and Base64 adds a third.
MAX_FILE_BYTES = 4_400_000

_MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
}
_MONTH = re.compile(r"(20[0-9]{2})-(0[1-9]|1[0-2])")
_MONTHS_OFFERED = 24

routes = Routes()


@routes.get("/reports", Role.VIEWER)
def show_report(visit: Visit) -> Reply:
    month = _month(visit.query.get("month"))
    # The buttons that download are in the month's form, so that they take the month that is chosen.
    if kind := visit.query.get("download"):
        return download(visit, f"{month:%Y-%m}", kind)
    _require_complete()
    return _page(visit, month)


@routes.get("/reports/<month>/<kind>", Role.VIEWER)
def download(visit: Visit, month: str, kind: str) -> Reply:
    if kind not in _MEDIA_TYPES:
        raise PageError(404, "not_found")
    first = _month(month)
    _require_complete()
    try:
        content = _write(visit, first, kind)
    except TooManyEntriesError:
        content = None
    if content is None or len(content) > MAX_FILE_BYTES:
        return visit.page("too_large.html", 413, month=first, kind=kind)
    attachment = {"Content-Disposition": f'attachment; filename="autopay-{month}.{kind}"'}
    return file(content, _MEDIA_TYPES[kind], attachment)


def _require_complete() -> None:
    """A report with orders missing would be silently wrong."""
    if core.needs_upgrade():
        raise PageError(409, "needs_upgrade")


def _page(visit: Visit, month: date) -> Reply:
    try:
        totals = figures.totals(periods.month(month.year, month.month))
    except TooManyEntriesError:
        return visit.page("too_large.html", 413, month=month, kind="xlsx")
    months = [_this_month()]
    while len(months) < _MONTHS_OFFERED:
        months.append(_month_before(months[-1]))
    currencies = sorted({total.currency for total in totals})
    return visit.page(
        "reports.html",
        month=month,
        months=sorted({*months, month}, reverse=True),
        unreadable=ledger.unreadable(ReadModel.from_environment()),
        is_open=month >= _this_month(),
        summaries={c: _summary(visit, [t for t in totals if t.currency == c]) for c in currencies},
    )


def _summary(visit: Visit, totals: list[Total]) -> dict[str, object]:
    names, service_id = core.ChannelNames(visit), core.chosen_service(visit).service_id
    return {
        "sums": figures.sum_by(figures.column_of, totals),
        "net": sum((total.amount for total in totals), ZERO),
        "days": figures.sum_by(lambda total: total.day, totals),
        "cells": figures.sum_by(lambda total: (total.day, figures.column_of(total)), totals),
        "channels": figures.channel_shares(totals, lambda id: names(service_id, id)),
    }


def _write(visit: Visit, month: date, kind: str) -> bytes:
    model, period = ReadModel.from_environment(), periods.month(month.year, month.month)
    # Counted first, so that too large a month is refused before any order is read.
    entries = list(ledger.at_most(ledger.entries(model, *period), MAX_FILE_ENTRIES))
    lines, language = report.lines(model, entries), visit.t.language
    if kind == "csv":
        text = io.StringIO(newline="")
        report.write_csv(text, lines, polish=language == "pl")
        return text.getvalue().encode("utf-8-sig")
    name, content = core.ChannelNames(visit), io.BytesIO()
    names = {e.gateway_id: name(e.service_id, e.gateway_id) for e in entries if e.gateway_id}
    workbook.write(
        content,
        lines,
        period,
        language=language,
        channel_names=names,
        unreadable=lambda: ledger.unreadable(model),
    )
    return content.getvalue()


def _month(text: str | None) -> date:
    """Its first day. The default is last month, which is the one that an accountant closes."""
    if text is None:
        return _month_before(_this_month())
    if found := _MONTH.fullmatch(text):
        return date(int(found[1]), int(found[2]), 1)
    raise PageError(404, "not_found")


def _this_month() -> date:
    return periods.day_of(clock.now()).replace(day=1)


def _month_before(month: date) -> date:
    return (month - timedelta(days=1)).replace(day=1)
