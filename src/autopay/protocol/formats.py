"""The formats of the gateway's values.

They are a security boundary. A hash covers neither names nor the message's type, so formats
alone keep one message from being read as another: no id may hold a bar or a dot, and every
amount holds a dot.
"""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

# Anything but the hash's separator, control characters and what XML or UTF-8 cannot carry.
PRINTABLE = r"[^|\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"


# The compiled pattern is kept, because a look-up in `re`'s own cache takes as long as a match.
_compiled = cache(re.compile)


class Format(NamedTuple):
    pattern: str
    meaning: str
    alphabet: str = PRINTABLE
    # The minimum and maximum length, for a format that takes any string of its characters.
    lengths: tuple[int, int] | None = None
    # The allowed values, for a format that is a fixed list.
    words: tuple[str, ...] = ()

    def accepts(self, value: str) -> bool:
        return _compiled(self.pattern).fullmatch(value) is not None

    def fault(self, value: str) -> str | None:
        """Says what is wrong with a value, quoting at most one character of it."""
        if self.accepts(value):
            return None
        stray = re.sub(self.alphabet, "", value)
        if stray:
            return f"{describe(stray[0])} is not allowed; must be {self.meaning}"
        return f"must be {self.meaning}"


def describe(character: str) -> str:
    """Names a character so that even an invisible one can be found."""
    name = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
    return f"'{character}' ({name})" if character.isprintable() else name


def text(low: int, high: int, alphabet: str = PRINTABLE, called: str = "characters") -> Format:
    count = str(low) if low == high else f"{low} to {high}"
    return Format(f"{alphabet}{{{low},{high}}}", f"{count} {called}", alphabet, (low, high))


def digits(low: int, high: int) -> Format:
    return text(low, high, "[0-9]", "digits")


def one_of(*words: str) -> Format:
    return Format("|".join(map(re.escape, words)), "one of " + ", ".join(words), words=words)


def alphanumeric(low: int, high: int) -> Format:
    return text(low, high, "[A-Za-z0-9]", "Latin letters or digits")


def identifier(high: int) -> Format:
    return text(1, high, "[A-Za-z0-9_-]", "Latin letters, digits, hyphens or underscores")


SERVICE_ID = digits(1, 10)
ORDER_ID = identifier(32)
PRODUCT_ID = identifier(36)
PAYOUT_ID = identifier(64)
REMOTE_ID = alphanumeric(1, 20)
# The tables call it alphanumeric, and the samples have ZWTR_6063048773.
REMOTE_OUT_ID = identifier(20)
MESSAGE_ID = alphanumeric(32, 32)
GATEWAY_ID = digits(1, 5)
CLIENT_HASH = text(1, 64, "[A-Za-z0-9_+/=-]", "Latin letters, digits or _ + / = -")
AMOUNT = Format(r"[0-9]{1,14}\.[0-9]{2}", "an amount such as 10.00")
CURRENCY = Format("[A-Z]{3}", "a currency code such as PLN")
TIMESTAMP = Format("[0-9]{14}", "a time as YYYYMMDDhhmmss")
PAYMENT_STATUS = one_of("PENDING", "SUCCESS", "FAILURE", "ON_HOLD")
TRANSFER_STATUS = one_of("PENDING", "SUCCESS", "FAILURE")
BOOLEAN = one_of("true", "false")
# A status or an error code. The gateway may add new ones at any time.
OPEN_WORD = text(1, 64)
WEB_ADDRESS = Format(
    r"(?=.{1,1000}\Z)(?i:https?)://(?:\[[0-9A-Fa-f:]+\]|[\w.-]+)(?::[0-9]{1,5})?"
    rf"(?:[/?#](?:(?!\\){PRINTABLE})*)?",
    "an http or https address of at most 1000 characters",
)
# Schemes that a browser or the system itself acts on, and misspellings of http.
_NOT_AN_APP = (
    r"[a-z]*script|mocha|data|blob|file|filesystem|about|view-source|jar|content|intent|shell"
    r"|res|resource|mhtml|mk|its|hcp|search|search-ms|itms-services|android-app|edge|opera|brave"
    r"|(?:chrome|devtools|microsoft|safari|webkit|x-apple|x-safari)(?:-[a-z-]+)?|(?:ms|moz)-[a-z-]+"
    r"|[st]?ftps?|wss?|smb|nfs|afp|ssh|telnet|vnc|rdp|ldaps?|gopher|dict|php|phar"
    r"|mailto|tel|sms|h?t+p+s*|hts"
)
# Where a payer is sent back to. An app's scheme has two letters or more, unlike a drive's.
RETURN_ADDRESS = Format(
    rf"{WEB_ADDRESS.pattern}|(?=.{{1,1000}}\Z)(?!(?ai:{_NOT_AN_APP}):)"
    rf"[A-Za-z][A-Za-z0-9+.-]+:/(?:(?!\\){PRINTABLE})*",
    "an http or https address, or an app's link such as myshop://paid, of at most 1000 characters",
)
