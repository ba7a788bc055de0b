"""GET /pay/...: the link that a shop gives its payer. It writes nothing."""

from contextlib import suppress

from autopay.adapters import aws, clock, secret, telemetry
from autopay.adapters.http import Request, Response
from autopay.adapters.table.store import Store
from autopay.orders import lifecycle
from autopay.orders.records import Order
from autopay.pages import layout, status, urls, visits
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
    # An attempt that began in time can still pay after the link has run out.
    follows = layout.ATTEMPT in request.query and bool(order.page_starts) and not order.closed_as
    if why and not (follows and why == "expired"):
        telemetry.report_order("PayPageClosed", order)
        return _closed(request, order, why)
    visit = OrderVisit(request, order, secret.services_with(order.service_id)[order.service_id])
    # HEAD has the same status from either page, so a mail scanner costs the gateway no call.
    if not (follows or (request.method == "GET" and visits.is_hosted(order, visit.service))):
        return status.to_gateway(visit, order.start_params)
    # The gateway's client, lxml and the sanitiser stay out of the plain page's cold start.
    from autopay.pages import checkout

    return checkout.show(visit)


def _closed(request: Request, order: Order, why: str) -> Response:
    service = None
    # The service only adds its brand and its address, and the page is true without them.
    with suppress(*aws.AWS_ERRORS, MalformedError):
        service = secret.services().get(order.service_id)
    # Only from the page that waited: the link itself must not trap a payer who goes back.
    waited = why in status.DONE and layout.ATTEMPT in request.query
    if waited and (address := urls.return_url(order, service)):
        return layout.redirect(address)
    return status.show(Visit(request, order, service), why)
