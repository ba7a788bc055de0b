"""One request to the back office, and the replies that a page can give to it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from aws_lambda_powertools.event_handler import Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from autopay.adapters import clock
from autopay.adapters.http import LambdaEvent, Request
from autopay.office import assets, cookies, i18n
from autopay.office.identity import Provider
from autopay.office.sessions import Session
from autopay.office.settings import OfficeSettings
from autopay.office.staff import Role

Reply = Response[Any]

_MAX_LIST_VALUE = 200
_TEMPLATES = Environment(
    loader=PackageLoader("autopay.office"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class PageError(Exception):
    """Ends a request with the error page. `code` picks the text, as "error.CODE"."""

    def __init__(self, status: int, code: str) -> None:
        super().__init__(code)
        self.status, self.code = status, code


class Visit:
    def __init__(self, event: LambdaEvent, provider: Provider, route: str) -> None:
        self.request = Request(event)
        # For logs, which never hold the path itself.
        self.route = route
        self.provider = provider
        self.settings = OfficeSettings.current()
        # Links are made from it, and a browser reads "//host" as another host.
        self.path: str = "/" + event["rawPath"].lstrip("/")
        self.query = self.request.query
        # AWS lists the cookies apart from the headers, and ministack does not.
        self.cookies = cookies.parse(event.get("cookies") or [self.request.header("cookie")])
        self.session: Session | None = None
        self.t = i18n.translator(self._language())

    @cached_property
    def form(self) -> dict[str, str]:
        body = self.request.body().decode(errors="replace")
        return dict(parse_qsl(body, keep_blank_values=True))

    def may(self, role: str) -> bool:
        return self.session is not None and self.session.identity.person.role.includes(Role(role))

    def url(self, path: str, /, **query: object) -> str:
        """The address of one of our pages. Empty parameters are left out."""
        # An order's pages pass on the list that led to them, for the link back to it.
        if path.startswith("/orders/"):
            is_list = self.path == "/orders"
            query = {
                "list": urlencode(_of_list(self.query)) if is_list else self.query.get("list"),
                **query,
            }
        given = urlencode({name: value for name, value in query.items() if value})
        return f"{self.settings.office_path}{quote(path)}{'?' if given else ''}{given}"

    def here(self, **changes: object) -> str:
        """This page's address, with some parameters changed."""
        return self.url(self.path, **{**self.query, "lang": None, **changes})

    def list_url(self) -> str:
        """The list of orders, with the search, filters and page that led here."""
        return self.url("/orders", **_of_list(dict(parse_qsl(self.query.get("list", "")))))

    def asset(self, name: str) -> str:
        return self.url(f"/static/{name}", v=assets.version(name))

    def page(self, template: str, status: int = 200, /, **values: object) -> Reply:
        shared = {"visit": self, "t": self.t, "url": self.url, "languages": i18n.LANGUAGES}
        html = _TEMPLATES.get_template(template).render({**shared, "now": clock.now(), **values})
        return Response(status, "text/html; charset=utf-8", html)

    def _language(self) -> str:
        for chosen in (self.query.get("lang"), self.cookies.get(cookies.LANGUAGE)):
            if chosen in i18n.LANGUAGES:
                return chosen
        return i18n.negotiate(self.request.header("accept-language"))


def _of_list(query: Mapping[str, str]) -> dict[str, str]:
    names = ("q", "by", "show", "from", "to", "service", "cursor")
    return {name: query[name][:_MAX_LIST_VALUE] for name in names if name in query}


def redirect(address: str) -> Reply:
    return Response(303, "text/plain", "", {"Location": address})


def file(content: str | bytes, media_type: str, headers: Mapping[str, str]) -> Reply:
    return Response(200, media_type, content, dict(headers))
