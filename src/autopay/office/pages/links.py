"""New link, and the page that gives an order's link with its QR code."""

import secrets
from collections.abc import Mapping

import segno
from markupsafe import Markup

from autopay.adapters import clock
from autopay.api import links
from autopay.api.framework.problems import Problem, ProblemError
from autopay.api.framework.validation import validate
from autopay.api.order_builder import warnings
from autopay.office import core
from autopay.office.i18n import without_unit
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit, redirect
from autopay.orders import lifecycle
from autopay.protocol.parameters import RULES
from autopay.protocol.spelling import respell
from autopay.reporting import periods

_FIELDS = ("service_id", "amount", "reference", "description", "customer_email", "validity_time")

routes = Routes()


@routes.get("/links/new", Role.SUPPORT)
def new_link(visit: Visit) -> Reply:
    return _form(visit, {"order_id": secrets.token_hex(8).upper()}, {})


@routes.post("/links/new", Role.SUPPORT)
def create_link(visit: Visit) -> Reply:
    body: dict[str, object] = {name: visit.form.get(name, "") for name in _FIELDS}
    for service in core.services():
        if visit.form.get("service_id", service.service_id) == service.service_id:
            body["amount"] = without_unit(visit.form.get("amount", ""), service.currency)
    # Either one makes a second click return the order that the first one made.
    if not visit.form.get("reference", "").strip():
        body["order_id"] = visit.form.get("order_id", "")
    # A browser's "Copy link" on an address gives it with this prefix.
    body["customer_email"] = address = (
        visit.form.get("customer_email", "").strip().removeprefix("mailto:")
    )
    if not _can_be_mailed(address):
        return _form(visit, visit.form, {"customer_email": visit.t("link.fault.customer_email")})
    try:
        with core.as_staff(visit) as caller:
            link = links.create_link(caller, validate(links.LinkRequest, body)).view
    except ProblemError as error:
        faults = {f.field: _explain(visit, f.field, f.detail) for f in error.problem.errors or ()}
        return _form(visit, visit.form, faults, error.problem)
    return redirect(visit.url(f"/orders/{link.service_id}/{link.order_id}/link"))


@routes.get("/orders/<service_id>/<order_id>/link", Role.VIEWER)
def show_link(visit: Visit, service_id: str, order_id: str) -> Reply:
    order = core.open_order(visit, service_id, order_id)
    if not order.view.pay_url or lifecycle.why_not_payable(order.record, clock.now()):
        return redirect(visit.url(order.path, notice="not_payable"))
    code = segno.make_qr(order.view.pay_url, error="m")
    # The SVG holds only the code's modules, and none of the text.
    svg = Markup(code.svg_inline(omitsize=True, light="#fff", svgclass=None, lineclass=None))
    found = [warning.split(": ", 1) for warning in warnings.for_link(order.record)]
    return visit.page("link.html", order=order, qr_code=svg, warnings=found)


def _can_be_mailed(typed: str) -> bool:
    """The API only warns of a wrong address, so that a sale goes on. Here a person can fix it."""
    try:
        return not typed or warnings.is_deliverable(respell(RULES["CustomerEmail"], typed))
    except ValueError:
        return False


def _form(
    visit: Visit,
    values: Mapping[str, str],
    faults: Mapping[str, str],
    problem: Problem | None = None,
) -> Reply:
    return visit.page(
        "new_link.html",
        problem.status if problem else 422 if faults else 200,
        values=values,
        services=core.services(),
        today=periods.day_of(clock.now()),
        problem=problem,
        faults=faults,
    )


def _explain(visit: Visit, name: str, detail: str) -> str:
    """The API names the exact cause, but only in English."""
    return visit.t.get(f"link.fault.{name}", "{detail}").format(detail=detail)
