"""The first page: what came in, and what needs a person."""

from contextlib import suppress
from datetime import timedelta

from autopay.adapters import clock
from autopay.api.balance import read_balance
from autopay.api.framework.models import ServiceQuery
from autopay.api.framework.problems import ProblemError
from autopay.office import core, figures
from autopay.office.pages import attention
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit
from autopay.reporting import indexer, overview, periods
from autopay.reporting.ledger import TooManyEntriesError
from autopay.reporting.table import ReadModel

_LENGTHS = ("7", "30", "90")
_LATEST_ORDERS = 6

routes = Routes()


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
        is_outdated=indexer.is_outdated(model),
        balance=balance,
        latest=latest,
        attention=attention.gather(visit, model),
    )
