"""GET /pay/...: the link that a shop gives its payer. It writes nothing."""

from contextlib import suppress

from autopay.adapters import aws, clock, secret, telemetry
from autopay.adapters.http import Request, Response
from autopay.adapters.table.store import Store
from autopay.orders import lifecycle
from autopay.orders.payments import in_progress
from autopay.orders.records import Order
from autopay.pages import forward, layout, status, urls, visits
from autopay.pages.visits import OrderVisit, Visit
from autopay.protocol.errors import MalformedError

aws.prepare("secretsmanager", "dynamodb")


@status.payer_handler
def handler(request: Request) -> Response:
    order = visits.order_by_token(request, Store.from_environment())
    if order is None:
        telemetry.report("PayPageNotFound")
        return status.show(Visit(request), "not_found", 404)
    why = lifecycle.why_not_payable(order, clock.now())
    # An attempt that began in time can still pay after the link has expired.
    names_attempt = (
        layout.ATTEMPT in request.query and bool(order.page_starts) and not order.closed_as
    )
    if why and not (names_attempt and why == "expired"):
        telemetry.report_order("PayPageClosed", order)
        return _closed(request, order, why)
    visit = OrderVisit(request, order, secret.services_with(order.service_id)[order.service_id])
    # HEAD gets the plain page, which has the same status, so a mail scanner calls no gateway.
    if not (names_attempt or (request.method == "GET" and visits.is_hosted(order, visit.service))):
        return forward.show(visit)
    # The gateway's client, lxml and the sanitiser stay out of the plain page's cold start.
    from autopay.pages import checkout

    return checkout.show(visit)


def _closed(request: Request, order: Order, why: str) -> Response:
    service = None
    # The service only adds its brand and return URL, so the page can be shown without it.
    with suppress(*aws.AWS_ERRORS, MalformedError):
        service = secret.services().get(order.service_id)
    # Redirect only from the waiting page. From the link itself it would defeat the back button.
    waited = why in status.DONE and layout.ATTEMPT in request.query
    # A payer who paid twice must read that first.
    if (
        waited
        and not in_progress.paid_twice(order)
        and (address := urls.return_url(order, service))
    ):
        return layout.redirect(address)
    return status.show(Visit(request, order, service), why)
