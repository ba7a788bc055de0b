"""GET /return: the payer's way back from the gateway. It proves nothing about a payment."""

from autopay.adapters import aws, clock, secret, telemetry
from autopay.adapters.http import Request, Response
from autopay.adapters.table.store import OUTAGES, Store
from autopay.flows import orders as order_flows
from autopay.flows.reconcile import returns
from autopay.orders.records import Order, Status
from autopay.pages import addresses, cards, document, returned
from autopay.pages.visits import OrderVisit, Visit
from autopay.protocol.returns import verify_return

aws.prepare("secretsmanager", "dynamodb")


@cards.payer_handler
def handler(request: Request) -> Response:
    verified = verify_return(request.query, secret.services())
    if verified is None:
        telemetry.report("ReturnRefused")
        return cards.show(Visit(request), "bad_return", 400)
    service, gateway_order_id = verified
    store = Store.from_environment()
    order = order_flows.find(store, service.service_id, gateway_order_id)
    if order is None:
        return cards.show(Visit(request), "not_found", 404)
    if request.method == "GET" and document.REFRESHES not in request.query:
        _note_arrival(store, order)
    if address := addresses.back_to_shop(order, service):
        return document.redirect(address)
    return returned.show(OrderVisit(request, order, service), clock.now())


def _note_arrival(store: Store, order: Order) -> None:
    # An alarm compares this count with the ITNs, so a page's own refreshes stay out of it.
    if order.status is Status.NEW:
        telemetry.report_order("ReturnBeforeItn", order)
    try:
        returns.note_return(store, order)
    except OUTAGES as error:
        # It only brings a check forward, and the payer must get to the shop all the same.
        telemetry.report_order("ReturnNotNoted", order, error=aws.error_code(error))
