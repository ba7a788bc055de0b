"""One order: its history, and the actions that apply to it."""

from autopay.adapters import clock
from autopay.office import actions, core, notices
from autopay.office.pages import confirm, webhooks
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit
from autopay.orders import lifecycle

routes = Routes()


@routes.get("/orders/<service_id>/<order_id>", Role.VIEWER)
def show_order(visit: Visit, service_id: str, order_id: str) -> Reply:
    order = core.open_order(visit, service_id, order_id)
    offers = {
        (action.name, offer.subject): (offer, confirm.starting_point(action, order, offer))
        for action in actions.ACTIONS
        if visit.may(action.role)
        for offer in action.offers(order)
    }
    return visit.page(
        "order.html",
        order=order,
        offers=offers,
        deliveries=webhooks.by_event(service_id, order_id),
        is_waiting=_is_waiting(order),
        channel=order.timeline.channel,
        service=core.find_service(service_id),
        is_payable=order.record.exists and not lifecycle.why_not_payable(order.record, clock.now()),
        notice=notices.asked_for(visit.query, order),
    )


def _is_waiting(order: core.OpenOrder) -> bool:
    """Whether the gateway may report something soon, so that the page should look again."""
    view = order.view
    requests = [request.status for request in (view.capture, *view.refunds) if request]
    return view.status in ("NEW", "PENDING") or "PENDING" in requests
