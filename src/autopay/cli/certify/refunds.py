"""Checks of refunds. They are sent from here, since the stack would never send one twice."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from autopay.adapters.gateway import GatewayError
from autopay.adapters.table import queries
from autopay.cli.certify import payments
from autopay.cli.certify.trial import AMOUNT, Trial, new_message_id
from autopay.cli.certify.verdicts import (
    NotTriedError,
    Verdict,
    confirmed,
    contradicted,
    judged,
)
from autopay.orders.money.records import Settlement
from autopay.protocol import calls, replies
from autopay.protocol.calls import Call, RefundStatus
from autopay.protocol.refusals import Effect

_PART, _OTHER_PART = Decimal("0.21"), Decimal("0.13")
_DONE, _EXCESS = "DONE", "CANCELED_AMOUNT_EXCEEDS_TRANSACTION"
_NEEDS_BASKET = ("INCORRECT_AMOUNT_OF_PRODUCT_DETAILS", "PRODUCT_PARAM_NOT_FOUND")
# These errors mean that the gateway rejects the form of the call, whatever the refund.
_NOT_THIS_CALL = ("INVALID_FORMAT", "VALIDATION_FAILED", "INVALID_REPLY", "HTTP_")


class _Sent(NamedTuple):
    message_id: str
    error: GatewayError | None


@dataclass(frozen=True)
class _V3Call(Call[None]):
    @property
    def body(self) -> bytes:
        """Its amount is a JSON number, written as it was signed."""
        amount = str(self.fields["amount"])
        return super().body.replace(f'"{amount}"'.encode(), amount.encode())


def form_refund(trial: Trial) -> Verdict:
    error = trial.once(_first_refund).error
    if error is None:
        return confirmed(f"It took a refund of {_PART}, and its signed reply verified.")
    if error.reason.startswith(_NOT_THIS_CALL):
        return contradicted(error.detail)
    raise NotTriedError(f"This refund was not taken. {error.detail}")


def v3_refund(trial: Trial) -> Verdict:
    service, message_id = trial.service, new_message_id()

    def read(body: bytes) -> None:
        reply = replies.read_json(body)
        replies.verify_json(reply, service, ("serviceId", "messageId"))
        replies.require_echo(reply, {"messageId": message_id})

    ids = {"serviceId": service.service_id, "messageId": message_id}
    terms = {"remoteId": trial.once(payments.pay).remote_id, "amount": str(_OTHER_PART)}
    signed = service.signer.signed({**ids, **terms, "currency": service.currency}, "hash")
    fields: dict[str, str | int] = {**signed, "serviceId": int(service.service_id)}
    path = "/settlementapi/transactionRefund/v3"
    error = trial.ask(_V3Call(service, path, fields, read, bm_header=None, as_json=True))
    if error is None:
        return contradicted(f"It took a refund of {_OTHER_PART} that names no product.")
    if error.refused_as(*_NEEDS_BASKET):
        return confirmed(error.detail)
    raise NotTriedError(f"The answer does not mention a basket. {error.detail}")


def unknown_refund(trial: Trial) -> Verdict:
    answer = trial.ask(calls.refund_status(trial.service, new_message_id()))
    if isinstance(answer, GatewayError):
        return judged(answer.refused_as(calls.NOT_FOUND), answer.detail)
    return contradicted(f"It gave the status {answer.status}.")


def refund_status(trial: Trial) -> Verdict:
    answer = trial.ask(calls.refund_status(trial.service, _taken_refund(trial)))
    if isinstance(answer, GatewayError):
        return contradicted(answer.detail)
    return confirmed(f"Its signed reply gave the status {answer.status}.")


def istn(trial: Trial) -> Verdict:
    message_id, paid = _taken_refund(trial), trial.once(payments.pay)
    out_id = _outcome(trial, message_id).remote_out_id
    ours = {message_id, paid.order_id, paid.remote_id, out_id} - {None}
    ids = ("order_out_id", "order_id", "remote_id", "remote_out_id")

    def verdict() -> Verdict | None:
        # An ISTN may lack any of its ids, so its key in the table is not known in advance.
        records = queries.records_with_events(trial.store, on_unreadable=lambda _: None)
        for event in (e for r in records if isinstance(r, Settlement) for e in r.events):
            if ours & {event.data.get(n) for n in ids} and Decimal(event.data["amount"]) == _PART:
                named = event.data.get("order_out_id")
                seen = f"The MessageID was {message_id}, and orderOutID is {named or 'absent'}."
                return judged(named == message_id, seen)
        return None

    return trial.wait_for("the refund's ISTN", verdict, "Autopay sends ISTNs only on request.")


def repeated_refund(trial: Trial) -> Verdict:
    """Sends one refund twice, then refunds the remainder to see whether it was counted once."""
    # Fails early if the shared test payment failed, since this check's own would fail too.
    trial.once(payments.pay)
    remote_id = payments.pay(trial).remote_id
    message_id = _send_twice(trial, remote_id)
    if (first := _outcome(trial, message_id).status) != _DONE:
        raise NotTriedError(f"The refund ended as {first}.")
    rest = _refund(trial, remote_id, AMOUNT - _PART)
    if rest == _EXCESS:
        return contradicted(f"After {_PART} was sent twice, the rest of {AMOUNT} was too much.")
    if rest != _DONE:
        raise NotTriedError(f"The refund of the rest ended as {rest}.")
    if (excess := _refund(trial, remote_id, _OTHER_PART)) == _DONE:
        raise NotTriedError(
            "This gateway refunds more than was paid, so what is left says nothing."
        )
    return confirmed(f"After {_PART} was sent twice, the rest was refunded. More got {excess}.")


def _send_twice(trial: Trial, remote_id: str) -> str:
    message_id = new_message_id()
    call = calls.refund(trial.service, message_id, remote_id, _PART)
    trial.require(call)
    if (error := trial.ask(call)) and error.effect is Effect.UNKNOWN:
        raise error
    return message_id


def _first_refund(trial: Trial) -> _Sent:
    return _send(trial, trial.once(payments.pay).remote_id, _PART)


def _taken_refund(trial: Trial) -> str:
    message_id, error = trial.once(_first_refund)
    if error:
        raise error
    return message_id


def _send(trial: Trial, remote_id: str, amount: Decimal) -> _Sent:
    message_id = new_message_id()
    error = trial.ask(calls.refund(trial.service, message_id, remote_id, amount))
    return _Sent(message_id, None if error and error.effect is Effect.TAKEN else error)


def _refund(trial: Trial, remote_id: str, amount: Decimal) -> str:
    """The error code or status with which a new refund was refused or ended."""
    message_id, error = _send(trial, remote_id, amount)
    if error and not error.no_effect:
        raise error
    return error.reason if error else _outcome(trial, message_id).status


def _outcome(trial: Trial, message_id: str) -> RefundStatus:
    def ended() -> RefundStatus | None:
        said = trial.require(calls.refund_status(trial.service, message_id))
        return said if said.status.startswith((_DONE, "CANCELED")) else None

    return trial.wait_for("a refund to end", ended, "That can take 30 minutes: try --wait 35m.")
