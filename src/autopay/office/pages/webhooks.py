"""Webhook endpoints and their deliveries. Nothing here reads a secret."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from autopay.office import core
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import PageError, Reply, Visit, redirect
from autopay.webhooks import deliveries, health
from autopay.webhooks.errors import (
    DeliveryNotFoundError,
    EndpointNotFoundError,
    NotClosableError,
    NotResendableError,
)
from autopay.webhooks.health import Health
from autopay.webhooks.records import Delivery, DeliveryStatus, Endpoint
from autopay.webhooks.table import WebhookTable

_PAGE_SIZE = 25
# Each takes two calls, and a request has 29 seconds.
_MAX_RESENT = 500
_MAX_CLOSED = 100
# With the tone of each.
_NOTICES = {"resent": "good", "resent_some": "good", "closed": "good", "closed_some": "warn"}
# A delivery's id and its number of attempts, as the confirmation showed it.
_SHOWN = re.compile(r"(dlv_[0-9a-f]{20}):([0-9]{1,9})")

routes = Routes()


class Sent(NamedTuple):
    """One delivery, as an order's timeline mentions it."""

    endpoint_id: str
    # None if the endpoint has been removed.
    name: str | None
    status: DeliveryStatus


@routes.get("/webhooks", Role.VIEWER)
def list_endpoints(visit: Visit) -> Reply:
    endpoints = health.list_endpoints(_table())
    return visit.page("webhooks.html", endpoints=endpoints, count=health.shown_count)


@routes.get("/webhooks/<endpoint_id>", Role.VIEWER)
def show_endpoint(visit: Visit, endpoint_id: str) -> Reply:
    table, query = _table(), visit.query
    status = next((status for status in DeliveryStatus if status == query.get("show")), None)
    with _refusals():
        state = health.health_of(table, table.endpoint(endpoint_id))
        found = deliveries.of_endpoint(
            table, endpoint_id, status=status, before=query.get("before"), limit=_PAGE_SIZE
        )
    return visit.page(
        "endpoint.html",
        health=state,
        deliveries=found,
        count=health.shown_count,
        names=_order_names(found),
        older=found[-1].position if len(found) == _PAGE_SIZE else None,
        status=status,
        notice=query["notice"] if query.get("notice") in _NOTICES else None,
        tones=_NOTICES,
    )


@routes.post("/webhooks/<endpoint_id>/resend", Role.SUPPORT)
def resend(visit: Visit, endpoint_id: str) -> Reply:
    """One delivery if the form names it, or else all that the endpoint has missed."""
    by, more = core.caller_name(visit), False
    with _refusals():
        if delivery_id := visit.form.get("delivery_id"):
            endpoint_id = deliveries.resend(_table(), delivery_id, by=by).endpoint_id
        else:
            more = deliveries.resend_missed(_table(), endpoint_id, limit=_MAX_RESENT, by=by).more
    return redirect(
        visit.url(f"/webhooks/{endpoint_id}", notice="resent_some" if more else "resent")
    )


@routes.get("/webhooks/<endpoint_id>/close", Role.MANAGER)
def confirm_close(visit: Visit, endpoint_id: str) -> Reply:
    """For one delivery if the address names it, or else for the newest that were given up."""
    table = _table()
    with _refusals():
        endpoint = table.endpoint(endpoint_id)
        if delivery_id := visit.query.get("delivery_id"):
            found, more = [deliveries.to_close(table, delivery_id)], False
        else:
            found, more = deliveries.given_up(table, endpoint_id, _MAX_CLOSED)
    found = [delivery for delivery in found if delivery.endpoint_id == endpoint_id]
    if not found:
        return redirect(visit.url(f"/webhooks/{endpoint_id}"))
    return visit.page(
        "webhook_close.html",
        endpoint=endpoint,
        deliveries=found,
        more=more,
        names=_order_names(found),
        shown=" ".join(f"{delivery.id}:{delivery.attempt_count}" for delivery in found),
    )


@routes.post("/webhooks/<endpoint_id>/close", Role.MANAGER)
def close(visit: Visit, endpoint_id: str) -> Reply:
    listed = _SHOWN.findall(visit.form.get("shown", ""))[:_MAX_CLOSED]
    shown = {delivery_id: int(attempts) for delivery_id, attempts in listed}
    with _refusals():
        count = deliveries.close(_table(), endpoint_id, shown, core.caller_name(visit))
    notice = "closed" if shown and count == len(shown) else "closed_some"
    return redirect(visit.url(f"/webhooks/{endpoint_id}", notice=notice))


def needing_attention() -> list[Health]:
    table = _table()
    found = (health.by_undelivered(table, endpoint) for endpoint in table.endpoints())
    return [state for state in found if state.needs_attention]


def by_event(service_id: str, order_id: str) -> dict[str, list[Sent]]:
    """An order's deliveries, by the id of their event."""
    table, sent = _table(), defaultdict(list)
    found = deliveries.of_order(table, service_id, order_id)
    names = _short_names(table.endpoints()) if found else {}
    for delivery in sorted(found, key=lambda d: (d.endpoint_id, d.queued_at)):
        endpoint_id = delivery.endpoint_id
        sent[delivery.event_id].append(Sent(endpoint_id, names.get(endpoint_id), delivery.status))
    return sent


def host_of(endpoint: Endpoint) -> str:
    return urlsplit(endpoint.url).hostname or endpoint.url


def _short_names(endpoints: Iterable[Endpoint]) -> dict[str, str]:
    """By endpoint id: the host, with the path if another endpoint has the same host."""
    hosts = [(endpoint, host_of(endpoint)) for endpoint in endpoints]
    uses = Counter(host for _, host in hosts)
    return {
        endpoint.id: host + urlsplit(endpoint.url).path if uses[host] > 1 else host
        for endpoint, host in hosts
    }


def _order_names(found: list[Delivery]) -> Mapping[tuple[str, str], str]:
    return core.order_names((d.service_id, d.order_id) for d in found if d.order_id)


def _table() -> WebhookTable:
    return WebhookTable.from_environment()


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (EndpointNotFoundError, DeliveryNotFoundError):
        raise PageError(404, "not_found") from None
    except (NotResendableError, NotClosableError):
        raise PageError(409, "refused") from None
