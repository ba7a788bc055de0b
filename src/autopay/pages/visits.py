"""A payer's request, with the order and the service that it is about."""

import hmac
from functools import cached_property
from urllib.parse import urlencode, urlsplit

from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.orders.records import Order
from autopay.pages import i18n
from autopay.protocol.services import Service


class Visit:
    def __init__(
        self, request: Request, order: Order | None = None, service: Service | None = None
    ) -> None:
        self.request, self.order, self.service = request, order, service

    @cached_property
    def translator(self) -> i18n.Translator:
        named = self.request.query.get("lang")
        if self.order:
            named = named or self.order.language or self.order.params.get("Language")
        return i18n.translator(i18n.choose(named, self.request.header("accept-language")))

    @property
    def language_query(self) -> dict[str, str]:
        """The query parameter that keeps the language, if the payer has chosen one."""
        return {"lang": self.translator.language} if "lang" in self.request.query else {}

    def pay_link(self, **query: str) -> str:
        """A relative URL, so that the payer stays on the origin that the CSP allows as 'self'."""
        path = urlsplit(self.request.public_url).path + str(self.order and self.order.pay_path)
        return f"{path}?{urlencode({**query, **self.language_query})}".rstrip("?")


class OrderVisit(Visit):
    order: Order
    service: Service

    def __init__(self, request: Request, order: Order, service: Service) -> None:
        super().__init__(request, order, service)


def order_by_token(request: Request, store: Store) -> Order | None:
    ids, token = request.order_ids, request.path_params.get("token", "")
    order = store.order(**ids) if ids else None
    # A charge has no token, and so no page.
    if order is None or not order.token:
        return None
    matches = hmac.compare_digest(order.token.encode(), token.encode(errors="replace"))
    return order if matches else None


def is_hosted(order: Order, service: Service) -> bool:
    return (order.checkout or service.checkout) == "hosted"
