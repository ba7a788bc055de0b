"""The hosted page's steps after a start: waiting for the bank, and a transfer's details."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from autopay.orders.payments.checkout import Stage
from autopay.orders.payments.records import PageStart
from autopay.pages import summary
from autopay.pages.i18n import Translator
from autopay.pages.layout import Page
from autopay.pages.visits import OrderVisit


class Detail(NamedTuple):
    # A key of the catalogue.
    label: str
    shown: str
    # What its button copies, if not what is shown.
    copied: str | None = None


def page(visit: OrderVisit, start: PageStart, stage: Stage) -> Page:
    t, is_transfer = visit.translator, stage is Stage.TRANSFER
    context = {
        "transfer": _details(t, start.transfer) if is_transfer else None,
        "bank_url": start.transfer.get("bankHref"),
    }
    step = summary.page(visit, stage, t(f"{stage}.title"), "progress.html", context)
    # A reload would disturb a payer who is copying the details.
    return replace(step, poll=True, refresh=not is_transfer)


def _details(t: Translator, transfer: Mapping[str, str]) -> list[Detail]:
    # The gateway's amount and not the order's, since it includes any fee that the payer bears.
    account, amount = "".join(transfer["receiverNRB"].split()), Decimal(transfer["amount"])
    details = [
        Detail("label.receiver", transfer["receiverName"]),
        Detail("label.address", transfer.get("receiverAddress", "")),
        Detail("label.account", _in_groups(account), account),
        Detail(
            "label.amount", t.price(amount, transfer["currency"]), t.number(amount, grouped=False)
        ),
        Detail("label.transfer_title", transfer["title"]),
    ]
    return [detail for detail in details if detail.shown]


def _in_groups(account: str) -> str:
    """A Polish number opens with two check digits, and an IBAN is in fours throughout."""
    return " ".join(re.findall(r"^[0-9]{2}(?=[0-9]{24}$)|.{1,4}", account))
