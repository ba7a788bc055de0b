"""The pages' languages. All that a payer reads is in catalogues/, one file for each."""

import json
import re
from decimal import Decimal
from functools import cache
from pathlib import Path

NAMES = {"pl": "Polski", "en": "English", "uk": "Українська", "de": "Deutsch", "cs": "Čeština"}

_CATALOGUES = Path(__file__).parent / "catalogues"
_MAX_HEADER = 500
_PREFERENCE = re.compile(r"\s*([a-z]+)[\w-]*\s*(?:;\s*q=([01](?:\.[0-9]+)?))?\s*")


class Translator:
    """Gives one language's texts by key, and writes numbers its way."""

    def __init__(self, language: str) -> None:
        self.language = language
        self._texts: dict[str, str] = json.loads((_CATALOGUES / f"{language}.json").read_bytes())

    def __call__(self, key: str, **values: object) -> str:
        return self._texts[key].format(**values)

    def number(self, amount: Decimal, *, grouped: bool = True) -> str:
        marks = {",": self("number.group") if grouped else "", ".": self("number.decimal")}
        return "".join(marks.get(character, character) for character in f"{amount:,}")

    def price(self, amount: Decimal, currency: str) -> str:
        pattern = self._texts.get(f"number.price.{currency}", self._texts["number.price"])
        unsigned = pattern.format(number=self.number(abs(amount)), currency=currency)
        return f"\N{MINUS SIGN}{unsigned}" if amount < 0 else unsigned


translator = cache(Translator)


def choose(named: str | None, accept_language: str) -> str:
    """A named language that we lack gives English. With none, Accept-Language decides."""
    if named:
        code = re.split("[-_]", named.lower())[0]
        return code if code in NAMES else "en"
    preferences = map(_PREFERENCE.fullmatch, accept_language[:_MAX_HEADER].lower().split(","))
    weighted = [(p[1], float(p[2] or 1)) for p in preferences if p and p[1] in NAMES]
    code, weight = max(weighted, key=lambda pair: pair[1], default=("", 0))
    return code if weight else "pl"
