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
from autopay.orders.errors import ConflictError
from autopay.orders.payments import checkout as rules
from autopay.orders.payments.checkout import LimitError, Progress
from autopay.orders.records import Order
from autopay.pages import forward, layout, start_params, status, steps, visits
from autopay.pages.layout import CHANNEL, SEEN
from autopay.pages.steps import Step
from autopay.pages.submission import Submission, asks_email
from autopay.pages.visits import ATTEMPT, OrderVisit, Visit
from autopay.protocol import channel_ids, legal
from autopay.protocol.channels import Channel, Family

# Short, because the payer is waiting and the gateway's own page is there to fall back on.
_LIST_SECONDS = 4


def show(visit: OrderVisit) -> Response:
    """Shows the progress of the attempt in the URL, or the form if none is in progress."""
    standing = visit.standing
    followed = standing.followed
    if followed and followed.is_under_way:
        return _show_progress(visit, followed)
    if not standing.may_pay:
        return status.show_standing(visit)
    if not visits.is_hosted(visit.order, visit.service):
        return forward.show(visit)
    # After a failure, a BLIK form stays on the recurring channel that the payer chose.
    tried = followed.start.gateway_id if followed else None
    channel = visit.request.query.get(CHANNEL, tried if tried in channel_ids.BLIK else None)
    return _show_form(visit, replace(_step(visit, channel), problem=_failure(visit)))


def submit(visit: OrderVisit, store: Store, posted: Submission) -> Response:
    if not visit.standing.may_pay:
        return _reload(visit)
    step = replace(_step(visit, posted.gateway_id), posted=posted)
    if problem := _outdated(visit, step):
        return _show_form(visit, replace(step, problem=problem))
    if step.channel and _needs_own_form(visit, step, step.channel):
        return _open_channel(visit, step, step.channel)
    if problem := _invalid(visit, step):
        return _show_form(visit, replace(step, problem=problem))
    try:
        if step.channel is None or step.texts is None:
            return _leave_to_gateway(visit, store, step)
        return _start(visit, store, step, _attempt(visit, step, step.channel, step.texts))
    except flow.UnconfirmedError as error:
        return _show_form(visit.changed(error.order), step)
    except ConflictError:
        return _reload(visit)
    except LimitError as limit:
        return _limited(visit, step, limit.wait)


def depart(visit: Visit, store: Store, order: Order, posted: Submission) -> Response:
    """Answers the script that is about to take the payer to the gateway's own page."""
    signed_for = posted.fields[forward.DEPARTING]
    may_go_on = flow.depart(store, order, _submitted(visit, posted), signed_for)
    return forward.answer_departure(may_go_on=may_go_on)


def _submitted(visit: Visit, posted: Submission) -> flow.Submitted:
    return flow.Submitted(posted.nonce, posted.seen_signs, visit.language_query.get("lang"))


def _failure(visit: OrderVisit) -> str | None:
    """Why the start that the payer follows has failed, as a key of the catalogue."""
    followed = visit.standing.followed
    reason = followed.failure if followed else None
    return None if reason is None else status.problem_key(reason)


def _outdated(visit: OrderVisit, step: Step) -> str | None:
    """What has changed since the form was shown, as a key of the catalogue."""
    if not step.posted.saw_total(visit.order):
        return "problem.changed"
    if not step.posted.saw_terms(visit.order):
        return "problem.changed_terms"
    is_offered = step.channel and step.posted.gateway_id in (None, step.channel.gateway_id)
    return "problem.channel" if step.offered and not is_offered else None


def _needs_own_form(visit: OrderVisit, step: Step, channel: Channel) -> bool:
    """Whether the payer has yet to see something that the channel's own form shows."""
    posted = step.posted
    if not posted.saw(step.texts or ()) or (step.takes_code and "blik_code" not in posted.fields):
        return True
    # The list has an e-mail field only in BLIK's form.
    list_has_email = any(other.family is Family.BLIK for other in step.offered)
    has_cost = channel.family is Family.CREDIT and (
        channel.description or channel.short_description
    )
    has_more = (
        visit.order.mandate_terms or has_cost or (asks_email(visit.order) and not list_has_email)
    )
    return bool(has_more) and not posted.is_channel_form


def _open_channel(visit: OrderVisit, step: Step, channel: Channel) -> Response:
    # A redirect would lose the e-mail address, which must not go in a URL.
    if step.posted.typed_email:
        return _show_form(visit, step)
    seen = {SEEN: ".".join(step.posted.seen_signs)} if step.posted.seen_signs else {}
    return layout.redirect(visit.pay_link(**{CHANNEL: channel.gateway_id}, **seen))


def _invalid(visit: OrderVisit, step: Step) -> str | None:
    """What the payer has to correct, as a key of the catalogue."""
    posted = step.posted
    if step.takes_code and not posted.blik_code:
        return "problem.code_format"
    if asks_email(visit.order) and posted.typed_email and not posted.email:
        return "problem.email"
    missing = any(text.required and not posted.accepts(text) for text in step.texts or ())
    if missing or (visit.order.mandate_terms and not posted.accepts_mandate):
        return "problem.consent"
    return None


