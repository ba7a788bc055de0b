"""The list of orders, with the search box and the filters."""

import re
from contextlib import suppress
from datetime import date, timedelta

from autopay.api.framework.problems import ProblemError
from autopay.office import core
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import PageError, Reply, Visit
from autopay.orders.states import Status
from autopay.reporting.api.orders import OrderPage

_PAGE_SIZE = 25
# Also UNKNOWN: money that came for an order that was not made here.
_ANY_STATUS = ",".join(Status)
# The tabs, as parameters of GET /orders.
_TABS = {
    "all": {},
    "paid": {"status": "SUCCESS"},
    "unpaid": {"status": "NEW,PENDING,FAILURE"},
    "held": {"status": "ON_HOLD"},
    "review": {"needs_review": "true", "status": _ANY_STATUS},
    "failed": {"refund_failed": "true", "status": _ANY_STATUS},
    "closed": {"status": "EXPIRED,CANCELLED"},
}
# The search reads text as an amount only if it has decimals or a currency.
_WHOLE_NUMBER = re.compile(r"\s*[1-9][0-9 ]{0,11}\s*")

routes = Routes()


@routes.get("/orders", Role.VIEWER)
def list_orders(visit: Visit) -> Reply:
    tab = visit.query.get("show", "all")
    if tab not in _TABS:
        raise PageError(404, "not_found")
    page, by, problem = None, "q", None
    try:
        page, by = _search(visit, {**_TABS[tab], **_filters(visit)})
    except ProblemError as error:
        problem = error.problem
    return visit.page(
        "orders.html",
        problem.status if problem else 200,
        page=page,
        by=by,
        needs_upgrade=core.needs_upgrade(),
        like_amount=_WHOLE_NUMBER.fullmatch(visit.query.get("q", "")),
        problem=problem,
        tabs=_TABS,
        tab=tab,
        services=core.services(),
    )


def _search(visit: Visit, filters: dict[str, str]) -> tuple[OrderPage, str]:
    """A whole number may be a reference or an amount. The reference is tried first."""
    text = visit.query.get("q", "").strip()
    by = "amount" if visit.query.get("by") == "amount" else "q"
    filters = {"status": _ANY_STATUS, **filters} if text else filters
    page = core.list_orders(visit, {**filters, by: text})
    nothing = not (page.orders or page.next_cursor or filters["cursor"])
    if by == "q" and nothing and _WHOLE_NUMBER.fullmatch(text):
        with suppress(ProblemError):
            return core.list_orders(visit, {**filters, "amount": text}), "amount"
    return page, by


def _filters(visit: Visit) -> dict[str, str]:
    query = visit.query
    return {
        "service_id": query.get("service", ""),
        "since": query.get("from", ""),
        "until": _day_after(query.get("to", "")),
        "cursor": query.get("cursor", ""),
        "limit": str(_PAGE_SIZE),
    }


def _day_after(day: str) -> str:
    """The form's last day is included, and the API's `until` is not. The API refuses a non-date."""
    try:
        return str(date.fromisoformat(day) + timedelta(days=1))
    except (ValueError, OverflowError):
        return day
