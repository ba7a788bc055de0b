"""The order's summary, which every step of the hosted page shows."""

from collections.abc import Mapping

from markupsafe import escape

from autopay.pages import urls
from autopay.pages.layout import Page
from autopay.pages.visits import OrderVisit
from autopay.protocol.money import ZERO

# The basket's share of the page's size. Lines that do not fit are merged into one.
BASKET_BYTES = 5500
_ROW_MARKUP_BYTES = len("<div><dt></dt><dd></dd></div>")


def page(
    visit: OrderVisit, state: str, title: str, template: str, context: Mapping[str, object]
) -> Page:
    """`template` extends checkout.html."""
    cancel_url = visit.order.cancel_url
    shared = {
        "total": total(visit),
        "cancel_url": cancel_url and urls.in_ascii(cancel_url),
        "basket": basket(visit, BASKET_BYTES),
    }
    return Page(
        state=state,
        title=title,
        template=template,
        context={**shared, **context},
        assets=["hosted.css", "hosted.js"],
    )


def total(visit: OrderVisit) -> str:
    return visit.translator.price(visit.order.amount, visit.order.currency)


def basket(visit: OrderVisit, max_bytes: int) -> list[tuple[str, str]]:
    """Each line's name and price."""
    lines, currency, t = visit.order.lines, visit.order.currency, visit.translator
    rows: list[tuple[str, str]] = []
    size = 0
    for index, line in enumerate(lines):
        name, price = line.name or t("label.line"), t.price(line.amount, currency)
        size += _ROW_MARKUP_BYTES + len(escape(name + price).encode())
        if size > max_bytes:
            others = sum((other.amount for other in lines[index:]), ZERO)
            return [*rows, (t("label.more", count=len(lines) - index), t.price(others, currency))]
        rows.append((name, price))
    return rows
