"""The gateway's clock. It writes local Polish time, with no offset."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

WARSAW = ZoneInfo("Europe/Warsaw")


def parse_time(text: str) -> datetime:
    """Reads an ISO 8601 time, or the gateway's own forms. Without an offset it is Warsaw time."""
    text = text.strip().upper()
    if len(text) == 14 and text.isdigit():
        text = f"{text[:8]}T{text[8:]}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or len(text) <= len("2026-07-01") or not 1970 < moment.year < 3000:
        raise ValueError("must be a date and time such as 2026-07-01T12:00:00+02:00")
    if moment.tzinfo is None:
        # One autumn hour occurs twice. Its later reading never ends a validity early.
        moment = max(moment.replace(tzinfo=WARSAW, fold=fold).astimezone(UTC) for fold in (0, 1))
    return moment.astimezone(UTC).replace(microsecond=0)


def to_gateway(moment: datetime) -> str:
    return moment.astimezone(WARSAW).strftime("%Y-%m-%d %H:%M:%S")


def to_iso(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
