"""The checks in the order that they run, each with the assumption that it tests."""

from collections.abc import Callable
from typing import NamedTuple

import click

from autopay.adapters import aws
from autopay.adapters.gateway import GatewayError
from autopay.cli.certify import cards, catalogue, notifications, payments, refunds, starts
from autopay.cli.certify.trial import Trial
from autopay.cli.certify.verdicts import NotTriedError, Result, Verdict
from autopay.cli.shared.target import explain
from autopay.client import ApiError


class Check(NamedTuple):
    attempt: Callable[[Trial], Verdict]
    claim: str


class Report(NamedTuple):
    name: str
    result: Result
    claim: str
    # What was seen, or why nothing was.
    detail: str


CHECKS = {
    "get_link": Check(starts.get_link, "A signed GET link starts a payment."),
    "start_without_email": Check(starts.start_without_email, "A start needs no CustomerEmail."),
    "cancelled_order_id": Check(
        starts.cancelled_order_id, "A cancelled OrderID cannot start again."
    ),
    "unknown_order": Check(payments.unknown_order, "An unknown order is unlisted, or not found."),
    "unknown_refund": Check(refunds.unknown_refund, "An unknown MessageID is not found."),
    "legal_texts": Check(catalogue.legal_texts, "The hash of legalData verifies."),
    "balance": Check(catalogue.balance_reply, "The hash of balanceGet verifies."),
    "itn": Check(notifications.itn, "A real ITN verifies and matches its order."),
    "itn_customer_data": Check(notifications.customer_data, "An ITN with customerData verifies."),
    "status_query": Check(payments.status_query, "The status query lists a payment."),
    "status_reach": Check(payments.status_reach, "The status query still lists an old payment."),
    "time_zone": Check(payments.time_zone, "Times are Warsaw's."),
    "summer_time": Check(payments.summer_time, '"CET" follows summer time.'),
    "form_refund": Check(refunds.form_refund, "The form refund call still answers."),
    "refund_status": Check(refunds.refund_status, "outDetails/v2 knows a refund by its MessageID."),
    "v3_refund": Check(refunds.v3_refund, "Refund v3 takes no part without a basket."),
    "hold_listed": Check(cards.hold_listed, "The status query lists a hold as ON_HOLD."),
    "partial_capture": Check(cards.partial_capture, "The ITN names the held or the captured sum."),
    "mandate": Check(cards.mandate, "An RPAN verifies, and its mandate can be stopped."),
    "probes": Check(notifications.probes, "A plain 200 satisfies Autopay's monitoring."),
    # The long waits come last, so that the person can leave.
    "repeated_refund": Check(refunds.repeated_refund, "A repeated MessageID refunds once."),
    "notconfirmed_retried": Check(notifications.retries, "NOTCONFIRMED does not stop the retries."),
    "istn_message_id": Check(refunds.istn, "An ISTN's orderOutID is the refund's MessageID."),
}


def run(name: str, trial: Trial) -> Report:
    """A check whose preparation fails is reported as not tried, and never as contradicted."""
    check = CHECKS[name]
    try:
        result, detail = check.attempt(trial)
    except (NotTriedError, click.ClickException, GatewayError, ApiError, *aws.AWS_ERRORS) as error:
        result, detail = Result.NOT_TRIED, _why(error)
    return Report(name, result, check.claim, detail)


def _why(error: Exception) -> str:
    if isinstance(error, GatewayError):
        return f"A preparatory step failed. {error.detail}"
    if isinstance(error, ApiError):
        return f"The stack answered: {explain(error.status, error.raw)}"
    return str(error)
