"""Polish and English. All that the staff read is in catalogues/, and all times are Warsaw's."""

import re
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

from autopay.pages.i18n import Translator, preferred
from autopay.protocol.times import WARSAW

LANGUAGES = {"pl": "Polski", "en": "English"}
_SYMBOLS = {
    "PLN": ("zł", "zl"),
    "EUR": ("€", "euro"),
    "USD": ("$",),
    "GBP": ("£",),
    "CZK": ("Kč", "Kc"),
    "HUF": ("Ft",),
    "RON": ("lei",),
}


class OfficeTranslator(Translator):
    catalogues = Path(__file__).parent / "catalogues"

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


translator = cache(OfficeTranslator)


def negotiate(accept_language: str) -> str:
    """A browser that names only other languages gets English."""
    return preferred(accept_language, LANGUAGES) or ("en" if accept_language.strip(" *") else "pl")


def without_unit(typed: str, currency: str) -> str:
    """People copy amounts as the pages show them. Another currency's unit stays, and is refused."""
    unit = f"(?:{'|'.join(map(re.escape, (currency, *_SYMBOLS.get(currency, ()))))})"
    return re.sub(rf"\A{unit}|{unit}\.?\Z", "", typed.strip(), count=1, flags=re.IGNORECASE).strip()
