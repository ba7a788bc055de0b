"""GET /pay/...: the link that a shop gives its payer. It writes nothing."""

from contextlib import suppress

from autopay.adapters import aws, secret, telemetry
from autopay.adapters.http import Request, Response
from autopay.adapters.table.store import Store
from autopay.orders.payments.standing import Situation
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
    opened = Visit(request, order)
    is_following = opened.standing.followed is not None
    if not (opened.standing.may_pay or is_following):
        telemetry.report_order("PayPageClosed", order)
        return _closed(opened, order)
    visit = OrderVisit(request, order, secret.services_with(order.service_id)[order.service_id])
    # HEAD gets the plain page, which has the same status, so a mail scanner calls no gateway.
    if not (is_following or (request.method == "GET" and visits.is_hosted(order, visit.service))):
        return forward.show(visit)
    # The gateway's client, lxml and the sanitiser stay out of the plain page's cold start.
    from autopay.pages import checkout

    return checkout.show(visit)


def _closed(visit: Visit, order: Order) -> Response:
    # The service only adds its brand and return URL, so the page can be shown without it.
    with suppress(*aws.AWS_ERRORS, MalformedError):
        visit.service = secret.services().get(order.service_id)
    standing = visit.standing
    # Redirect only from the waiting page. From the link itself it would defeat the back button.
    waited = standing.is_done and visit.following is not None
    must_read_first = standing.has_paid_twice or standing.situation is Situation.IN_REVIEW
    if waited and not must_read_first and (address := urls.return_url(order, visit.service)):
        return layout.redirect(address)
    return status.show_standing(visit)
