"""Checks of holds and mandates. Each needs a person with one of Autopay's test cards."""

from decimal import Decimal

from autopay.cli.certify import notifications
from autopay.cli.certify.trial import AMOUNT, Trial
from autopay.cli.certify.verdicts import (
    NotTriedError,
    Verdict,
    confirmed,
    contradicted,
    judged,
)
from autopay.client import ApiError
from autopay.protocol import calls

_CARD, _SAVED_CARD = "1500", "1503"
_ACTIVATION = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
_CAPTURED = Decimal("1.00")


def hold_listed(trial: Trial) -> Verdict:
    attempts = trial.require(calls.status(trial.service, trial.once(_hold)))
    words = [attempt.status for attempt in attempts]
    return judged("ON_HOLD" in words, f"The held order is listed as {', '.join(words) or 'empty'}.")


def partial_capture(trial: Trial) -> Verdict:
    order_id = trial.once(_hold)
    trial.api.capture_order(order_id, amount=_CAPTURED)
    verdict = notifications.outcome_of_itn(trial, order_id)
    return verdict._replace(detail=f"{_CAPTURED} of {AMOUNT} was captured. {verdict.detail}")


def mandate(trial: Trial) -> Verdict:
    trial.need_person("save a test card")
    link = trial.link(gateway_id=_SAVED_CARD, gateway_params=_ACTIVATION)
    trial.have_person_pay("with a test card, which will be saved", link.pay_url)

    def activation() -> Verdict | None:
        for entry in trial.api.get_order(link.order_id).history:
            if entry.source == "RPAN":
                return judged(
                    entry.confirmed, f"The RPAN's outcome: {entry.reason or entry.outcome}."
                )
        return notifications.refused(trial, link.order_id, b"<recurringActivation")

    if not (verdict := trial.wait_for("the RPAN", activation)).holds:
        return verdict
    try:
        trial.api.stop_mandate(link.order_id)
    except ApiError as error:
        if error.reason != "INVALID_REPLY":
            raise
        return contradicted(f"The RPAN verified, but not the reply to stopping it. {error}")
    return confirmed("The RPAN verified, and so did the reply to stopping the mandate.")


def _hold(trial: Trial) -> str:
    trial.need_person("pay with a test card")
    link = trial.link(hold="card", gateway_id=_CARD)
    trial.have_person_pay("with a test card; the money will be held", link.pay_url)
    if not (verdict := notifications.outcome_of_itn(trial, link.order_id, "ON_HOLD")).holds:
        raise NotTriedError(f"No hold was stored. {verdict.detail}")
    return link.order_id
