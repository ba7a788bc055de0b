"""Renders a page with what all pages share: the style, the brand, the languages and the CSP."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

from markupsafe import Markup

from autopay.adapters.http import Response, respond
from autopay.pages import colours, i18n, recurring, templating, urls
from autopay.pages.visits import ATTEMPT, Visit

# The query parameters that say which channel's form is meant, and count refreshes.
CHANNEL, REFRESHES = "channel", "n"
# In a query or a form: the signs of a payment in progress that the payer was warned of.
SEEN = "seen"

_PAGE_PARAMS = ("ServiceID", "OrderID", "Hash", ATTEMPT, CHANNEL)
_MAX_REFRESHES, _MAX_SLOW_REFRESHES = 40, 9
_STATIC = Path(__file__).parent / "static"
_NO_REFERRER = {"Referrer-Policy": "no-referrer"}


@dataclass(frozen=True, kw_only=True)
class Page:
    state: str
    title: str
    # A file in templates/, and the variables that only it needs.
    template: str
    context: Mapping[str, object]
    # Query parameters that lead back to this step, if the request's own do not.
    query: Mapping[str, str] = field(default_factory=dict)
    # Files in static/, besides page.css.
    assets: Sequence[str] = ()
    # The Content-Security-Policy allows these two, and the logo, and nothing else.
    images: Iterable[str] = ()
    form_targets: Sequence[str] = ()
    # Whether a script polls for a change of state, and whether the page reloads without scripts.
    poll: bool = False
    refresh: bool = False
    # Whether a change is unlikely, so that it asks seldom.
    slowly: bool = False
    # What else, besides the state, calls for a reload when it changes.
    facts: object = None
    # Whether a script calls the page's own address, other than to poll.
    connects: bool = False


def render(visit: Visit, page: Page, status: int = 200) -> Response:
    service = visit.service
    names = ["page.css", *page.assets]
    if visit.request.method == "POST":
        names.append("posted.js")
    if page.poll:
        names.append("watch.js")
    digest = hashlib.sha256(repr(page.facts).encode()).hexdigest()[:8]
    # Changing the language is not a new return from the gateway.
    staying = {**page.query, **({REFRESHES: "1"} if visit.has_returned else {})}
    style = "".join(asset(name) for name in names if name.endswith(".css"))
    script = "".join(asset(name) for name in names if name.endswith(".js"))
    if service and service.accent_color:
        style += colours.accent_style(service.accent_color)
    template = templating.environment().get_template(page.template)
    html = template.render(
        page.context,
        page=page,
        visit=visit,
        order=visit.order,
        t=visit.translator,
        merchant=service and service.merchant_name,
        logo=_logo(visit),
        recurring=visit.order
        and recurring.describe(visit.order, visit.standing.recurrence, visit.translator),
        standing=visit.order and visit.standing,
        digest=digest,
        payer_bears_fee=service
        and service.commission == "payer"
        and visit.order
        and visit.order.amount,
        style=Markup(style),
        script=Markup(script),
        poll_url=poll_url(visit, **page.query),
        refresh=page.refresh and _refresh(visit, slowly=page.slowly),
        languages=[
            (code, name, _own_url(visit, **staying, lang=code)) for code, name in i18n.NAMES.items()
        ],
    )
    headers = {
        "Content-Security-Policy": _policy(visit, page, style, script),
        "Content-Language": visit.translator.language,
        "Page-State": page.state,
        "Page-Digest": digest,
    }
    # The gateway's JSON can hold a lone surrogate, which UTF-8 cannot encode.
    body = html.encode(errors="replace").decode()
    return respond(status, body, "text/html", headers | _NO_REFERRER)


def redirect(url: str) -> Response:
    return respond(303, "", headers={"Location": urls.in_ascii(url), **_NO_REFERRER})


def poll_url(visit: Visit, refreshes: int = 1, /, **query: str) -> str:
    """This page's URL, marked so that loading it does not count as a new return by the payer."""
    return _own_url(visit, **query, **visit.language_query, **{REFRESHES: str(refreshes)})


def seen_query(visit: Visit) -> dict[str, str]:
    """For a form or a link on a page that has warned of every sign of a payment in progress."""
    signs = visit.standing.signs
    return {SEEN: ".".join(signs)} if signs else {}


def seen_in_query(visit: Visit) -> list[str]:
    return visit.request.query.get(SEEN, "").split(".")


def loadable(visit: Visit, image_url: str | None) -> str | None:
    """None for an http image on an https page, which a browser would block or warn of."""
    is_mixed = visit.request.public_url.startswith("https:") and not re.match(
        "(?i)https:", image_url or ""
    )
    return None if is_mixed else image_url


@cache
def asset(name: str) -> str:
    """A style or a script, without its indents and comment lines."""
    text = (_STATIC / name).read_text(encoding="utf-8")
    lines = (line.strip() for line in text.splitlines())
    code = "\n".join(line for line in lines if line and not line.startswith(("//", "/*")))
    return re.sub(r"\s*([{};,])\s*|(:) ", r"\1\2", code) if name.endswith(".css") else code


def _own_url(visit: Visit, **query: str) -> str:
    kept = {name: value for name, value in visit.request.query.items() if name in _PAGE_PARAMS}
    return "?" + urlencode(kept | query)


def _refresh(visit: Visit, *, slowly: bool) -> str | None:
    """The content of a refresh tag. It slows down and ends, so a forgotten tab costs nothing."""
    text = visit.request.query.get(REFRESHES, "")
    done = int(text) if re.fullmatch("[0-9]{1,3}", text) else 0
    if done >= (_MAX_SLOW_REFRESHES if slowly else _MAX_REFRESHES):
        return None
    return f"{2 << done if slowly else 2 + done}; url={poll_url(visit, done + 1)}"


def _logo(visit: Visit) -> str | None:
    return loadable(visit, visit.service.logo_url) if visit.service else None


def _policy(visit: Visit, page: Page, style: str, script: str) -> str:
    images = filter(None, (*page.images, _logo(visit)))
    rules = {
        "default-src": "'none'",
        "style-src": _digest(style),
        "script-src": script and _digest(script),
        "img-src": " ".join(sorted(set(map(urls.policy_source, images)))),
        "connect-src": "'self'" if page.poll or page.connects else "",
        "form-action": " ".join(dict.fromkeys(page.form_targets)) or "'none'",
        "base-uri": "'none'",
        "frame-ancestors": "'none'",
    }
    return "; ".join(f"{name} {sources}" for name, sources in rules.items() if sources)


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
