"""Polish and English. All that the staff read is in catalogues/, and all times are Warsaw's."""

import json
import re
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

from autopay.protocol.times import WARSAW

LANGUAGES = {"pl": "Polski", "en": "English"}

_CATALOGUES = Path(__file__).parent / "catalogues"
_MAX_HEADER = 500


class Translator:
    def __init__(self, language: str) -> None:
        self.language = language
        self.texts: dict[str, str] = json.loads((_CATALOGUES / f"{language}.json").read_bytes())

    def __call__(self, key: str, /, **values: object) -> str:
        """Plain text, which the templates escape like any other."""
        return self.texts[key].format(**values)

    def get(self, key: str, default: str = "") -> str:
        """For a key that is made from a code, since the gateway and the core may add codes."""
        return self.texts.get(key, default)

    def number(self, amount: Decimal | int, *, grouped: bool = True) -> str:
        marks = {",": self("number.group") if grouped else "", ".": self("number.decimal")}
        digits = f"{amount:,}".replace("-", "\N{MINUS SIGN}")
        return "".join(marks.get(character, character) for character in digits)

    def money(self, amount: Decimal | str, currency: str) -> str:
        unit = self.get(f"currency.{currency}", currency)
        return f"{self.number(Decimal(amount).quantize(Decimal('0.01')))}\N{NO-BREAK SPACE}{unit}"

    def day(self, day: date, *, year: bool = True) -> str:
        short = f"{day.day} {self('months.short').split()[day.month - 1]}"
        return f"{short} {day.year}" if year else short

    def month(self, day: date) -> str:
        return f"{self('months').split()[day.month - 1]} {day.year}"

    def time(self, moment: datetime, *, year: bool = True) -> str:
        local = moment.astimezone(WARSAW)
        return f"{self.day(local, year=year)}, {local:%H:%M}"


translator = cache(Translator)


def negotiate(accept_language: str) -> str:
    """The first of our languages that the browser lists. Browsers list theirs by preference."""
    listed = re.findall(r"(?:^|,)\s*([a-z]+)", accept_language[:_MAX_HEADER].lower())
    return next((code for code in listed if code in LANGUAGES), "en" if listed else "pl")


def without_unit(typed: str, currency: str) -> str:
    """People copy amounts as the pages show them. Another currency's unit stays, and is refused."""
    units = "PLN|zł|zl" if currency == "PLN" else re.escape(currency)
    return re.sub(rf"(?:{units})\Z", "", typed.strip(), flags=re.IGNORECASE).strip()
