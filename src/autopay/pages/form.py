"""The hosted page's first step: the channels, and the selected one's form with its legal texts."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from autopay.adapters import clock
from autopay.orders.payments import checkout
from autopay.orders.payments.checkout import Stage
from autopay.pages import layout, status, submission, summary, urls
from autopay.pages.layout import Page
from autopay.pages.submission import Submission
from autopay.pages.visits import OrderVisit
from autopay.protocol import channel_ids
from autopay.protocol.channels import Channel, Family
from autopay.protocol.legal import Label, LegalText

_MAX_SEARCH = 50
_IN_PROGRESS = (Stage.CONFIRM, Stage.OVERDUE, Stage.TRANSFER)


@dataclass(frozen=True)
class Step:
    offered: Sequence[Channel]
    # The channel whose form is shown, and its texts: None if the gateway did not give them.
    channel: Channel | None = None
    texts: Sequence[LegalText] | None = None
    posted: Submission = field(default_factory=Submission)
    # A key of the catalogue.
    problem: str | None = None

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


class Section(NamedTuple):
    id: str
    title: str
    channels: list[Channel]
    matches: list[Channel]


def page(visit: OrderVisit, step: Step) -> Page:
    # BLIK's form is shown above the list. Any other channel gets a page of its own.
    alone = step.channel is not None and step.channel.family is not Family.BLIK
    selected = step.channel.gateway_id if step.channel else ""
    others = [channel for channel in step.offered if channel.gateway_id != selected]
    search = visit.request.query.get("q", "")[:_MAX_SEARCH].strip()
    context = {
        "step": step,
        "action": visit.pay_link(**({} if step.takes_code else {layout.CHANNEL: selected})),
        "form_fields": submission.hidden_fields(visit.order, step.texts or ())
        | {"gateway_id": selected},
        "list_fields": submission.hidden_fields(visit.order),
        "clauses": list(_clauses(step)),
        "sections": list(_sections(visit, others, search)),
        "search": search,
        "started_url": _started_url(visit),
    }
    title = visit.translator("checkout.title", amount=summary.total(visit))
    # The form's redirects end at the shop if the order is paid by then.
    shop = filter(None, [urls.return_url(visit.order, visit.service)])
    return replace(
        summary.page(visit, "channel" if alone else "checkout", title, "form.html", context),
        images=[c.icon_url for c in (*others, step.channel) if c and c.icon_url],
        form_targets=["'self'", *status.gateway_targets(), *map(urls.policy_source, shop)],
    )


def _started_url(visit: OrderVisit) -> str | None:
    for start in checkout.followed(visit.order):
        if checkout.progress(visit.order, start, clock.now()).stage in _IN_PROGRESS:
            return visit.pay_link(**{layout.ATTEMPT: start.sender})
    return None


def _clauses(step: Step) -> Iterator[Clause]:
    for text in step.texts or ():
        linked = any("href=" in label.html for label in text.labels)
        for index, label in enumerate(text.labels):
            url = None if linked or index else text.url
            yield Clause(
                label, submission.box_name(text, index), step.posted.ticked(text, index), url
            )


def _sections(visit: OrderVisit, offered: Sequence[Channel], search: str) -> Iterator[Section]:
    for family in (Family.CARD, Family.BANK, Family.OTHER):
        members = [channel for channel in offered if channel.family is family]
        wanted = _folded(search) if family is Family.BANK else ""
        matches = [channel for channel in members if wanted in _folded(channel.name)]
        if members:
            yield Section(family, visit.translator(f"family.{family}"), members, matches)


def _folded(text: str) -> str:
    """Lower case without accents, as hosted.js does it."""
    parts = unicodedata.normalize("NFD", text.lower()).replace("ł", "l")
    return "".join(part for part in parts if part.isalnum())
