"""The first page: what came in, and what needs a person."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

from autopay.adapters import clock
from autopay.api.balance import read_balance
from autopay.api.framework.models import ServiceQuery
from autopay.api.framework.problems import ProblemError
from autopay.api.orders import OrderView
from autopay.office import core, figures
from autopay.office.pages import webhooks
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit
from autopay.orders.records import Order
from autopay.reporting import overview, periods
from autopay.reporting.ledger import TooManyEntriesError
from autopay.reporting.table import ReadModel

_LENGTHS = ("7", "30", "90")
_LATEST_ORDERS = 6

routes = Routes()


class Task(NamedTuple):
    tone: str
    icon: str
    title: str
    detail: str
    path: str


@routes.get("/", Role.VIEWER)
def show_overview(visit: Visit) -> Reply:
    service, model = core.chosen_service(visit), ReadModel.from_environment()
    length = visit.query["days"] if visit.query.get("days") in _LENGTHS else "30"
    last = periods.day_of(clock.now())
    first = last - timedelta(days=int(length) - 1)
    period, names = periods.days(first, last), core.ChannelNames(visit)
    takings = None
    with suppress(TooManyEntriesError):
        totals = [
            t for t in figures.totals(period, service.service_id) if t.currency == service.currency
        ]
        takings = {
            "sums": figures.sum_by(figures.column_of, totals),
            "payments": sum(total.entries for total in figures.payments(totals)),
            "chart": figures.chart(totals, first, last),
            "channels": figures.channel_shares(totals, lambda id: names(service.service_id, id)),
            "links": overview.link_share(model, period, service.service_id),
        }
    # One part that fails, as when the gateway is down, does not take the page with it.
    balance = latest = None
    with suppress(ProblemError), core.as_staff(visit) as caller:
        balance = read_balance(caller, ServiceQuery(service_id=service.service_id))
    with suppress(ProblemError):
        latest = core.list_orders(
            visit, {"service_id": service.service_id, "limit": _LATEST_ORDERS}
        )
    return visit.page(
        "overview.html",
        services=core.services(),
        service=service,
        lengths=_LENGTHS,
        length=length,
        takings=takings,
        needs_upgrade=core.needs_upgrade(),
        balance=balance,
        latest=latest,
        tasks=[*_order_tasks(visit, model), *_webhook_tasks(visit)],
    )


def _order_tasks(visit: Visit, model: ReadModel) -> Iterator[Task]:
    """Of every service, so that nothing waits unseen behind a tab."""
    t, found = visit.t, overview.attention(model, clock.now())

    def task(order: Order, tone: str, icon: str, title: str, detail: str) -> Task:
        name, path = (
            order.reference or order.order_id,
            f"/orders/{order.service_id}/{order.order_id}",
        )
        return Task(tone, icon, title, f"{name} · {detail}", path)

    for order in found.to_review:
        for attempt in OrderView.of(order, "").attempts:
            if attempt.needs_review:
                title = t(
                    "task.duplicate" if attempt.review_reason == "duplicate" else "task.review"
                )
                yield task(
                    order,
                    "warn",
                    "alert",
                    title,
                    t.money(attempt.refundable or attempt.amount, attempt.currency),
                )
    for order in found.lapsing_holds:
        if hold := OrderView.of(order, "").hold:
            title = t("task.hold", time=t.time(hold.lapses_at, year=False))
            yield task(order, "info", "clock", title, t.money(hold.amount, order.currency))
    for order in found.failed_refunds:
        failed = [r for r in OrderView.of(order, "").refunds if r.status == "FAILED"]
        amount = failed[-1].amount if failed else order.amount
        yield task(order, "bad", "refund", t("task.refund"), t.money(amount, order.currency))


def _webhook_tasks(visit: Visit) -> Iterator[Task]:
    for health in webhooks.needing_attention():
        endpoint = health.endpoint
        title, path = visit.t("task.webhook"), f"/webhooks/{endpoint.id}"
        yield Task("bad", "webhooks", title, webhooks.host_of(endpoint), path)
