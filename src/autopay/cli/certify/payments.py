"""Test payments, and the checks of what the status query says of them."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from autopay.adapters import clock
from autopay.adapters.gateway import GatewayError
from autopay.cli.certify.trial import Trial, new_order_id, params_of
from autopay.cli.certify.verdicts import (
    NotTriedError,
    Verdict,
    confirmed,
    contradicted,
    judged,
)
from autopay.client.results import HistoryEntry
from autopay.orders.payments.review_reasons import gateway_time
from autopay.orders.terms import LONGEST_VALIDITY
from autopay.protocol import calls
from autopay.protocol.messages import Payment
from autopay.protocol.times import WARSAW, parse_time, to_gateway

# The code that pays in Autopay's test environment, with no person.
_BLIK = {"GatewayID": "509", "AuthorizationCode": "111112", "CustomerIP": "192.0.2.1"}
_CLOCK_SKEW = timedelta(minutes=15)


class Paid(NamedTuple):
    order_id: str
    remote_id: str
    payment_date: str
    started_at: datetime
    seen_at: datetime


def start_blik(trial: Trial, params: Mapping[str, str]) -> None:
    started = trial.require(calls.start(trial.service, {**params, **_BLIK}))
    if started.failure or started.redirect_url:
        raise NotTriedError(f"The test BLIK code did not pay: {started.failure or 'a redirect'}.")


def pay(trial: Trial) -> Paid:
    """Pays with the test BLIK code. If that fails, asks the person at the terminal to pay."""
    link, started_at = trial.link(), clock.now()
    try:
        start_blik(trial, params_of(link))
    except (GatewayError, NotTriedError):
        if not trial.attended:
            raise
        link = trial.link()
        trial.have_person_pay("in any way", link.pay_url)

    def success() -> Paid | None:
        # Accepts the ITN or the status query, so that either still works if the other is broken.
        history: list[HistoryEntry | Payment] = [*trial.api.get_order(link.order_id).history]
        for entry in history + listed(trial, link.order_id):
            if entry.status == "SUCCESS":
                ids = link.order_id, entry.remote_id
                return Paid(*ids, entry.payment_date, started_at, clock.now())
        return None

    return trial.wait_for("the test payment", success)


def listed(trial: Trial, order_id: str) -> list[Payment]:
    """The attempts that the gateway lists now. Empty if it does not say."""
    try:
        return trial.require(calls.status(trial.service, order_id))
    except (GatewayError, NotTriedError):
        return []


def unknown_order(trial: Trial) -> Verdict:
    answer = trial.ask(calls.status(trial.service, new_order_id()))
    if isinstance(answer, GatewayError):
        return judged(answer.refused_as(calls.NOT_FOUND), answer.detail)
    return judged(not answer, f"It gave a signed list of {len(answer)} attempts.")


def status_query(trial: Trial) -> Verdict:
    paid = trial.once(pay)
    call = calls.status(trial.service, paid.order_id)
    if isinstance(answer := trial.ask(call), GatewayError):
        return contradicted(answer.detail)

    def is_listed() -> bool:
        attempts = trial.require(call)
        return any((a.remote_id, a.status) == (paid.remote_id, "SUCCESS") for a in attempts)

    if trial.watch("the status query to list the payment", is_listed):
        return confirmed("The signed reply lists the test payment as SUCCESS.")
    return contradicted(f"{trial.wait} after its ITN, the payment was not listed as SUCCESS.")


def status_reach(trial: Trial) -> Verdict:
    """Only an order that the status query lists can be imported."""
    if trial.old_order is None:
        raise NotTriedError("Name the oldest paid order of this service with --old-order.")
    answer = trial.ask(calls.status(trial.service, trial.old_order))
    if isinstance(answer, GatewayError) and not answer.refused_as(calls.NOT_FOUND):
        raise NotTriedError(answer.detail)
    if isinstance(answer, GatewayError) or not answer:
        return contradicted(
            f"It lists nothing for {trial.old_order}. Either the payment is too old, or this "
            "service never had that OrderID."
        )
    dates = (gateway_time(one.payment_date) for one in answer if one.status == "SUCCESS")
    if (paid_at := min(filter(None, dates), default=None)) is None:
        raise NotTriedError(f"It lists {trial.old_order}, but with no dated payment.")
    age = clock.now() - paid_at
    seen = f"It lists a payment of {paid_at.astimezone(WARSAW).date()}, {age.days} days ago."
    if age <= LONGEST_VALIDITY:
        raise NotTriedError(f"{seen} Name one that is over {LONGEST_VALIDITY.days} days old.")
    return confirmed(f"{seen} This says nothing of older ones.")


def time_zone(trial: Trial) -> Verdict:
    paid = trial.once(pay)
    seen = f"A payment made at {to_gateway(paid.seen_at)} in Warsaw is dated {paid.payment_date}."
    try:
        dated = parse_time(paid.payment_date)
    except ValueError:
        return contradicted(seen)
    return judged(paid.started_at - _CLOCK_SKEW <= dated <= paid.seen_at + _CLOCK_SKEW, seen)


def summer_time(trial: Trial) -> Verdict:
    if not clock.now().astimezone(WARSAW).dst():
        raise NotTriedError(
            "It is winter in Warsaw, when the two agree. Try from April to October."
        )
    return time_zone(trial)
