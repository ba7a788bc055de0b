"""Checks of what the gateway sends to the ITN address."""

from contextlib import suppress
from datetime import timedelta

import click

from autopay.cli.certify import payments
from autopay.cli.certify.trial import AMOUNT, EMAIL, Trial, new_order_id
from autopay.cli.certify.verdicts import (
    NotTriedError,
    Verdict,
    confirmed,
    contradicted,
    judged,
)
from autopay.cli.itn import capture as refused_itns
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order, Source, order_key
from autopay.protocol import envelope
from autopay.protocol.errors import MalformedError

_TEST_TRANSFER = "106"
# Autopay's first retries come three minutes apart.
_TWO_RETRIES = timedelta(minutes=7)


def itn(trial: Trial) -> Verdict:
    return trial.once(_first_itn)


def customer_data(trial: Trial) -> Verdict:
    paid = trial.once(payments.pay)
    verdict = _with_payer(trial, paid.order_id, trial.once(_first_itn))
    if verdict is None and trial.attended:
        link = trial.link(gateway_id=_TEST_TRANSFER)
        trial.have_person_pay("by the test transfer", link.pay_url)
        verdict = _with_payer(trial, link.order_id, outcome_of_itn(trial, link.order_id))
    if verdict is None:
        raise NotTriedError(
            "No payer data was stored. It needs StorePayerData=true (for `autopay dev`, the"
            " variable STORE_PAYER_DATA=true), and Autopay must send customerData."
        )
    return verdict


def retries(trial: Trial) -> Verdict:
    """Pays an order that the stack does not have, and creates it after its ITN is refused."""
    if not trial.once(_first_itn).holds:
        raise NotTriedError("It needs ITNs that verify.")
    order_id, service = new_order_id(), trial.service
    params = {"ServiceID": service.service_id, "OrderID": order_id, "Amount": str(AMOUNT)}
    payments.start_blik(trial, {**params, "Currency": service.currency, "CustomerEmail": EMAIL})
    trial.wait_for("an ITN to refuse", lambda: _entries(trial, order_id, "SUCCESS"))
    trial.link(order_id=order_id)
    taken = trial.watch(
        "the ITN to come again",
        lambda: [entry for entry in _entries(trial, order_id, "SUCCESS") if entry.confirmed],
    )
    if taken and taken[0].source is Source.ITN:
        return confirmed("An ITN that was answered NOTCONFIRMED came again.")
    if taken:
        raise NotTriedError("The status query found the payment first, which hides a retry.")
    if trial.wait < _TWO_RETRIES:
        raise NotTriedError(f"No retry came in {trial.wait}, but none was due. Try --wait 10m.")
    return contradicted(
        f"An ITN that was answered NOTCONFIRMED did not come again in {trial.wait}."
    )


def probes(trial: Trial) -> Verdict:
    """Autopay's probe of the ITN address is unsigned, and only Autopay sees its result."""
    trial.need_person("tell what Autopay's support says of its monitoring")
    question = f"\nDoes Autopay say that its monitoring finds {trial.target.outputs['ItnUrl']} up?"
    choices = click.Choice(["yes", "no", "unknown"], case_sensitive=False)
    answer = click.prompt(question, type=choices, default="unknown", err=True)
    if answer == "unknown":
        raise NotTriedError("Only Autopay knows. Ask its support.")
    return judged(answer == "yes", f"Not observed: you answered {answer}.")


def outcome_of_itn(trial: Trial, order_id: str, status: str = "SUCCESS") -> Verdict:
    """What the stack did with the order's ITN of that status."""

    def look() -> Verdict | None:
        for entry in _entries(trial, order_id, status):
            if entry.source is Source.ITN:
                seen = f"An ITN said {status} of {entry.amount} {entry.currency}, and verified."
                why = f" It was refused: {entry.reason}." if entry.reason else ""
                return judged(entry.confirmed, seen + why)
        return refused(trial, order_id)

    advice = "Check the ITN address that Autopay has, and run again with `autopay itn capture` on."
    return trial.wait_for(f"an ITN that says {status}", look, advice)


def refused(trial: Trial, order_id: str, having: bytes = b"") -> Verdict | None:
    """A notification about the order that `autopay itn capture` has kept."""
    for capture in refused_itns.kept(trial.target):
        with suppress(MalformedError):
            xml = envelope.unwrap(capture.body)
            if order_id.encode() in xml and having in xml:
                command = f"autopay itn explain --captured {capture.id} {trial.target.flag}"
                return contradicted(f"It was refused: {capture.cause}. Run: {command}")
    return None


def _first_itn(trial: Trial) -> Verdict:
    return outcome_of_itn(trial, trial.once(payments.pay).order_id)


def _with_payer(trial: Trial, order_id: str, outcome: Verdict) -> Verdict | None:
    if trial.api.get_order(order_id).payer:
        return confirmed("An ITN with the payer's data verified.")
    if refusal := refused(trial, order_id, b"<customerData>"):
        return refusal
    if not outcome.holds:
        raise NotTriedError("It needs ITNs that verify.")
    return None


def _entries(trial: Trial, order_id: str, status: str) -> list[Entry]:
    """Reads the table, since the API answers 404 for an order that was never created."""
    order = trial.store.find(order_key(trial.service.service_id, order_id))
    history = order.history if isinstance(order, Order) else ()
    return [entry for entry in history if entry.status == status]
