"""GET /return: where the gateway sends the payer back. It proves nothing about a payment."""

from autopay.adapters import aws, clock, secret, telemetry
from autopay.adapters.http import Request, Response, respond
from autopay.adapters.table.store import OUTAGES, Store
from autopay.flows import orders as order_flows
from autopay.orders.payments import in_progress
from autopay.orders.records import Order, Status
from autopay.pages import layout, status, urls
from autopay.pages.visits import Visit
from autopay.protocol.returns import verify_return
from autopay.protocol.services import Service

aws.prepare("secretsmanager", "dynamodb")


@status.payer_handler
def handler(request: Request) -> Response:
    verified = verify_return(request.query, secret.services())
    if verified is None:
        telemetry.report("ReturnRefused")
        return status.show(Visit(request), "bad_return", 400)
    service, gateway_order_id = verified
    store = Store.from_environment()
    order = order_flows.find(store, service.service_id, gateway_order_id)
    if order is None:
        if sent_on := _pass_on(request, store, service, gateway_order_id):
            return sent_on
        return status.show_unknown_order(Visit(request, service=service), gateway_order_id)
    if request.method == "GET" and layout.REFRESHES not in request.query:
        order = _record_return(store, order)
    visit = Visit(request, order, service, has_returned=True)
    # A payer who has paid twice must read that first.
    if (address := urls.return_url(order, service)) and not visit.standing.has_paid_twice:
        return layout.redirect(address)
    return status.show_standing(visit)


def _pass_on(
    request: Request, store: Store, service: Service, gateway_order_id: str
) -> Response | None:
    """Sends the payer back to the old system, if the order is that system's."""
    if not service.fallback_return_url:
        return None
    from autopay.flows import fallback

    if not fallback.is_foreign_order(store, service.service_id, gateway_order_id):
        return None
    ids = {"service_id": service.service_id, "order_id": gateway_order_id}
    try:
        headers = fallback.redirect_headers(request, service, gateway_order_id)
    except fallback.NotPassedOnError as error:
        telemetry.report("FallbackFailed", **ids, reason=str(error))
        return status.show(Visit(request), "unavailable", 503)
    telemetry.report("ReturnPassedOn", **ids)
    return respond(303, "", headers=headers)


def _record_return(store: Store, order: Order) -> Order:
    """A return is a sign of an attempt, whose ITN may have been lost."""
    # An alarm compares this count with the ITNs, so a page's own refreshes stay out of it.
    if order.status is Status.NEW:
        telemetry.report_order("ReturnBeforeItn", order)
    now = clock.now()
    noted = in_progress.note_return(order, now)
    # A repeated return that changes nothing makes no further call to AWS.
    if noted == order:
        return order
    try:
        return order_flows.update(store, order, lambda o: in_progress.note_return(o, now))
    except OUTAGES as error:
        # It only brings a check forward, and the payer must get to the shop all the same.
        telemetry.report_order("ReturnNotNoted", order, error=aws.error_code(error))
        return noted
