"""Checks of how a payment starts, and of how it is cancelled."""

from urllib.parse import urlencode

import urllib3
from urllib3.exceptions import HTTPError

from autopay.adapters.gateway import GatewayError
from autopay.cli.certify.trial import (
    EMAIL,
    Trial,
    new_message_id,
    new_order_id,
    params_of,
)
from autopay.cli.certify.verdicts import (
    NotTriedError,
    Verdict,
    confirmed,
    contradicted,
    judged,
)
from autopay.protocol import calls, refusals
from autopay.protocol.calls import Call

_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_PAGE_SECONDS = 10


def get_link(trial: Trial) -> Verdict:
    """Looks for an attempt at the gateway, because an error page can also have HTTP 200."""
    link = trial.link()
    status = _visit("GET", link.gateway_url)
    if status < 400 and _has_attempt(trial, link.order_id):
        return confirmed("After a GET of the link, the gateway had an attempt for its order.")
    twin = trial.link()
    posted = _visit("POST", twin.form.action, urlencode(twin.form.fields))
    if posted < 400 and (status >= 400 or _has_attempt(trial, twin.order_id)):
        return contradicted(f"A GET (HTTP {status}) started nothing, but a POST was taken.")
    trial.need_person("open the link in a browser, since neither GET nor POST left a trace")
    link = trial.link()
    trial.have_person_pay("in any way", link.gateway_url)
    trial.wait_for("the payment", lambda: trial.api.sync_order(link.order_id).status == "SUCCESS")
    return confirmed("You paid through the link.")


def start_without_email(trial: Trial) -> Verdict:
    def start(email: str | None) -> Call[calls.Started]:
        return calls.start(trial.service, params_of(trial.link(customer_email=email)))

    # The missing e-mail address is the cause only if a start without it fails both before and after
    # a successful start with it.
    if isinstance(trial.ask(start(None)), GatewayError):
        trial.require(start(EMAIL))
        if isinstance(answer := trial.ask(start(None)), GatewayError):
            return contradicted(f"A start was taken only with an address. {answer.detail}")
    return confirmed("A background start with no address was taken.")


def cancelled_order_id(trial: Trial) -> Verdict:
    link = trial.link()
    start = calls.start(trial.service, params_of(link))
    trial.require(start)
    trial.require(calls.cancel(trial.service, new_message_id(), link.order_id))
    answer = trial.ask(start)
    if not isinstance(answer, GatewayError):
        return contradicted("A start after a confirmed cancellation was taken.")
    if not answer.no_effect:
        raise answer
    dead = answer.refused_as(refusals.ORDER_ID_DEAD)
    return judged(dead, f"A start after a confirmed cancellation got {answer.reason}.")


def _visit(method: str, url: str, form: str | None = None) -> int:
    """The HTTP status that a browser would get first."""
    try:
        reply = urllib3.request(
            method,
            url,
            body=form,
            headers=_FORM if form else None,
            retries=False,
            timeout=_PAGE_SECONDS,
            preload_content=False,
        )
    except HTTPError:
        raise NotTriedError("The gateway's payment page did not answer.") from None
    reply.close()
    if reply.status == 429 or reply.status >= 500:
        raise NotTriedError(f"The gateway answered HTTP {reply.status}.")
    return reply.status


def _has_attempt(trial: Trial, order_id: str) -> bool:
    """An attempt with no channel yet may be unlisted. It can still be cancelled."""
    listed = trial.ask(calls.status(trial.service, order_id))
    if listed and not isinstance(listed, GatewayError):
        return True
    return _can_cancel(trial, order_id) and not _can_cancel(trial, new_order_id())


def _can_cancel(trial: Trial, order_id: str) -> bool:
    answer = trial.ask(calls.cancel(trial.service, new_message_id(), order_id))
    # A retry gets NOTHING_PENDING if the first try succeeded and its reply was lost.
    if answer is None or answer.refused_as(refusals.NOTHING_PENDING):
        return True
    if answer.refused_as(refusals.NOT_FOUND):
        return False
    raise answer
