"""POST /pay/...: the hosted page's form, or word that the payer is going on to the gateway.

The token in the path is its only credential.
"""

from autopay.adapters import aws, secret, telemetry
from autopay.adapters.http import Request, Response, TooLargeError
from autopay.adapters.table.store import Store
from autopay.pages import checkout, forward, layout, status, visits
from autopay.pages.submission import Submission
from autopay.pages.visits import OrderVisit, Visit

aws.prepare("secretsmanager", "dynamodb")


@status.payer_handler
def handler(request: Request) -> Response:
    store = Store.from_environment()
    order = visits.order_by_token(request, store)
    if order is None:
        telemetry.report("PayPageNotFound")
        return status.show(Visit(request), "not_found", 404)
    try:
        posted = Submission.read(request)
    except TooLargeError:
        return status.show(Visit(request, order), "unavailable", 413)
    if forward.DEPARTING in posted.fields:
        return checkout.depart(Visit(request, order), store, order, posted)
    visit = OrderVisit(request, order, secret.services_with(order.service_id)[order.service_id])
    if not visits.is_hosted(order, visit.service):
        return layout.redirect(visit.pay_link())
    return checkout.submit(visit, store, posted)
