"""The page that sends the payer on to the gateway's own, with a signed form."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from autopay.adapters import clock
from autopay.adapters.http import Response
from autopay.adapters.settings import Settings
from autopay.orders.payments import in_progress
from autopay.pages import layout, start_params, status, urls
from autopay.pages.status import Button
from autopay.pages.visits import OrderVisit
from autopay.protocol.start import sign_start


def show(
    visit: OrderVisit, attempt: Mapping[str, str] | None = None, seen: Collection[str] = ()
) -> Response:
    """Shows a form that submits itself.

    If there is a sign of a payment in progress that is not in `seen`, it asks the payer first.
    """
    params = {**visit.order.start_params, **start_params.base(visit), **(attempt or {})}
    asks_first = not in_progress.is_confirmed(visit.order, seen, clock.now())
    if asks_first:
        check = Button("action.check", layout.poll_url(visit))
        page = status.page(visit, "in_progress", check)
    else:
        page = status.page(visit, "pay")
    context = {
        # Signed now and not when the link was made, so the link outlives a change of key.
        "fields": sign_start(params, visit.service.signer),
        "start_url": Settings.current().start_url,
        "asks_first": asks_first,
    }
    forward = replace(
        page,
        state="pay",
        template="forward.html",
        context={**page.context, **context},
        assets=[] if asks_first else ["forward.js"],
        form_targets=gateway_targets(),
        poll=asks_first,
    )
    return layout.render(visit, forward)


def gateway_targets() -> list[str]:
    """Browsers apply form-action to redirects too, and the gateway redirects to any bank."""
    return [urls.policy_source(Settings.current().start_url), "https:"]
