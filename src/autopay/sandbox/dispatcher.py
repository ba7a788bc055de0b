"""Routes a server call, checks its format and hash, and adds the temperament's failures."""

from collections.abc import Callable, Iterable
from typing import NamedTuple
from urllib.parse import parse_qsl

import msgspec

from autopay.sandbox import parameters, refusals
from autopay.sandbox.calls import Answer, Request, lists, payments, settlements, starts
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.parameters import Form
from autopay.sandbox.refusals import ErrorFormat, RefusedError, malformed
from autopay.sandbox.temperament import Temperament, Trait
from autopay.sandbox.triggers import Trigger, triggered


class _Call(NamedTuple):
    respond: Callable[[Request], Answer]
    # In hash order. A question mark makes one optional.
    fields: str
    header: str | None = None
    # A call whose errors are in JSON also takes its request in JSON.
    refuse: ErrorFormat = refusals.as_xml


_IDS = "ServiceID MessageID"
_PAYOUT = (
    f"{_IDS} Amount? Currency? CustomerNRB? SwiftCode? ForeignTransferMode? ReceiverName? Title?"
    " RemoteRefID? InvoiceNumber?"
)
_CALLS = {
    "/webapi/transactionStatus": _Call(payments.status, "ServiceID OrderID", "pay-bm"),
    "/webapi/transactionCancel": _Call(payments.cancel, f"{_IDS} RemoteID? OrderID?", "pay-bm"),
    "/webapi/transactionClear": _Call(
        payments.clear, f"{_IDS} RemoteID Amount Products?", "pay-bm"
    ),
    "/webapi/transactionConfirm": _Call(payments.confirm, f"{_IDS} RemoteID", "pay-bm"),
    "/deactivate_recurring": _Call(payments.stop, f"{_IDS} ClientHash"),
    "/webapi/balanceGet": _Call(settlements.balance, _IDS),
    "/settlementapi/balancePayoff": _Call(settlements.pay_out, _PAYOUT),
    "/settlementapi/transactionRefund": _Call(
        settlements.refund, f"{_IDS} RemoteID Amount? Currency?"
    ),
    "/settlementapi/productRefund": _Call(
        settlements.refund, f"{_IDS} RemoteID ProductID Amount? Currency?"
    ),
    "/settlementapi/outDetails/v2": _Call(
        settlements.details, "serviceId messageId method", refuse=refusals.as_settlement_json
    ),
    "/gatewayList/v3": _Call(
        lists.channels_v3, f"{_IDS} Currencies Language", refuse=refusals.as_list_json
    ),
    "/paywayList": _Call(lists.channels_xml, _IDS),
    "/legalData": _Call(
        lists.legal_texts, f"{_IDS} GatewayID Language", refuse=refusals.as_list_json
    ),
}
_STARTS = {
    "pay-bm-continue-transaction-url": starts.pre_transaction,
    "pay-bm": starts.fast_transfer,
}
_LONGEST_DELAY_MINUTES = 10


def dispatch(ledger: Ledger, path: str, bm_header: str | None, body: bytes) -> Answer:
    refuse = _CALLS[path].refuse if path in _CALLS else refusals.as_xml
    temperament = ledger.temperament

    def work() -> Answer:
        try:
            form = _read_form(body) if refuse is refusals.as_xml else _read_json(body)
            reply = _route(ledger, path, bm_header, form)
        except RefusedError as refusal:
            return Answer(refuse(refusal))
        trigger = triggered(form.get("AuthorizationCode"), form.get("Amount"))
        return reply._replace(late=trigger is Trigger.TIME_OUT)

    with ledger.lock:
        ledger.tick()
        if temperament.shows(Trait.RATE_LIMITS):
            return _page(429, "Too Many Requests")
        if temperament.shows(Trait.UNKNOWN_ERRORS):
            return _ambiguous_error(temperament, refuse)
        if temperament.shows(Trait.LATE_FIRST_TRIES):
            ledger.scheduler.after(temperament.within(_LONGEST_DELAY_MINUTES), work)
            return _page(504, "Gateway Timeout")._replace(late=True)
        reply = work()
        fails = temperament.shows(Trait.ERRORS_AFTER_WORK)
        return _ambiguous_error(temperament, refuse) if fails else reply


def single_valued(pairs: Iterable[tuple[str, str]]) -> Form:
    listed = list(pairs)
    if len(form := dict(listed)) != len(listed):
        raise malformed("A parameter is given twice")
    return form


def _route(ledger: Ledger, path: str, bm_header: str | None, form: Form) -> Answer:
    if path == "/payment" and bm_header in _STARTS:
        return _STARTS[bm_header](ledger, form)
    call = _CALLS.get(path)
    if call is None or call.header not in (None, bm_header):
        raise malformed("Unknown call, or a wrong BmHeader")
    names = call.fields.split()
    formats = {name: parameters.CALL[name] for name in (name.rstrip("?") for name in names)}
    required = [name for name in names if name in formats]
    return call.respond(Request(ledger, *ledger.authenticate(form, formats, required)))


def _read_form(body: bytes) -> Form:
    try:
        return single_valued(parse_qsl(body.decode(), errors="strict"))
    except UnicodeError:
        raise malformed("The form is not in UTF-8") from None


def _read_json(body: bytes) -> Form:
    try:
        given = msgspec.json.decode(body, type=dict[str, str | int])
    except (msgspec.DecodeError, UnicodeError):
        raise malformed("The body is not a JSON object of texts and whole numbers") from None
    return {name: str(value) for name, value in given.items()}


def _ambiguous_error(temperament: Temperament, refuse: ErrorFormat) -> Answer:
    """An error that does not say whether the request took effect."""
    names = ("INTERNAL_ERROR", "GENERAL_ERROR", "OTHER_ERROR")
    named = [Answer(refuse(RefusedError(name))) for name in names]
    return temperament.random.choice([*named, Answer(b"ERROR"), _page(502, "Bad Gateway")])


def _page(status: int, title: str) -> Answer:
    """The error page of a proxy in front of the gateway."""
    return Answer(f"<html><body><h1>{status} {title}</h1><hr></body></html>".encode(), status)