def _attempt(
    visit: OrderVisit, step: Step, channel: Channel, texts: Sequence[legal.LegalText]
) -> dict[str, str]:
    posted, now = step.posted, clock.now()
    has_text = any(text.type == "RECURRING" for text in texts)
    code = posted.blik_code if step.takes_code else None
    return {
        **start_params.base(visit),
        **start_params.recurring(visit.order, channel.gateway_id, now, has_gateway_text=has_text),
        **legal.acceptance_fields(texts, [text.id for text in texts if posted.accepts(text)], now),
        **_chosen(visit, step),
        **({"AuthorizationCode": code} if code else {}),
        "CustomerIP": visit.request.source_ip,
    }


def _chosen(visit: OrderVisit, step: Step) -> dict[str, str]:
    email = step.posted.email if asks_email(visit.order) else None
    chosen = {"GatewayID": step.channel and step.channel.gateway_id, "CustomerEmail": email}
    return {name: value for name, value in chosen.items() if value}


def _leave_to_gateway(visit: OrderVisit, store: Store, step: Step) -> Response:
    """Falls back to the gateway's own page when the channels or legal texts are unavailable."""
    if visit.order.mandate_terms:
        flow.accept_mandate(store, visit.order)
    return forward.show(visit, _chosen(visit, step), step.posted.seen_signs)


def _start(visit: OrderVisit, store: Store, step: Step, attempt: Mapping[str, str]) -> Response:
    posted = step.posted
    order, start = flow.start(store, visit.service, visit.order, _submitted(visit, posted), attempt)
    # A redirect spares the payer the browser's question about sending the form again, but it would
    # lose what they have entered. The code is not kept, since the gateway has had it.
    if start.reason and posted.has_more_than_a_code:
        after = visit.changed(order, following=start.sender)
        again = replace(step, posted=posted.without_code(), problem=_failure(after))
        return _show_form(after, again)
    return layout.redirect(start.redirect_url or visit.pay_link(**{ATTEMPT: start.sender}))


def _show_progress(visit: OrderVisit, progress: Progress) -> Response:
    if progress.start.redirect_url:
        return layout.redirect(progress.start.redirect_url)
    return layout.render(visit, steps.progress_page(visit, progress))


def _step(visit: OrderVisit, gateway_id: str | None) -> Step:
    gateway, language = Gateway(_LIST_SECONDS), visit.translator.language
    offered = flow.offer(gateway, visit.service, visit.order, language)
    channel = _selected(offered, gateway_id)
    if channel is None:
        return Step(offered)
    return Step(offered, channel, flow.texts(gateway, visit.service, channel.gateway_id, language))


def _selected(offered: Sequence[Channel], gateway_id: str | None) -> Channel | None:
    """The channel whose form is shown: the one asked for, else BLIK, else the only one."""
    by_id = {channel.gateway_id: channel for channel in offered}
    first = next((by_id[key] for key in (gateway_id, *channel_ids.BLIK) if key in by_id), None)
    return first or (offered[0] if len(offered) == 1 else None)


def _show_form(visit: OrderVisit, step: Step) -> Response:
    # Even with no channel to offer, a payer must first be told that the payment recurs.
    if step.offered or "RecurringAction" in visit.order.params:
        return steps.show_form(visit, _without_blik_if_limited(visit, step) or step)
    return forward.show(visit)


def _without_blik_if_limited(visit: OrderVisit, step: Step) -> Step | None:
    """The form with the other channels only, if BLIK takes no code now and they can be used."""
    order, now, t = visit.order, clock.now(), visit.translator
    limit = rules.limit_on(order, now, by_code=True)
    others = [channel for channel in step.offered if channel.gateway_id not in channel_ids.BLIK]
    if not (limit and others) or rules.limit_on(order, now, by_code=False):
        return None
    text = t("blik.paused", minutes=_minutes(limit.wait)) if limit.wait else t("blik.exhausted")
    if step.channel in others:
        return replace(step, offered=others)
    # The advice to enter another code no longer holds.
    problem = None if (step.problem or "").startswith("problem.code") else step.problem
    return Step(others, posted=step.posted, problem=problem, code_limit=text)


def _reload(visit: OrderVisit) -> Response:
    """Reloads the page because the order has changed.

    With the `attempt` parameter, a payer who has already paid is redirected to the shop.
    """
    return layout.redirect(visit.pay_link(**{ATTEMPT: "last"}))


def _limited(visit: OrderVisit, step: Step, wait: timedelta | None) -> Response:
    telemetry.report_order("CheckoutLimited", visit.order)
    if other_ways := _without_blik_if_limited(visit, step):
        response = steps.show_form(visit, other_ways, 429)
    elif wait is None:
        response = status.show(visit, "exhausted", 429)
    else:
        text = visit.translator("limited.text", minutes=_minutes(wait))
        buttons = status.Button("action.retry", visit.pay_link()), status.shop_button(visit)
        response = layout.render(visit, status.page(visit, "limited", *buttons, text=text), 429)
    if wait:
        response["headers"]["Retry-After"] = str(int(wait.total_seconds()))
    return response


def _minutes(wait: timedelta) -> int:
    return math.ceil(wait / timedelta(minutes=1))
