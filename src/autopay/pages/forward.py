"""The page that sends the payer on to the gateway's own, with a signed form."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from urllib.parse import urlencode

from autopay.adapters.http import Response, respond
from autopay.adapters.settings import Settings
from autopay.orders.payments.standing import Situation
from autopay.pages import layout, start_params, status, urls
from autopay.pages.layout import Page
from autopay.pages.status import Button
from autopay.pages.visits import OrderVisit
from autopay.protocol.start import sign_start

# The field that departure.js posts just before it goes on. It holds the form's OrderID.
DEPARTING = "departing"


def show(
    visit: OrderVisit, attempt: Mapping[str, str] | None = None, seen: Collection[str] = ()
) -> Response:
    """Shows a form that submits itself, unless the payer has something to read first.

    `seen` holds the signs of a payment in progress that the payer was already warned of.
    """
    standing = visit.standing
    params = {**visit.order.start_params, **start_params.base(visit), **(attempt or {})}
    asks_first = not standing.is_confirmed({*seen, *layout.seen_in_query(visit)})
    # A payer who is only checking the payment has not asked to start one.
    is_checking = layout.REFRESHES in visit.request.query
    goes_on = not (asks_first or standing.remark or is_checking)
    page = status.page(visit, "pay") if goes_on else _stop(visit)
    context = {
        # Signed now and not when the link was made, so the link outlives a change of key.
        "fields": sign_start(params, visit.service.signer),
        "start_url": Settings.current().start_url,
        "warns": bool(standing.signs) and not goes_on,
        "departure": urlencode({DEPARTING: params["OrderID"], **layout.seen_query(visit)}),
    }
    forward = replace(
        page,
        state="pay",
        template="forward.html",
        context={**page.context, **context},
        assets=["departure.js", "forward.js"] if goes_on else ["departure.js"],
        form_targets=gateway_targets(),
        poll=bool(standing.signs) and not goes_on,
        connects=True,
    )
    return layout.render(visit, forward)


def answer_departure(*, may_go_on: bool) -> Response:
    return respond(200, "", "text/html", {"Page-State": "pay" if may_go_on else "changed"})


def _stop(visit: OrderVisit) -> Page:
    standing = visit.standing
    if not standing.signs:
        return status.page(visit, Situation.UNPAID)
    check = Button("action.check", layout.poll_url(visit))
    return status.page(visit, standing.situation, check)


def gateway_targets() -> list[str]:
    """Browsers apply form-action to redirects too, and the gateway redirects to any bank."""
    return [urls.policy_source(Settings.current().start_url), "https:"]
