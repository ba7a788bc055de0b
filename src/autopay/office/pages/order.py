"""One order: its history, and the actions that apply to it."""

from functools import partial

from autopay.adapters import clock
from autopay.office import actions, core
from autopay.office.pages import webhooks
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.timeline import Timeline
from autopay.office.visit import Reply, Visit
from autopay.orders import lifecycle
from autopay.reporting import rows

# What the address may ask the page to announce after an action, and in which colour.
_NOTICES = {
    **{action.name: "good" for action in actions.ACTIONS},
    **dict.fromkeys(("slow", "repeated", "gone", "not_payable"), "info"),
    **dict.fromkeys(("refund_failed", "capture_failed"), "bad"),
}

routes = Routes()


@routes.get("/orders/<service_id>/<order_id>", Role.VIEWER)
def show_order(visit: Visit, service_id: str, order_id: str) -> Reply:
    order = core.open_order(visit, service_id, order_id)
    channel = partial(core.ChannelNames(visit), service_id)
    offers = {
        (action.name, offer.remote_id): offer
        for action in actions.ACTIONS
        if visit.may(action.role)
        for offer in action.offers(order)
    }
    notice = visit.query.get("notice", "")
    return visit.page(
        "order.html",
        order=order,
        offers=offers,
        steps=Timeline(order.record, visit.t, channel).steps(),
        deliveries=webhooks.by_event(service_id, order_id),
        has_failed_refund=rows.failed_refund_at(order.record) is not None,
        is_being_returned=partial(actions.is_being_returned, order),
        is_waiting=_is_waiting(order),
        channel=channel,
        is_payable=lifecycle.why_not_payable(order.record, clock.now()) is None,
        notice=(notice, _NOTICES[notice]) if notice in _NOTICES else None,
    )


def _is_waiting(order: core.OpenOrder) -> bool:
    """Whether the gateway may report something soon, so that the page should look again."""
    view = order.view
    requests = [request.status for request in (view.capture, *view.refunds) if request]
    return view.status in ("NEW", "PENDING") or "PENDING" in requests
