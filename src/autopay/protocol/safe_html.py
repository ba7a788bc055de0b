"""Makes the gateway's HTML safe to put in a page: only links, lists and emphasis stay."""

import re
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import nh3

# Removing these tags would join their lines, and keeping headings would upset the page's outline.
_BLOCKS = re.compile(r"(</?)(?:div|h[1-6]|tr)\b", re.IGNORECASE)


def sanitise(html: str) -> str:
    # The gateway's JSON can hold a lone surrogate, which UTF-8 cannot encode.
    text = html.encode(errors="replace").decode()
    return _cleaner().clean(_BLOCKS.sub(r"\1p", text)).replace("<p></p>", "").strip()


@cache
def _cleaner() -> "nh3.Cleaner":
    import nh3  # POST /links imports this module, and never needs it

    return nh3.Cleaner(
        tags={"a", "b", "br", "em", "i", "li", "ol", "p", "strong", "u", "ul"},
        attributes={"*": set(), "a": {"href"}},
        # A document opens beside the payment, so that what the payer has typed is kept.
        set_tag_attribute_values={"a": {"target": "_blank"}},
        url_schemes={"http", "https", "mailto"},
        url_relative="deny",
    )
