"""What every page shares: the head, the merchant's brand, the languages and the policy."""

import base64
import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

from autopay.adapters.http import Response, respond
from autopay.pages import colours, i18n, urls
from autopay.pages.markup import Html, Node, el
from autopay.pages.visits import Visit

# The query parameters that say which step of the hosted page is meant, and count refreshes.
ATTEMPT, CHANNEL, REFRESHES = "attempt", "channel", "n"

_NAMING_THE_PAGE = ("ServiceID", "OrderID", "Hash", ATTEMPT, CHANNEL)
_MAX_REFRESHES = 40
_STATIC = Path(__file__).parent / "static"
_PRIVATE = {"Referrer-Policy": "no-referrer"}


@dataclass(frozen=True, kw_only=True)
class Page:
    state: str
    title: str
    body: Node
    layout: str = "centred"
    # Files in static/, besides page.css.
    assets: Sequence[str] = ()
    # The policy allows these two, and the logo, and nothing else.
    images: Iterable[str] = ()
    form_targets: Sequence[str] = ()
    # Whether to look for news by script, and whether to reload for them if there are no scripts.
    watch: bool = False
    refresh: bool = False


def render(visit: Visit, page: Page, status: int = 200) -> Response:
    names = ("page.css", *page.assets, *(["watch.js"] if page.watch else []))
    style = "".join(asset(name) for name in names if name.endswith(".css"))
    script = "".join(asset(name) for name in names if name.endswith(".js"))
    if visit.service and visit.service.accent_color:
        style += colours.accent_style(visit.service.accent_color)
    head = el(
        "head",
        el("meta", charset="utf-8"),
        el("meta", name="viewport", content="width=device-width, initial-scale=1"),
        el("meta", name="robots", content="noindex"),
        _refresh(visit) if page.refresh else None,
        el("title", " – ".join(filter(None, (page.title, _merchant(visit))))),
        el("style", Html(style)),
    )
    body = el(
        f"body.{page.layout}",
        page.body,
        el("script", Html(script)) if script else None,
        data_watch=again(visit) if page.watch else None,
    )
    html = el("html", head, body, lang=visit.words.language).source
    headers = {
        "Content-Security-Policy": _policy(visit, page, style, script),
        "Content-Language": visit.words.language,
        "Page-State": page.state,
    }
    # The gateway's JSON can spell a channel's name with what UTF-8 cannot carry.
    sendable = html.encode(errors="replace").decode()
    return respond(status, f"<!doctype html>{sendable}", "text/html", headers | _PRIVATE)


def redirect(address: str) -> Response:
    return respond(303, "", headers={"Location": urls.in_ascii(address), **_PRIVATE})


def again(visit: Visit, refreshes: int = 1) -> str:
    """This page's address, marked so that loading it does not count as a new arrival."""
    return _here(visit, **visit.kept, **{REFRESHES: str(refreshes)})


def brand(visit: Visit) -> Node:
    name, logo = _merchant(visit), _logo(visit)
    if not (name or logo):
        return None
    return el("p.brand", el("img", src=logo, alt="") if logo else None, name)


def footer(visit: Visit, *before: Node) -> Html:
    links = [
        el(
            "a",
            name,
            href=_here(visit, lang=code),
            lang=code,
            aria_current="true" if code == visit.words.language else None,
        )
        for code, name in i18n.NAMES.items()
    ]
    return el("footer", before, el("nav", links, aria_label=visit.words("label.language")))


@cache
def asset(name: str) -> str:
    """A style or a script, without its indents and its lines of comment."""
    text = (_STATIC / name).read_text(encoding="utf-8")
    lines = (line.strip() for line in text.splitlines())
    code = "\n".join(line for line in lines if line and not line.startswith(("//", "/*")))
    return re.sub(r"\s*([{};,])\s*|(:) ", r"\1\2", code) if name.endswith(".css") else code


def _here(visit: Visit, **query: str) -> str:
    naming = {n: v for n, v in visit.request.query.items() if n in _NAMING_THE_PAGE}
    return "?" + urlencode(naming | query)


def _refresh(visit: Visit) -> Node:
    """It slows down and ends, so a forgotten tab costs nothing."""
    text = visit.request.query.get(REFRESHES, "")
    done = int(text) if re.fullmatch("[0-9]{1,3}", text) else 0
    if done >= _MAX_REFRESHES:
        return None
    content = f"{2 + done}; url={again(visit, done + 1)}"
    return el("noscript", el("meta", http_equiv="refresh", content=content))


def _merchant(visit: Visit) -> str | None:
    return visit.service.merchant_name if visit.service else None


def _logo(visit: Visit) -> str | None:
    return visit.service.logo_url if visit.service else None


def _policy(visit: Visit, page: Page, style: str, script: str) -> str:
    images = filter(None, (*page.images, _logo(visit)))
    rules = {
        "default-src": "'none'",
        "style-src": _digest(style),
        "script-src": script and _digest(script),
        "img-src": " ".join(sorted(set(map(urls.policy_source, images)))),
        "connect-src": "'self'" if page.watch else "",
        "form-action": " ".join(dict.fromkeys(page.form_targets)) or "'none'",
        "base-uri": "'none'",
        "frame-ancestors": "'none'",
    }
    return "; ".join(f"{name} {sources}" for name, sources in rules.items() if sources)


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
