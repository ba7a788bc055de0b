"""How the pages reach the core: through the API's use cases, called as the signed-in person."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial

from autopay.adapters import clock, secret
from autopay.adapters.aws import AWS_ERRORS
from autopay.adapters.table import items
from autopay.adapters.table.store import Store
from autopay.api import channels
from autopay.api.framework.auth import Caller
from autopay.api.framework.errors import OrderNotFoundError
from autopay.api.framework.lookups import find_order
from autopay.api.framework.problems import ProblemError, as_problems
from autopay.api.framework.validation import validate
from autopay.api.mandates import MandateView
from autopay.api.orders import AttemptView, OrderView
from autopay.office.timeline import Timeline
from autopay.office.visit import PageError, Visit
from autopay.orders.mandates import state as mandate_state
from autopay.orders.records import Order, order_key
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Service
from autopay.reporting import indexer
from autopay.reporting.api import orders as search
from autopay.reporting.table import ReadModel


@dataclass(frozen=True)
class OpenOrder:
    """An order as it is stored and as the API shows it, from one read."""

    record: Order
    view: OrderView
    mandate: MandateView | None
    timeline: Timeline

    @property
    def ids(self) -> dict[str, str]:
        return {"service_id": self.record.service_id, "order_id": self.record.order_id}

    @property
    def path(self) -> str:
        return f"/orders/{self.record.service_id}/{self.record.order_id}"

    @property
    def name(self) -> str:
        return self.record.reference or self.record.order_id

    @cached_property
    def attempts(self) -> dict[str, AttemptView]:
        return {attempt.remote_id: attempt for attempt in self.view.attempts}

    @cached_property
    def being_returned(self) -> set[str]:
        """The payments of which all that is left is covered by refunds in progress."""
        pending = {r.remote_id for r in self.view.refunds if r.status == "PENDING"}
        return {a.remote_id for a in self.view.attempts if not a.refundable} & pending

    @property
    def mandate_state(self) -> str | None:
        """The mandate's status, or how far a stop has got that Autopay has not confirmed."""
        if self.mandate and self.mandate.status == "ACTIVE" and self.mandate.stop_requested_at:
            return "STOPPING" if mandate_state.to_stop(self.record, clock.now()) else "UNCONFIRMED"
        return self.mandate.status if self.mandate else None

    def is_sale(self, remote_id: str | None) -> bool:
        """Whether this is the payment that paid the order."""
        return self.view.payment is not None and self.view.payment.remote_id == remote_id


def caller_name(visit: Visit) -> str:
    if visit.session is None:
        raise PageError(403, "forbidden")
    return f"staff:{visit.session.identity.person.email}"


@contextmanager
def as_staff(visit: Visit, **ids: str) -> Iterator[Caller]:
    """The caller for use cases. Any error inside is logged with `ids`, and raises ProblemError."""
    caller = Caller(caller_name(visit), visit.request.public_url)
    with as_problems(route=visit.route, **ids):
        yield caller


def open_order(visit: Visit, service_id: str, order_id: str) -> OpenOrder:
    """Not through `get_order`, because the timeline needs the stored events too."""
    try:
        record = find_order(Store.from_environment(), service_id, order_id, or_unknown=True)
    except OrderNotFoundError:
        raise PageError(404, "order_not_found") from None
    public_url = visit.request.public_url
    timeline = Timeline(record, visit.t, partial(ChannelNames(visit), service_id))
    # A record can decode and still hold a value that cannot be shown.
    with items.reading(record.key):
        view, mandate = OrderView.of(record, public_url), mandate_state.current(record)
        mandate_view = MandateView.of(record, mandate, clock.now()) if mandate else None
    return OpenOrder(record, view, mandate_view, timeline)


def list_orders(visit: Visit, query: Mapping[str, object]) -> search.OrderPage:
    with as_staff(visit) as caller:
        return search.list_orders(caller, validate(search.OrdersQuery, query))


def order_names(ids: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """What the staff know each order by: its reference, or else its id."""
    found = ReadModel.from_environment().load({order_key(*pair) for pair in ids}).values()
    return {
        (o.service_id, o.order_id): o.reference or o.order_id for o in found if isinstance(o, Order)
    }


def needs_upgrade() -> bool:
    return indexer.needs_upgrade(ReadModel.from_environment())


def services() -> list[Service]:
    return list(secret.services().values())


def find_service(service_id: str) -> Service | None:
    """For a page that only names it, and so can do without the secret."""
    with suppress(*AWS_ERRORS, MalformedError):
        return secret.services().get(service_id)
    return None


def chosen_service(visit: Visit) -> Service:
    """The service that the address names, or else the first."""
    known = secret.services()
    if not known:
        raise PageError(503, "services_unavailable")
    return known.get(visit.query.get("service", "")) or next(iter(known.values()))


class ChannelNames:
    """Asks the gateway at most once for each service, and only if a name is needed."""

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._listed: dict[str, dict[str, str]] = {}

    def __call__(self, service_id: str, gateway_id: str | None) -> str:
        t = self._visit.t
        if gateway_id in (None, "0"):
            return t("channel.unknown")
        if usual := t.get(f"channel.{gateway_id}"):
            return usual
        if service_id not in self._listed:
            self._listed[service_id] = self._list(service_id)
        return self._listed[service_id].get(str(gateway_id)) or t("channel.other", id=gateway_id)

    def _list(self, service_id: str) -> dict[str, str]:
        query = {"service_id": service_id, "language": self._visit.t.language}
        try:
            with as_staff(self._visit) as caller:
                listed = channels.list_channels(caller, validate(channels.ChannelsQuery, query))
        except ProblemError:
            return {}
        return {channel.gateway_id: channel.name for channel in listed.channels}
