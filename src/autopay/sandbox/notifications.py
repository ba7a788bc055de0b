"""The five notifications, and the confirmation that each must get."""

import base64
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from autopay.sandbox import documents, signing
from autopay.sandbox.attempts import BLIK_CHANNELS, Attempt
from autopay.sandbox.basket import Product
from autopay.sandbox.documents import Content
from autopay.sandbox.signing import Service


class Notification(NamedTuple):
    kind: str
    service: Service
    # The id that the confirmation must echo.
    echo: str
    form: str
    # What the delivery log shows of it.
    about: Mapping[str, str]


class _Kind(NamedTuple):
    parameter: str
    root: str
    # The element of the confirmation that holds the result, and the name of the id beside it.
    confirmed: str
    echoed: str


_LISTED = "transactionsConfirmations/transactionConfirmed"
_RECURRING = "recurringConfirmations/recurringConfirmed"
_KINDS = {
    "ITN": _Kind("transactions", "transactionList", _LISTED, "orderID"),
    "IPN": _Kind("transactions", "transactionList", _LISTED, "orderID"),
    "ISTN": _Kind("transactions", "transactionList", _LISTED, "remoteOutID"),
    "RPAN": _Kind("recurring", "recurringActivation", _RECURRING, "clientHash"),
    "RPDN": _Kind("recurring", "recurringDeactivation", _RECURRING, "clientHash"),
}


def itn(attempt: Attempt, *, with_mandate: bool = True) -> Notification:
    mandate = attempt.mandate() if with_mandate else {}
    payment = {**attempt.fields(), **attempt.payer(), **attempt.start_amount(), **mandate}
    return listed("ITN", attempt.service, payment)


def ipn(attempt: Attempt, product: Product) -> Notification:
    line = {"subAmount": product.amount, "params": {"param": product.params}}
    payment = {**attempt.fields(), **attempt.start_amount(), "product": line}
    return listed("IPN", attempt.service, payment)


def listed(kind: str, service: Service, transaction: Content) -> Notification:
    """An ITN, an IPN or an ISTN."""
    content = {"transactions": {"transaction": transaction}}
    return _notification(kind, service, transaction[_KINDS[kind].echoed], content, transaction)


def rpan(attempt: Attempt, client_hash: str) -> Notification:
    payment = {**attempt.fields(), **attempt.start_amount()}
    app = {"appLabel": "Sandbox"} if attempt.channel in BLIK_CHANNELS else None
    content = {"transaction": payment, **attempt.mandate(), "blikData": app}
    return _notification("RPAN", attempt.service, client_hash, content, payment)


def rpdn(service: Service, client_hash: str, source: str, date: str) -> Notification:
    data = {
        "recurringAction": "DEACTIVATE",
        "clientHash": client_hash,
        "deactivationSource": source,
        "deactivationDate": date,
    }
    return _notification("RPDN", service, client_hash, {"recurringData": data}, {})


def read_confirmation(notification: Notification, body: bytes) -> str:
    """Returns CONFIRMED or NOTCONFIRMED, or says what is wrong with the merchant's reply."""
    try:
        root = documents.parse(body)
    except ValueError:
        return "malformed confirmation"
    kind = _KINDS[notification.kind]
    paths = ("serviceID", f"{kind.confirmed}/{kind.echoed}", f"{kind.confirmed}/confirmation")
    values = [root.findtext(path, "") for path in paths]
    *ids, result = values
    ours = root.tag == "confirmationList" and ids == [
        notification.service.service_id,
        notification.echo,
    ]
    signed = signing.verifies(notification.service, values, root.findtext("hash", ""))
    known = result in ("CONFIRMED", "NOTCONFIRMED")
    return result if ours and signed and known else "wrong confirmation"


def _notification(
    name: str, service: Service, echo: str, content: Content, of: Content
) -> Notification:
    kind = _KINDS[name]
    xml = documents.signed_xml(service, kind.root, {"serviceID": service.service_id, **content})
    about = {
        "order_id": of.get("orderID") or "",
        "remote_id": of.get("remoteID") or "",
        "status": of.get("paymentStatus") or of.get("transferStatus", ""),
    }
    return Notification(
        name, service, echo, urlencode({kind.parameter: base64.b64encode(xml)}), about
    )
