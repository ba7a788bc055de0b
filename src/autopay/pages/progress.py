"""The hosted page's steps after a start: waiting for the bank, and a transfer's details."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from autopay.orders.payments.checkout import Stage
from autopay.orders.payments.checkout_records import PageStart
from autopay.pages import layout, summary
from autopay.pages.i18n import Words
from autopay.pages.layout import Page
from autopay.pages.markup import Html, Node, el
from autopay.pages.visits import OrderVisit


def page(visit: OrderVisit, start: PageStart, stage: Stage) -> Page:
    words, title = visit.words, visit.words(f"{stage}.title")
    heading = [el("h2", title), el("p.lead", words(f"{stage}.text"))]
    is_transfer = stage is Stage.TRANSFER
    if is_transfer:
        step: Node = [heading, _transfer(words, start.transfer)]
    else:
        mark = el(
            "div.mark.notice" if stage is Stage.OVERDUE else "div.mark.busy", aria_hidden="true"
        )
        step = el("div.waiting", mark, heading, role="status")
    links = el(
        "p.links",
        el("a", words("action.check"), href=layout.again(visit)),
        el("a", words("action.other_way"), href=visit.pay_link()),
    )
    # A reload would lose the place of a payer who is copying the details.
    return replace(
        summary.page(visit, stage, title, [step, links]), watch=True, refresh=not is_transfer
    )


def _transfer(words: Words, details: Mapping[str, str]) -> Node:
    account, amount = "".join(details["receiverNRB"].split()), Decimal(details["amount"])
    address, bank = details.get("receiverAddress"), details.get("bankHref")
    rows = [
        _copyable(words, "receiver", details["receiverName"]),
        _copyable(words, "address", address) if address else None,
        _copyable(words, "account", _in_groups(account), account),
        _copyable(
            words,
            "amount",
            words.price(amount, details["currency"]),
            words.number(amount, grouped=False),
        ),
        _copyable(words, "transfer_title", details["title"]),
    ]
    to_bank = el("a.button.wide", words("action.to_bank"), href=bank, target="_blank")
    return [el("dl.transfer", rows), to_bank if bank else None]


def _copyable(words: Words, label: str, shown: str, copied: str | None = None) -> Html:
    name = words(f"label.{label}")
    # Hidden until the script that makes it work has run.
    button = el(
        "button.quiet",
        el("span", words("action.copy"), aria_live="polite"),
        el("span.unseen", f": {name}"),
        type="button",
        hidden=True,
        data_copy=copied or shown,
        data_done=words("action.copied"),
    )
    return el("div", el("dt", name), el("dd", el("span", shown), button))


def _in_groups(account: str) -> str:
    """A Polish number opens with two check digits, and an IBAN is in fours throughout."""
    return " ".join(re.findall(r"^[0-9]{2}(?=[0-9]{24}$)|.{1,4}", account))
