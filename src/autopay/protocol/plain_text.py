"""Makes any text fit a format, for values that are only shown."""

import re

from autopay.protocol.formats import Format
from autopay.protocol.whitespace import one_line as one_line
from autopay.protocol.whitespace import trimmed as trimmed

_TAG = r"</?[A-Za-z][A-Za-z0-9]*(?:\s[^<>]*)?/?>"
# Longer text is cut before it is cleaned: the rest would not be sent anyway.
_MAX_READ = 8000
# Replacements for punctuation. Any other character that the format lacks becomes a space.
# Today's gateway may refuse the slash, though its specification lists it.
_LATIN_MARKS = str.maketrans("/\\|_;", "----,", "'\"`")


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1].rstrip() + "…"


def plain(text: str, expected: Format) -> str:
    """For a format that takes any printable character but the hash's separator."""
    return _cut(_without_markup(text).replace("|", "/"), expected)


def latin(text: str, expected: Format) -> str:
    """For a format of Latin letters, digits and a few marks. Empty if only marks would remain."""
    # Imported here, so that only requests that need its tables pay for loading them.
    from anyascii import anyascii

    letters = (anyascii(letter) for letter in _without_markup(text).replace("×", "x"))
    # An emoji is transliterated as its :name:, which says nothing on a bank statement.
    spelled = "".join(" " if re.fullmatch(":.+:", letter) else letter for letter in letters)
    allowed = re.sub(f"(?!{expected.alphabet}).", " ", spelled.translate(_LATIN_MARKS))
    line = _cut(re.sub(" ([.,:])(?= |$)", r"\1", one_line(allowed)).strip(" ,:-"), expected)
    return line if re.search("[A-Za-z0-9]", line) else ""


def _without_markup(text: str) -> str:
    from html import unescape

    # Shops often HTML-escape twice. The pattern leaves out numbers too long for `unescape` to read.
    for _ in range(2):
        text = re.sub("&#?[A-Za-z0-9]{1,32};", lambda entity: unescape(entity[0]), text[:_MAX_READ])
    return one_line(re.sub(_TAG, " ", text))


def _cut(text: str, expected: Format) -> str:
    return text[: expected.lengths[1]].rstrip() if expected.lengths else text
