"""Removes the spaces and invisible characters that come with typed or copied text."""

import re

# Invisible characters that come with copied text. Zero-width joiners stay, as emoji need them.
_INVISIBLE = "\xad\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff"


# The same, plus characters that UTF-8 or XML cannot carry, and terminal colour codes.
_UNSEEN = rf"[{_INVISIBLE}\ud800-\udfff\ufffe\uffff]|\x1b\[[0-9;]*m"


def trimmed(text: str) -> str:
    # Stripping a set of characters takes linear time, which a pattern anchored at the end does not.
    return text.strip(_INVISIBLE + "".join(filter(str.isspace, set(text))))


def one_line(text: str) -> str:
    """Without control characters and invisible ones, and with single spaces."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", re.sub(_UNSEEN, "", text)).split())
