"""The hosted page's steps, each beside the order's summary: the form, and a start's progress."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from markupsafe import escape

from autopay.adapters.http import Response
from autopay.orders.payments.checkout import Progress, Stage
from autopay.orders.payments.standing import Situation
from autopay.pages import channel_list, forward, layout, recurring, status, submission, urls
from autopay.pages.i18n import Translator
from autopay.pages.layout import Page
from autopay.pages.submission import Submission
from autopay.pages.visits import ATTEMPT, OrderVisit
from autopay.protocol import channel_ids
from autopay.protocol.channels import Channel, Family
from autopay.protocol.legal import Label, LegalText
from autopay.protocol.money import ZERO

MAX_BYTES = 30_000
_MAX_SEARCH = 50
# What to drop, in this order, until the page fits in MAX_BYTES. The cost of a credit is still shown
# on that channel's own page, before the payer can start it.
_OPTIONAL_PARTS = ("icons", "costs", "basket")
# The basket's share of the page's size. Lines that do not fit are merged into one.
_BASKET_BYTES = 5500
_ROW_MARKUP_BYTES = len("<div><dt></dt><dd></dd></div>")


@dataclass(frozen=True)
class Step:
    offered: Sequence[Channel]
    # The channel whose form is shown, and its texts: None if the gateway did not give them.
    channel: Channel | None = None
    texts: Sequence[LegalText] | None = None
    posted: Submission = field(default_factory=Submission)
    # A key of the catalogue.
    problem: str | None = None
    # Why no BLIK code is taken now, in the payer's language.
    code_limit: str | None = None

    @property
    def takes_code(self) -> bool:
        is_blik = self.channel is not None and self.channel.gateway_id in channel_ids.BLIK
        return is_blik and self.texts is not None


class Clause(NamedTuple):
    label: Label
    # The name and state of its checkbox, if it has one.
    field: str
    checked: bool
    # The text's document, unless the text links to it itself.
    url: str | None


class Detail(NamedTuple):
    # A key of the catalogue.
    label: str
    shown: str
    # What its button copies, if not what is shown.
    copied: str | None = None


def show_form(visit: OrderVisit, step: Step, http_status: int = 200) -> Response:
    for count in range(len(_OPTIONAL_PARTS) + 1):
        page = _form_page(visit, step, without=_OPTIONAL_PARTS[:count])
        response = layout.render(visit, page, http_status)
        if len(response["body"].encode()) < MAX_BYTES:
            break
    return response


def _form_page(visit: OrderVisit, step: Step, without: Sequence[str]) -> Page:
    order, t, channel = visit.order, visit.translator, step.channel
    # BLIK's form is shown above the list. Any other channel gets a page of its own.
    alone = channel is not None and channel.family is not Family.BLIK
    selected = channel.gateway_id if channel else ""
    others = [] if alone else [c for c in step.offered if c.gateway_id != selected]
    listed = [_trimmed(visit, other, without) for other in others]
    channel = channel and _trimmed(visit, channel, ())
    search = visit.request.query.get("q", "")[:_MAX_SEARCH].strip()
    standing, seen = visit.standing, layout.seen_query(visit)
    is_warned = standing.is_confirmed({*step.posted.seen_signs, *layout.seen_in_query(visit)})
    started = standing.resumable and {ATTEMPT: standing.resumable.start.sender}
    query = {} if selected in ("", channel_ids.PLAIN_BLIK) else {layout.CHANNEL: selected}
    context = {
        "step": step,
        "channel": channel,
        "channel_name": channel and channel_list.name(channel, t),
        "action": visit.pay_link(**query),
        "form_fields": submission.hidden_fields(order, step.texts or (), is_channel_form=True)
        | ({"gateway_id": selected} if channel else {})
        | seen,
        "list_fields": submission.hidden_fields(order) | seen,
        "clauses": list(_clauses(step)),
        "sections": channel_list.sections(listed, t, search),
        "search": search,
        "seen": seen,
        "asks_first": not (step.problem or is_warned),
        "started_url": started and visit.pay_link(**started),
        "warning": "opened" if standing.situation is Situation.OPENED else "in_progress",
        "asks_email": submission.asks_email(order),
        "blik_banks_url": recurring.BLIK_BANKS_URL,
        **({"basket": _basket(visit, max_bytes=0)} if "basket" in without else {}),
    }
    title = t("checkout.title", amount=_total(visit))
    # The form's redirects end at the shop if the order is paid by then.
    shop = filter(None, [urls.return_url(order, visit.service)])
    return replace(
        _with_summary(visit, "channel" if alone else "checkout", title, "form.html", context),
        images=[shown.icon_url for shown in (*listed, channel) if shown and shown.icon_url],
        form_targets=["'self'", *forward.gateway_targets(), *map(urls.policy_source, shop)],
        query=query,
        poll=bool(seen),
    )


def _trimmed(visit: OrderVisit, channel: Channel, without: Sequence[str]) -> Channel:
    if "costs" in without:
        channel = replace(channel, short_description=None, description=None)
    icon_url = None if "icons" in without else layout.loadable(visit, channel.icon_url)
    return replace(channel, icon_url=icon_url)


def _clauses(step: Step) -> Iterator[Clause]:
    for text in step.texts or ():
        linked = any("href=" in label.html for label in text.labels)
        for index, label in enumerate(text.labels):
            name, url = submission.box_name(text, index), None if linked or index else text.url
            yield Clause(label, name, step.posted.ticked(text, index), url)


def progress_page(visit: OrderVisit, progress: Progress) -> Page:
    start, stage = progress.start, progress.stage
    t, is_transfer = visit.translator, stage is Stage.TRANSFER
    context = {
        "transfer": _details(t, start.transfer) if is_transfer else None,
        "bank_url": start.transfer.get("bankHref"),
    }
    step = _with_summary(visit, stage, t(f"{stage}.title"), "progress.html", context)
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


def _with_summary(
    visit: OrderVisit, state: str, title: str, template: str, context: Mapping[str, object]
) -> Page:
    """`template` extends checkout.html."""
    cancel_url = visit.order.cancel_url
    shared = {
        "total": _total(visit),
        "moved": [line for line in status.sums(visit) if line.kind not in ("amount", "asked")],
        "cancel_url": cancel_url and urls.in_ascii(cancel_url),
        "basket": _basket(visit, _BASKET_BYTES),
    }
    return Page(
        state=state,
        title=title,
        template=template,
        context={**shared, **context},
        assets=["hosted.css", "hosted.js"],
    )


def _total(visit: OrderVisit) -> str:
    return visit.translator.price(visit.order.amount, visit.order.currency)


def _basket(visit: OrderVisit, max_bytes: int) -> list[tuple[str, str]]:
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
