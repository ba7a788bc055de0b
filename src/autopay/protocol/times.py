"""The gateway's clock. It writes local Polish time, with no offset."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

WARSAW = ZoneInfo("Europe/Warsaw")
# How far the gateway's clock may be ahead of ours.
_CLOCK_SKEW = timedelta(minutes=1)

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# Unambiguous forms only. 01/07/2026 is ambiguous, so that form is refused even for 15/07/2026.
_DATES = (
    r"(?P<year>[0-9]{4})[-./](?P<month>[0-9]{1,2})[-./](?P<day>[0-9]{1,2})",
    r"(?P<day>[0-9]{1,2})\.(?P<month>[0-9]{1,2})\.(?P<year>[0-9]{4})",
    r"(?P<day>[0-9]{1,2})[ -](?P<month>[A-Z]{3})[ -](?P<year>[0-9]{4})",
)


def parse_time(text: str, received_at: datetime | None = None) -> datetime:
    """Reads an ISO 8601 time, or the gateway's own forms. Without an offset it is Warsaw time.

    A time in the hour that the clocks repeat or skip has two readings. The later one is taken,
    since it never ends a validity early. For something that has happened, give `received_at`:
    if the later reading had not come yet, the earlier one is taken.
    """
    text = with_iso_date(text.strip().upper())
    if len(text) == 14 and text.isdigit():
        text = f"{text[:8]}T{text[8:]}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or len(text) <= len("2026-07-01") or not 1970 < moment.year < 3000:
        raise ValueError("must be a date and time such as 2026-07-01T12:00:00+02:00")
    if moment.tzinfo is None:
        readings = [moment.replace(tzinfo=WARSAW, fold=fold).astimezone(UTC) for fold in (0, 1)]
        is_future = received_at is not None and max(readings) >= received_at + _CLOCK_SKEW
        moment = min(readings) if is_future else max(readings)
    return moment.astimezone(UTC).replace(microsecond=0)


def parse_deadline(text: str) -> datetime:
    """As `parse_time`, and a date alone means the last second of that day in Warsaw."""
    day = with_iso_date(text.strip())
    try:
        return parse_time(f"{day}T23:59:59" if re.fullmatch("[0-9]{4}-[0-9-]{5}", day) else text)
    except ValueError:
        why = "must be a date, or a date and time such as 2026-07-01T12:00:00+02:00"
        raise ValueError(why) from None


def with_iso_date(text: str) -> str:
    """Rewrites a date such as 1.07.2026 or 1 Jul 2026 at the start of a text."""
    for spelling in _DATES:
        if date := re.match(rf"{spelling}(?![0-9])(?:,(?= ))?", text.upper()):
            month = date["month"]
            month = str(_MONTHS.index(month) + 1) if month in _MONTHS else month
            return f"{date['year']}-{month:0>2}-{date['day']:0>2}{text[date.end() :]}"
    return text


def to_gateway(moment: datetime) -> str:
    return moment.astimezone(WARSAW).strftime("%Y-%m-%d %H:%M:%S")


def to_iso(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
