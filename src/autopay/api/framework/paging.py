"""What every list takes: a service, a period, a limit, and the cursor of the page before."""

import base64
import hashlib
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema

from autopay.adapters.table.queries import Position
from autopay.api.framework import values
from autopay.api.framework.models import Input
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.times import parse_time, with_iso_date


def several_of(allowed: Iterable[str], *, example: str) -> tuple[BeforeValidator, WithJsonSchema]:
    """Annotations for a parameter that takes any of these words, in any case, with commas."""
    known = {word.lower(): word for word in allowed}

    def read(text: object) -> frozenset[str]:
        words = {word.strip().lower() for word in str(text).split(",")}
        if not words <= known.keys():
            listed = ", ".join(sorted(known.values()))
            raise ValueError(f"must be one or more of {listed}, with commas")
        return frozenset(known[word] for word in words)

    return BeforeValidator(read), _text(r"^[A-Za-z_,\s]*$", example)


def _moment(given: object) -> datetime:
    text = with_iso_date(str(given).strip())
    # A "+" that was not escaped arrives as a space.
    if len(text) > len("2026-07-01T12:00") and text[-6] == " ":
        text = f"{text[:-6]}+{text[-5:]}"
    return parse_time(f"{text}T00:00" if len(text) == len("2026-07-01") else text)


def _text(pattern: str, *examples: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "pattern": pattern, "examples": list(examples)})


Moment = Annotated[
    datetime,
    BeforeValidator(_moment),
    _text(r"[0-9]{4}|^\s*$", "2026-07-01", "2026-07-01T12:00:00Z"),
]
NextCursor = Annotated[str | None, Field(description="Null on the last page. A page may be short.")]
Unreadable = Annotated[
    list[str],
    Field(
        description="The keys of up to 100 stored records that cannot be read, and so may be "
        "missing from this list whatever its filters. Normally empty."
    ),
]


class PagedQuery(Input):
    service_id: values.ServiceId | None = Field(None, description="Default: every service.")
    since: Moment | None = Field(None, description="Earliest creation time. A date means 00:00.")
    until: Moment | None = Field(None, description="Only those created before this time.")
    limit: int = Field(50, ge=1, le=100)
    cursor: str | None = Field(None, max_length=200, description="The previous page's next_cursor.")

    @property
    def after(self) -> Position | None:
        if self.cursor is None:
            return None
        try:
            text = base64.urlsafe_b64decode(self.cursor + "==").decode()
            position = Position(*text.split(" ")[:2])
        except (ValueError, TypeError):
            position = None
        if cursor_at(position) != self.cursor:
            raise InvalidValuesError({"cursor": "is not a next_cursor of this route"})
        return position


def cursor_at(position: Position | None) -> str | None:
    """Encodes a position as a cursor.

    It needs only a checksum, not a signature, because the caller may read the whole list anyway.
    """
    if position is None:
        return None
    text = " ".join(position)
    checked = f"{text} {hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return base64.urlsafe_b64encode(checked.encode()).decode().rstrip("=")
