"""The hosted page: which step a request leads to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from autopay.adapters import clock, telemetry
from autopay.adapters.gateway import Gateway
from autopay.adapters.http import Response
from autopay.adapters.table.store import Store
from autopay.flows import checkout as flow
from autopay.orders import lifecycle
from autopay.orders.errors import ConflictError
from autopay.orders.payments import checkout as rules
from autopay.orders.payments.checkout import LimitError, Stage
from autopay.orders.payments.checkout_records import PageStart
from autopay.pages import form, layout, progress, reasons, status, visits
from autopay.pages.form import Step
from autopay.pages.layout import ATTEMPT, CHANNEL
from autopay.pages.submission import Submission
from autopay.pages.visits import OrderVisit
from autopay.protocol import channel_ids, legal
from autopay.protocol.channels import Channel

# The payer waits for the lists, and the gateway's own page is there to fall back on.
_LIST_SECONDS = 4
_MAX_BYTES = 30_000


def show(visit: OrderVisit) -> Response:
    """The attempt that the address names, while it is under way. Otherwise the form."""
    order, query, now = visit.order, visit.request.query, clock.now()
    start = next((s for s in rules.followed(order) if s.sender == query.get(ATTEMPT)), None)
    problem = None
    if start:
        stage, reason = rules.progress(order, start, now)
        if stage is not Stage.FAILED:
            return _follow(visit, start, stage)
        problem = reasons.key_for(reason)
    if why := lifecycle.why_not_payable(order, now):
        return status.show(visit, why)
    if not visits.is_hosted(order, visit.service):
        return status.to_gateway(visit, order.start_params)
    return _ask(visit, replace(_step(visit, query.get(CHANNEL)), problem=problem))


def submit(visit: OrderVisit, store: Store) -> Response:
    posted = Submission.read(visit.request)
    if lifecycle.why_not_payable(visit.order, clock.now()):
        return _look_again(visit)
    step = replace(_step(visit, posted.gateway_id), posted=posted)
    if not step.offered:
        return _ask(visit, step)
    if not posted.saw_total(visit.order):
        return _ask(visit, replace(step, problem="problem.changed"))
    if step.channel is None or posted.gateway_id not in (None, step.channel.gateway_id):
        return _ask(visit, replace(step, problem="problem.channel"))
    attempt = {"GatewayID": step.channel.gateway_id}
    if step.texts is None:
        return status.to_gateway(visit, visit.order.start_params | attempt)
    if not posted.saw(step.texts) or (step.takes_code and "blik_code" not in posted.fields):
        return layout.redirect(visit.pay_link(**{CHANNEL: step.channel.gateway_id}))
    accepted = [text.id for text in step.texts if posted.accepts(text)]
    if step.takes_code and not posted.blik_code:
        return _ask(visit, replace(step, problem="problem.code_format"))
    if any(text.required and text.id not in accepted for text in step.texts):
        return _ask(visit, replace(step, problem="problem.consent"))
    attempt |= legal.acceptance_fields(step.texts, accepted, clock.now())
    if step.takes_code and posted.blik_code:
        attempt["AuthorizationCode"] = posted.blik_code
    return _start(visit, store, step, attempt | {"CustomerIP": visit.request.source_ip})


def _start(visit: OrderVisit, store: Store, step: Step, attempt: Mapping[str, str]) -> Response:
    try:
        start = flow.start(store, visit.service, visit.order, step.posted.nonce, attempt)
    except ConflictError:
        return _look_again(visit)
    except LimitError as limit:
        return _limited(visit, limit.wait)
    stage, reason = rules.progress(visit.order, start, clock.now())
    if stage is Stage.FAILED:
        return _ask(visit, replace(step, problem=reasons.key_for(reason)))
    return layout.redirect(start.redirect_url or visit.pay_link(**{ATTEMPT: start.sender}))


def _follow(visit: OrderVisit, start: PageStart, stage: Stage) -> Response:
    if start.redirect_url:
        return layout.redirect(start.redirect_url)
    return layout.render(visit, progress.page(visit, start, stage))


def _step(visit: OrderVisit, gateway_id: str | None) -> Step:
    gateway, language = Gateway(_LIST_SECONDS), visit.translator.language
    offered = flow.offer(gateway, visit.service, visit.order, language)
    channel = _open_channel(offered, gateway_id)
    if channel is None:
        return Step(offered)
    return Step(offered, channel, flow.texts(gateway, visit.service, channel.gateway_id, language))


def _open_channel(offered: Sequence[Channel], gateway_id: str | None) -> Channel | None:
    """The channel whose form is shown: the one asked for, else BLIK, else the only one."""
    by_id = {channel.gateway_id: channel for channel in offered}
    first = next((by_id[key] for key in (gateway_id, *channel_ids.BLIK) if key in by_id), None)
    return first or (offered[0] if len(offered) == 1 else None)


def _ask(visit: OrderVisit, step: Step) -> Response:
    if not step.offered:
        return status.to_gateway(visit, visit.order.start_params)
    response = layout.render(visit, form.page(visit, step))
    if len(response["body"].encode()) < _MAX_BYTES:
        return response
    # The icons' addresses are about half of a long list.
    bare = [replace(channel, icon_url=None) for channel in step.offered]
    return layout.render(visit, form.page(visit, replace(step, offered=bare)))


def _look_again(visit: OrderVisit) -> Response:
    """The order has moved on. As an attempt's page, the link takes a payer who paid to the shop."""
    return layout.redirect(visit.pay_link(**{ATTEMPT: "last"}))


def _limited(visit: OrderVisit, wait: timedelta | None) -> Response:
    telemetry.report_order("CheckoutLimited", visit.order)
    if wait is None:
        return status.show(visit, "exhausted", 429)
    text = visit.translator("limited.text", minutes=math.ceil(wait / timedelta(minutes=1)))
    retry = status.Button("action.retry", visit.pay_link())
    page = status.page(visit, "limited", retry, status.shop_button(visit, "limited"), text=text)
    response = layout.render(visit, page, 429)
    response["headers"]["Retry-After"] = str(int(wait.total_seconds()))
    return response
