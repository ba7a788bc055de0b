"""A payer's request, with the order and the service that it is about."""

from functools import cached_property
from urllib.parse import urlencode, urlsplit

from autopay.adapters import clock
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.orders import tokens
from autopay.orders.payments import standing
from autopay.orders.payments.standing import Standing
from autopay.orders.records import Order
from autopay.pages import i18n
from autopay.protocol.services import Service

# The query parameter that names the start, from the hosted page, whose result the payer awaits.
ATTEMPT = "attempt"


class Visit:
    def __init__(
        self,
        request: Request,
        order: Order | None = None,
        service: Service | None = None,
        *,
        following: str | None = None,
        has_returned: bool = False,
    ) -> None:
        self.request, self.order, self.service = request, order, service
        self.following = following or request.query.get(ATTEMPT)
        self.has_returned = has_returned

    @cached_property
    def standing(self) -> Standing:
        """Only for a visit that has an order."""
        if self.order is None:
            raise LookupError("the visit has no order")
        return standing.of(
            self.order, clock.now(), following=self.following, has_returned=self.has_returned
        )

    @cached_property
    def translator(self) -> i18n.Translator:
        named = self._chosen_language
        if self.order:
            named = named or self.order.language or self.order.params.get("Language")
        return i18n.translator(i18n.choose(named, self.request.header("accept-language")))

    @property
    def language_query(self) -> dict[str, str]:
        """The query parameter that keeps the language, if the payer has chosen one."""
        return {"lang": self.translator.language} if self._chosen_language else {}

    @property
    def _chosen_language(self) -> str | None:
        return self.request.query.get("lang") or (self.order and self.order.chosen_language) or None

    def pay_link(self, **query: str) -> str:
        """A relative URL, so that the payer stays on the origin that the CSP allows as 'self'."""
        path = urlsplit(self.request.public_url).path + str(self.order and self.order.pay_path)
        return f"{path}?{urlencode({**query, **self.language_query})}".rstrip("?")


class OrderVisit(Visit):
    order: Order
    service: Service

    def changed(self, order: Order, following: str | None = None) -> "OrderVisit":
        """The same visit, with the order as the request has left or found it."""
        return OrderVisit(self.request, order, self.service, following=following)


def order_by_token(request: Request, store: Store) -> Order | None:
    ids, token = request.order_ids, request.path_params.get("token", "")
    order = store.order(ids["service_id"], ids["order_id"]) if ids else None
    return order if order and tokens.matches(order.token, token) else None


def is_hosted(order: Order, service: Service) -> bool:
    return (order.checkout or service.checkout) == "hosted"
