"""The hosted page's first step: the channels, and the open one's form with its legal texts."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from autopay.adapters import clock
from autopay.orders.payments import checkout
from autopay.orders.payments.checkout import Stage
from autopay.pages import layout, status, submission, summary, urls
from autopay.pages.layout import Page
from autopay.pages.markup import Html, Node, el, hidden
from autopay.pages.submission import Posted
from autopay.pages.visits import OrderVisit
from autopay.protocol import channel_ids
from autopay.protocol.channels import Channel, Family
from autopay.protocol.legal import Label, LegalText

_FORM = "pay"
_MAX_SEARCH = 50
_UNDER_WAY = (Stage.CONFIRM, Stage.OVERDUE, Stage.TRANSFER)


@dataclass(frozen=True)
class Step:
    offered: Sequence[Channel]
    # The channel whose form is open, and its texts: None if they could not be had.
    channel: Channel | None = None
    texts: Sequence[LegalText] | None = None
    posted: Posted = field(default_factory=Posted)
    # A key of the catalogue.
    problem: str | None = None

    @property
    def takes_code(self) -> bool:
        is_blik = self.channel is not None and self.channel.gateway_id in channel_ids.BLIK
        return is_blik and self.texts is not None


def page(visit: OrderVisit, step: Step) -> Page:
    # BLIK stands among the others. Any other channel has the page to itself, once chosen.
    alone = step.channel is not None and step.channel.family is not Family.BLIK
    others = [
        c for c in step.offered if not step.channel or c.gateway_id != step.channel.gateway_id
    ]
    to_list = el("p.links", el("a", visit.words("action.other_way"), href=visit.pay_link()))
    panel = [
        _under_way(visit),
        _form(visit, step, step.channel) if step.channel else _problem(visit, step),
        (to_list if others else None) if alone else _lists(visit, others),
    ]
    title = visit.words("checkout.title", amount=summary.total(visit))
    top, bottom = (_texts(visit, step, place) for place in ("TOP_OF_PAGE", "BOTTOM_OF_PAGE"))
    # The form's redirects end at the shop if the order is paid by then.
    shop = filter(None, [urls.back_to_shop(visit.order, visit.service)])
    return replace(
        summary.page(visit, "channel" if alone else "checkout", title, panel, top, bottom),
        images=[
            channel.icon_url for channel in (*others, step.channel) if channel and channel.icon_url
        ],
        form_targets=["'self'", *status.gateway_targets(), *map(urls.policy_source, shop)],
    )


def _under_way(visit: OrderVisit) -> Node:
    """Warns a payer who has come back to the form, so that they do not pay twice."""
    for start in checkout.followed(visit.order):
        if checkout.progress(visit.order, start, clock.now()).stage in _UNDER_WAY:
            address = visit.pay_link(**{layout.ATTEMPT: start.sender})
            link = el("a", visit.words("action.show"), href=address)
            return el("p.note", visit.words("checkout.under_way"), " ", link)
    return None


def _form(visit: OrderVisit, step: Step, channel: Channel) -> Html:
    words = visit.words
    name = el("label", words("blik.code"), for_="blik_code") if step.takes_code else channel.name
    hint = el("p.hint", words("blik.hint" if step.takes_code else "checkout.onward"), id="hint")
    # BLIK's form is on the first page, and the language links keep any other's by the query.
    query = {} if step.takes_code else {layout.CHANNEL: channel.gateway_id}
    return el(
        "form",
        el("h2.chosen", _icon(channel), name),
        submission.stamps(visit.order, step.texts or ()),
        hidden("gateway_id", channel.gateway_id),
        hint,
        _code_field(step) if step.takes_code else None,
        _problem(visit, step),
        _texts(visit, step, "ABOVE_BUTTON"),
        el("button.wide", words("action.pay", amount=summary.total(visit)), type="submit"),
        _texts(visit, step, "NEAR_PAYWALL"),
        id=_FORM,
        method="post",
        action=visit.pay_link(**query),
    )


def _code_field(step: Step) -> Html:
    at_fault = bool(step.problem and step.problem.startswith("problem.code"))
    # No maxlength: it would cut a code that is pasted with spaces.
    return el(
        "input",
        id="blik_code",
        name="blik_code",
        inputmode="numeric",
        autocomplete="off",
        placeholder="000 000",
        required=True,
        autofocus=bool(step.problem),
        aria_invalid="true" if at_fault else None,
        aria_describedby="problem hint" if step.problem else "hint",
    )


def _problem(visit: OrderVisit, step: Step) -> Node:
    if step.problem is None:
        return None
    return el("p.note.bad", visit.words(step.problem), id="problem", role="alert")


def _texts(visit: OrderVisit, step: Step, placement: str) -> Node:
    return [
        _clause(visit, step, text, index, label)
        for text in step.texts or ()
        for index, label in enumerate(text.labels)
        if label.placement == placement
    ]


def _clause(visit: OrderVisit, step: Step, text: LegalText, index: int, label: Label) -> Html:
    wording: list[Node] = [Html(label.html)]
    if text.url and index == 0 and not any("href=" in other.html for other in text.labels):
        wording += [" ", el("a", visit.words("action.read"), href=text.url, target="_blank")]
    if not label.checkbox:
        return el("div.legal", el("div", wording))
    box = el(
        "input",
        type="checkbox",
        name=submission.box_name(text, index),
        value="yes",
        form=_FORM,
        required=label.required,
        checked=step.posted.ticked(text, index),
    )
    return el("label.legal", box, el("div", wording))


def _lists(visit: OrderVisit, offered: Sequence[Channel]) -> Node:
    """One form for them all, so that a channel is a button and costs the page few bytes."""
    search = visit.request.query.get("q", "")[:_MAX_SEARCH].strip()
    sections: list[Node] = []
    for family in (Family.CARD, Family.BANK, Family.OTHER):
        members = [channel for channel in offered if channel.family is family]
        if not members:
            continue
        wanted = _folded(search) if family is Family.BANK else ""
        matches = [channel for channel in members if wanted in _folded(channel.name)]
        tiles = el(
            "form.tiles",
            submission.stamps(visit.order),
            [_tile(channel, shown=channel in matches) for channel in members],
            id=family,
            method="post",
            action=visit.pay_link(),
        )
        finder = _search(visit, search, found=bool(matches)) if family is Family.BANK else None
        sections.append(el("section", el("h2", visit.words(f"family.{family}")), finder, tiles))
    return sections


def _tile(channel: Channel, *, shown: bool) -> Html:
    face = (_icon(channel), channel.name)
    return el("button", face, name="gateway_id", value=channel.gateway_id, hidden=not shown)


def _icon(channel: Channel) -> Node:
    return el("img", src=channel.icon_url, alt="") if channel.icon_url else None


def _search(visit: OrderVisit, typed: str, *, found: bool) -> Node:
    words, label = visit.words, visit.words("search.label")
    return [
        el(
            "form.search",
            [hidden(name, value) for name, value in visit.kept.items()],
            el("input", type="search", name="q", value=typed, placeholder=label, aria_label=label),
            el("button.quiet", words("search.action")),
            role="search",
            action=f"#{Family.BANK}",
        ),
        el("div", el("p.lead", words("search.none"), id="none", hidden=found), role="status"),
    ]


def _folded(text: str) -> str:
    """Lower case without accents, as hosted.js does it."""
    parts = unicodedata.normalize("NFD", text.lower()).replace("ł", "l")
    return "".join(part for part in parts if part.isalnum())
