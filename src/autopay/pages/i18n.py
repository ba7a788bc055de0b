"""Translates texts and writes numbers, for the payer's pages and for the back office.

All that a payer reads is in catalogues/, one file for each language.
"""

import json
import re
from collections.abc import Container
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path

NAMES = {"pl": "Polski", "en": "English", "uk": "Українська", "de": "Deutsch", "cs": "Čeština"}

_MAX_HEADER = 500
_PREFERENCE = re.compile(r"\s*([a-z]+)[\w-]*\s*(?:;\s*q=([01](?:\.[0-9]+)?))?\s*")


class Translator:
    """Gives one language's texts by key, and writes numbers its way."""

    catalogues = Path(__file__).parent / "catalogues"

    def __init__(self, language: str) -> None:
        self.language = language
        catalogue = self.catalogues / f"{language}.json"
        self.texts: dict[str, str] = json.loads(catalogue.read_bytes())

    def __call__(self, key: str, /, **values: object) -> str:
        """Plain text, which the templates escape like any other."""
        return self.texts[key].format(**values)

    def get(self, key: str, default: str = "") -> str:
        """For a key that is made from a code, since the gateway and the core may add codes."""
        return self.texts.get(key, default)

    def plural(self, key: str, count: int) -> str:
        """The text lists its forms with "|" between them. See `_plural_form` for their order."""
        forms = self(key, count=count).split("|")
        return forms[min(_plural_form(self.language, count), len(forms) - 1)]

    def date(self, day: date) -> str:
        return self("date", year=day.year, month=f"{day.month:02}", day=f"{day.day:02}")

    def number(self, amount: Decimal | int, *, grouped: bool = True) -> str:
        marks = {",": self("number.group") if grouped else "", ".": self("number.decimal")}
        digits = f"{amount:,}".replace("-", "\N{MINUS SIGN}")
        return "".join(marks.get(character, character) for character in digits)

    def price(self, amount: Decimal, currency: str) -> str:
        pattern = self.texts.get(f"number.price.{currency}", self.texts["number.price"])
        unsigned = pattern.format(number=self.number(abs(amount)), currency=currency)
        return f"\N{MINUS SIGN}{unsigned}" if amount < 0 else unsigned


translator = cache(Translator)


def _plural_form(language: str, count: int) -> int:
    """For a count above one: 0 is CLDR's "few", 1 its "many", and 2 Ukrainian's form for 21."""
    if language == "cs":
        return 0 if count <= 4 else 1
    if 11 <= count % 100 <= 14:
        return 1
    return 0 if 2 <= count % 10 <= 4 else 2 if count % 10 == 1 else 1


def choose(named: str | None, accept_language: str) -> str:
    """Uses the named language, or English if we lack it. Otherwise follows Accept-Language."""
    if named:
        code = re.split("[-_]", named.lower())[0]
        return code if code in NAMES else "en"
    return preferred(accept_language, NAMES) or "pl"


def preferred(accept_language: str, among: Container[str]) -> str | None:
    preferences = map(_PREFERENCE.fullmatch, accept_language[:_MAX_HEADER].lower().split(","))
    weighted = [(p[1], float(p[2] or 1)) for p in preferences if p and p[1] in among]
    code, weight = max(weighted, key=lambda pair: pair[1], default=("", 0))
    return code if weight else None
