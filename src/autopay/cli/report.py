"""autopay report: the ledger of a month or another period, as a spreadsheet."""

import re
from datetime import datetime
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

import click

from autopay.adapters import clock
from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, targeted
from autopay.reporting import ledger, periods
from autopay.reporting import report as reports
from autopay.reporting.periods import Period

_MONTHS = (
    r"(?P<year>2[0-9]{3})[-./ ](?P<month>0?[1-9]|1[0-2])",
    r"(?P<month>0?[1-9]|1[0-2])[-./ ](?P<year>2[0-9]{3})",
)


def _month(_context: object, _option: object, text: str | None) -> Period | None:
    if text is None:
        return None
    for spelling in _MONTHS:
        if match := re.fullmatch(spelling, text.strip()):
            return periods.month(int(match["year"]), int(match["month"]))
    raise click.BadParameter("write it as 2026-12")


@click.command()
@click.option("--month", metavar="YYYY-MM", callback=_month, help="A month, by Warsaw's clock.")
@options.time_range
@click.option(
    "-o",
    "--output",
    "path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .xlsx or .csv file. Default: CSV on standard output.",
)
@click.option("--service", "service_id", metavar="ID", help="Only this service.")
@click.option(
    "--polish",
    is_flag=True,
    help="Polish headings in .xlsx. Semicolons and decimal commas in CSV, for Polish Excel.",
)
@targeted
def report(
    target: Target,
    month: Period | None,
    since: datetime | None,
    until: datetime | None,
    path: Path | None,
    service_id: str | None,
    polish: bool,
) -> None:
    """Write the movements of money in a month or another period, for an accountant.

    A .xlsx file also has totals by day, type and channel. All figures are gross, since no message
    from Autopay carries its fee.
    """
    period, kind = _period(month, since, until), path.suffix.lower() if path else ".csv"
    if kind not in (".csv", ".xlsx"):
        raise click.UsageError("The file's name must end in .xlsx or .csv.")
    model, service_id = read_model.of(target), service_id and service_id.strip()
    read_model.require_complete(target, model)
    entries = output.with_progress(ledger.entries(model, *period, service_id), "entries")
    lines = reports.lines(model, entries)
    unreadable = cache(lambda: ledger.unreadable(model, service_id))
    if path and kind == ".xlsx":
        # Imported here, or every command would wait for XlsxWriter.
        from autopay.reporting import workbook

        names, language = _channel_names(target, service_id), "pl" if polish else "en"
        try:
            with output.replacing(path) as partial:
                workbook.write(
                    *(partial, lines, period),
                    language=language,
                    channel_names=names,
                    unreadable=unreadable,
                )
        except ledger.TooManyEntriesError as error:
            raise click.ClickException(f"{error} A .csv file has no such limit.") from None
    else:
        with output.text_destination(path, "utf-8-sig" if path or polish else "utf-8") as file:
            reports.write_csv(file, lines, polish=polish)
    read_model.warn_of_unreadable(unreadable())
    if service_id and service_id not in target.services():
        click.secho(f"Warning: the stack has no service {service_id}.", fg="yellow", err=True)
    click.echo("The figures are gross: Autopay's fee is not deducted.", err=True)


def _period(month: Period | None, since: datetime | None, until: datetime | None) -> Period:
    if month and not (since or until):
        return month
    if month or since is None:
        raise click.UsageError("Give either --month, or --since and optionally --until.")
    today = periods.day_of(clock.now())
    until = until or periods.days(today, today).until
    options.require_period(since, until)
    return Period(since, until)


def _channel_names(target: Target, service_id: str | None) -> dict[str, str]:
    """The summary shows a channel by its number alone if the gateway cannot name it now."""
    names: dict[str, str] = {}
    for listed in [service_id] if service_id else target.services():
        try:
            reply = target.call("GET", f"/channels?{urlencode({'service_id': listed})}")
        except click.ClickException:
            continue
        names |= {str(channel["gateway_id"]): channel["name"] for channel in reply["channels"]}
    return names
