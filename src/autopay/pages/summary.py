"""The hosted page's frame: the merchant and the order stay in view beside each step."""

from autopay.orders.payments.checkout_records import Line
from autopay.pages import layout, status, urls
from autopay.pages.layout import Page
from autopay.pages.markup import Html, Node, el
from autopay.pages.visits import OrderVisit
from autopay.protocol.money import ZERO

_LINES_IN_VIEW = 4
# The basket's share of the page. The lines past it are summed in one.
_LINES_BYTES = 5500


def page(
    visit: OrderVisit, state: str, title: str, panel: Node, top: Node = None, bottom: Node = None
) -> Page:
    main = el(
        "main",
        el("div.summary", _summary(visit), top),
        el("div.card.panel", panel),
        data_state=state,
    )
    footer = layout.footer(visit, bottom, el("p", visit.words("label.operator")))
    assets = ["hosted.css", "hosted.js"]
    return Page(state=state, title=title, body=[main, footer], layout="hosted", assets=assets)


def total(visit: OrderVisit) -> str:
    return visit.words.price(visit.order.amount, visit.order.currency)


def _summary(visit: OrderVisit) -> Node:
    order, words = visit.order, visit.words
    back = order.cancel_url and urls.in_ascii(order.cancel_url)
    return [
        el(
            "div.top",
            layout.brand(visit),
            el("a.back", words("action.back_to_shop"), href=back) if back else None,
        ),
        el(
            "h1",
            el("small", words("label.order"), " ", order.reference or order.order_id),
            " ",
            el("span.total", total(visit)),
        ),
        el("p.about", order.shown_description) if order.shown_description else None,
        _basket(visit) if order.lines else None,
    ]


def _basket(visit: OrderVisit) -> Node:
    lines, words = visit.order.lines, visit.words
    rows, room = [], _LINES_BYTES
    for index, line in enumerate(lines):
        row = _row(visit, line)
        room -= len(row.source.encode())
        if room < 0:
            rest = sum((left.amount for left in lines[index:]), ZERO)
            rows.append(_row(visit, Line(words("label.more", count=len(lines) - index), rest)))
            break
        rows.append(row)
    if len(rows) <= _LINES_IN_VIEW:
        return el("dl", rows)
    return el("details", el("summary", words("label.lines", count=len(lines))), el("dl", rows))


def _row(visit: OrderVisit, line: Line) -> Html:
    name = line.name or visit.words("label.line")
    return status.fact(name, visit.words.price(line.amount, visit.order.currency))
